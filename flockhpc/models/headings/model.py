"""The start and the stepping that models of unit headings share."""

import numpy as np

from flockhpc.core.model import HISTOGRAM_BINS, Histogram, Particles, Trajectory
from flockhpc.core.tasks import Parameters
from flockhpc.kernels.random import Stream
from flockhpc.models.headings.physics import PSI, series
from flockhpc.models.headings.step import Headings, randomise

HISTOGRAMS = (Histogram(*PSI, 0.0, 1.0),)


def initial_headings(parameters: Parameters, stream: Stream, given: Particles | None) -> Headings:
    """Of a given velocity only the direction counts, and a particle at rest gets a random one."""
    n = int(parameters["n"])
    headings = Headings(np.ones(n), np.zeros(n))
    if given is None and parameters["initial"] == "ordered":
        return headings
    randomise(headings, stream)
    if given is not None:
        size = np.abs(given.velocity).max(axis=1)
        moving = size > 0
        x, y = given.velocity[moving].T / size[moving]  # scaled, so that no square overflows
        norm = np.sqrt(x * x + y * y)
        headings.x[moving], headings.y[moving] = x / norm, y / norm
    return headings


class HeadingTrajectory(Trajectory):
    """One kernel serves both calls: a measurement costs less than a step, and changes nothing."""

    def advance(self, steps: int) -> None:
        self.record(steps, np.empty((1, len(series("")))), np.zeros((1, HISTOGRAM_BINS + 2), np.int64))
