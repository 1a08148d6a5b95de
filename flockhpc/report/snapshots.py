"""Pictures of the flock."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from flockhpc.report import flock
from flockhpc.report.choice import most_examples, spread, typical
from flockhpc.report.dwells import eventful
from flockhpc.report.flock import Frame
from flockhpc.report.labels import number, shown_of
from flockhpc.report.panels import Plot, panel_grid, swatch
from flockhpc.report.sweeps import Sweep
from flockhpc.report.traces import States, longest_task, state_spans
from flockhpc.results.reader import Results, TaskResult

_MOST_SEARCHED = 12
_MOST_EVENTFUL = 3


def snapshot_plots(results: Results, sweep: Sweep) -> Iterator[Plot]:
    started = [point for point in sweep.points if point["point_id"] in sweep.tasks]
    points = typical(sweep, started, most_examples(sweep))
    if not points:
        return
    tasks = [longest_task(results, sweep, point["point_id"]) for point in points]
    frames = [Frame(task.summary["time"], *task.final()) for task in tasks]
    figure, caption = _pictures(sweep, sweep.titles(points), tasks, frames, 2 if len(frames) in (2, 4) else 3)
    caption = f"The last state of one replica at each point. {caption}"
    yield Plot("snapshots", "Final states", caption + shown_of(len(points), len(started), "points"), figure)
    if sweep.labels.states:
        yield from _events(results, sweep)


def _events(results: Results, sweep: Sweep) -> Iterator[Plot]:
    points, _ = eventful(sweep, "bursts", _MOST_SEARCHED, fewest=1)
    tasks = [longest_task(results, sweep, point["point_id"]) for point in points]
    found = [
        (title, task, telling_snapshots(task, sweep.labels.states))
        for title, task in zip(sweep.titles(points), tasks, strict=True)
    ]
    rows = [
        [(f"{title}, {name}", task, _snapshot(task, index)) for name, index in moments.items()]
        for title, task, moments in spread([each for each in found if each[2]], _MOST_EVENTFUL)
    ]
    if rows:
        titles, owners, frames = zip(*(picture for row in rows for picture in row), strict=True)
        figure, caption = _pictures(sweep, titles, owners, frames, max(map(len, rows)))
        _, low = sweep.labels.states.values()
        caption = (
            "Stored snapshots of one run in each of its phases: the laminar one with the median Ψ, the one "
            f"deepest in a burst, and the one in {low} with the median Ψ. {caption}"
        )
        yield Plot("snapshots-of-bursts", "Laminar flight and bursts", caption, figure)


def telling_snapshots(task: TaskResult, states: States) -> dict[str, int]:
    """The index of a stored snapshot for each phase of the run; none unless one fell within a burst."""
    if "snapshots" not in task.group or "bursts" not in task.statistics:
        return {}
    times, bursts = task.group["snapshots/time"][()], task.statistics["bursts"]
    psi = task.series["psi"][np.rint(times / task.summary["sample_every"]).astype(int)]
    measured = times > task.summary["transient"]
    bursting = _within(times, np.column_stack([bursts["time"], bursts["time"] + bursts["duration"]]))
    if not bursting.any():
        return {}
    _, low = states
    in_low = _within(times, np.array(state_spans(task, states)[low]).reshape(-1, 2))
    phases = {"laminar": ~bursting & ~in_low, "in a burst": bursting, states[low]: in_low}
    chosen = {}
    for name, during in phases.items():
        candidates = np.flatnonzero(during & measured)
        if candidates.size:
            ranked = candidates[np.argsort(psi[candidates])]
            chosen[name] = int(ranked[0 if during is bursting else ranked.size // 2])
    return chosen


def _within(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    return np.searchsorted(spans[:, 0], times, "right") > np.searchsorted(spans[:, 1], times, "right")


def _snapshot(task: TaskResult, index: int) -> Frame:
    return Frame(*(task.group[f"snapshots/{name}"][index] for name in Frame._fields))


def _pictures(
    sweep: Sweep, titles: Sequence[str], tasks: Sequence[TaskResult], frames: Sequence[Frame], columns: int
) -> tuple[Figure, str]:
    painters = [flock.FlockPainter(task, sweep.presentation) for task in tasks]
    follow = all(painter.tracked for painter in painters)
    footer = [swatch("centre of mass", **flock.CENTRE), swatch("its track", **flock.TRACK)] if follow else []
    titles = [f"{title}, t = {number(frame.time, 6)}" for title, frame in zip(titles, frames, strict=True)]
    figure = panel_grid(titles, max(columns, 2), height=None, footer=footer)
    for panel, painter, frame in zip(figure.axes, painters, frames, strict=True):
        scenes = painter.scenes([frame])
        painter.draw(panel, scenes)
        if follow:
            panel.plot(*painter.track(scenes[0]), zorder=3, **flock.TRACK)
    caption = "Arrows are velocities, scaled in each panel by its mean speed."
    if follow:
        caption += f" The track covers the last {flock.TRACK_TIME:g} time units."
    elif sweep.presentation.placeless:
        caption += f" {sweep.presentation.placeless}"
    if any(len(frame.position) > flock.MOST_ARROWS for frame in frames):
        caption += f" At most {flock.MOST_ARROWS:,} particles are drawn."
    return figure, caption
