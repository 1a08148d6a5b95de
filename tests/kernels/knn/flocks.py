"""Layouts of particles that are hard for a neighbour search in different ways."""

import numpy as np


def _cloud(random, n):
    return random.normal(size=(2, n))


def _ring(random, n):
    angle = 2 * np.pi * np.arange(n) / n
    return np.array([np.cos(angle), np.sin(angle)])


def _lattice(random, n):
    return np.array(divmod(random.permutation(n), int(np.sqrt(n))), float)


def _near_ties(random, n):
    """Distances that differ by about the errors of float32 and of 16-bit keys."""
    return _lattice(random, n) + _cloud(random, n) * 10 ** random.uniform(-9, -3, n)


def _few_points(random, n):
    return _cloud(random, 5)[:, random.integers(5, size=n)]


def _clusters(random, n):
    which = random.integers(6, size=n)
    return (
        _cloud(random, 6)[:, which] + _cloud(random, n) * np.array([0.3, 1e-2, 1e-4, 1e-7, 1e-12, 0])[which]
    )


def _outlier(random, n):
    position = _cloud(random, n)
    position[:, random.integers(n)] *= 1e12
    return position


LAYOUTS = {
    "cloud": _cloud,
    "ring": _ring,
    "lattice": _lattice,
    "near ties": _near_ties,
    "near ties in a corner": lambda random, n: _near_ties(random, n) + 3000 * (np.arange(n) == 0),
    "one point": lambda random, n: np.full((2, n), 0.1),
    "few points": _few_points,
    "points blurred by rounding": lambda random, n: _few_points(random, n) + 1e-16 * _cloud(random, n),
    "clusters": _clusters,
    "outlier": _outlier,
    "horizontal line": lambda random, n: _cloud(random, n) * [[1], [0]],
    "vertical line": lambda random, n: _cloud(random, n) * [[0], [1]],
    "off centre": lambda random, n: _cloud(random, n) + 1e9,
    "every scale": lambda random, n: _cloud(random, n) * 10 ** random.uniform(-200, 0, n),
}
