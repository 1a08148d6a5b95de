"""Drawing particles as arrows, for snapshots and movies."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.quiver import Quiver

from flockhpc.report.sheet import COLOURS, Look, label
from flockhpc.results.reader import TaskResult

MOST_ARROWS = 2000
TRACK_TIME = 60.0
TRACK: Look = {"color": COLOURS[1], "linewidth": 1.0}
CENTRE: Look = {"color": COLOURS[1], "marker": "+", "markersize": 7, "markeredgewidth": 1.1, "linestyle": ""}
_SMALLEST_VIEW = 0.01  # a noiseless flock shrinks to a point


class Frame(NamedTuple):
    """Positions and velocities in the laboratory frame, each of shape (n, 2)."""

    time: float
    position: np.ndarray
    velocity: np.ndarray


class Scene(NamedTuple):
    """What is drawn of a frame. `position` is measured from `origin`."""

    time: float
    origin: np.ndarray
    position: np.ndarray
    velocity: np.ndarray


def travels(task: TaskResult) -> bool:
    """Whether the flock roams an open plane, so that pictures follow its centre of mass."""
    return "x_cm" in task.series


def scene(frame: Frame, follow: bool) -> Scene:
    origin = frame.position.mean(axis=0) if follow else np.zeros(2)
    some = slice(None, None, math.ceil(len(frame.position) / MOST_ARROWS))
    return Scene(frame.time, origin, frame.position[some] - origin, frame.velocity[some].copy())


def track(task: TaskResult, view: Scene) -> np.ndarray:
    """The centre of mass's path up to the scene's time, from its origin, with shape (2, samples)."""
    every = task.summary["sample_every"]
    span = slice(
        max(math.ceil((view.time - TRACK_TIME) / every), 0), math.floor(view.time / every + 1e-9) + 1
    )
    path = np.array([task.group[f"series/{name}"][span] for name in ("x_cm", "y_cm")])
    return np.column_stack([path - view.origin[:, None], np.zeros(2)])


def draw_flock(panel: Axes, scenes: Sequence[Scene], parameters: Mapping[str, Any], follow: bool) -> Quiver:
    """The first scene, in a view and at a scale that suit them all."""
    places = np.concatenate([each.position for each in scenes])
    if follow:
        high = max(1.15 * float(np.quantile(np.abs(places), 0.9995)), _SMALLEST_VIEW)
        low = -high
        label(panel, "x from the centre", "y from the centre")
        panel.plot(0, 0, zorder=4, **CENTRE)
    elif "box" in parameters:
        low, high = 0.0, parameters["box"]
        label(panel, "x", "y")
    else:
        low, high = places.min() - 1, places.max() + 1
        panel.set(xticks=[], yticks=[])
    panel.set(xlim=(low, high), ylim=(low, high))
    first = scenes[0]
    speed = float(np.mean([np.hypot(*each.velocity.T).mean() for each in scenes])) or 1.0
    length = min(0.06, 0.85 / math.sqrt(len(first.position)))  # of a typical arrow, in widths of the panel
    return panel.quiver(
        *first.position.T,
        *first.velocity.T,
        color="#17456b",
        pivot="middle",
        scale=speed / length,
        width=length / 13,
        headwidth=4,
        headlength=4.5,
        headaxislength=4,
        zorder=2,
    )
