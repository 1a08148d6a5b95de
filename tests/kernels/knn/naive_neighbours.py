"""The neighbour search's naive twin: every distance in float64, and a stable sort."""

import numpy as np


def _scale(x, y):
    largest = max(np.abs(x).max(), np.abs(y).max())
    return 2.0**600 if largest < 2.0**-300 else 2.0**-600 if largest > 2.0**300 else 1.0


def _nearest(x, y, mu, rows):
    """Each row's own index and its mu nearest, and the distances to those mu."""
    scale = _scale(x, y)
    x, y = x * scale, y * scale
    squared = (x[rows, None] - x) ** 2 + (y[rows, None] - y) ** 2
    squared[np.arange(len(rows)), rows] = -1
    members = np.argsort(squared, axis=1, kind="stable")[:, : mu + 1]
    return members, np.sqrt(np.take_along_axis(squared, members[:, 1:], axis=1)) / scale


def neighbour_sums(x, y, vx, vy, mu, rows=None):
    members, _ = _nearest(x, y, mu, np.arange(len(x)) if rows is None else rows)
    return np.array([vx[members].sum(axis=1), vy[members].sum(axis=1)])


def mean_neighbour_distance(x, y, mu, rows=None):
    return _nearest(x, y, mu, np.arange(len(x)) if rows is None else rows)[1].mean()
