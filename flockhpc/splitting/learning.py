"""Fitting a score to excursions: the logarithm of the chance to escape before coming home.

That chance q is 0 at home and 1 after an escape, and elsewhere it equals its own mean a little later. So the
fit is repeated, each time to the values that the last one gives a few samples further on. It minimises
r - ln r, where r is the later q over the present one, which weighs a chance of 1e-9 as much as one of 0.1.

Sums are plain loops, and no library's, so that a score has the same bits on every CPU.
"""

import math

import numpy as np
from numpy.typing import NDArray

from flockhpc.kernels.jit import inline, kernel, routine
from flockhpc.splitting.scores import Floats, Score, log_chance

# What a row of the log is. Each but the first kind continues the row before it.
BEGINS, GOES_ON, IS_HOME, HAS_ESCAPED = range(4)

_ROUNDS = 50
_RIDGE = 5e-3
_LARGEST_JUMP = 6.0  # of ln q in one pair of rows; a greater one counts as this
_FLOOR = 40.0  # ln q is at least this many times the share of the way that is left, negated
FEWEST_PAIRS = 100
_LEAST_STEP = 1e-4


def learn(rows: NDArray[np.float32], kinds: NDArray[np.int8]) -> Score | None:
    """None if the log is too short. With no escape in it, the floor leads to where one is nearest."""
    later = np.flatnonzero(kinds[1:] != BEGINS) + 1
    at_home = np.sort(rows[kinds == IS_HOME, 0])
    if later.size < FEWEST_PAIRS or not at_home.size or (depth := -float(at_home[at_home.size // 2])) <= 0:
        return None
    floor = _FLOOR / depth * np.minimum(rows[:, 0].astype(np.float64), 0)
    size, table = rows.shape[1] + 1, np.ones((len(rows), rows.shape[1] + 1))
    table[:, :-1] = rows
    means, scales, weights = np.zeros(size), np.zeros(size), np.zeros(size)
    _standardise(table, later, means, scales)
    work = np.zeros((size, size)), np.zeros((2, size)), np.zeros((3, len(rows)))
    _fit(table, later, kinds, floor, weights, *work)
    weights *= scales
    if not np.isfinite(weights).all():
        return None
    return Score(weights[:-1].copy(), float(weights[-1] - math.fsum(weights * means)), depth)


@kernel
def _standardise(table: Floats, later: NDArray[np.intp], means: Floats, scales: Floats) -> None:
    """All but the last column, which holds ones. One that does not vary becomes 0."""
    size = means.size - 1
    for row in later:
        for k in range(size):
            means[k] += table[row - 1, k] / later.size
    for row in later:
        for k in range(size):
            scales[k] += (table[row - 1, k] - means[k]) * (table[row - 1, k] - means[k]) / later.size
    for k in range(size):
        spread = math.sqrt(scales[k])
        scales[k] = 1.0 / spread if spread > 1e-6 * abs(means[k]) else 0.0
    scales[size] = 1.0
    for row in range(len(table)):
        for k in range(size):
            table[row, k] = (table[row, k] - means[k]) * scales[k]


@inline
def _excess(jump: float) -> float:
    """exp(jump) - 1, to 2%, by squaring. The C library's exp may round differently on another machine."""
    ratio = 1.0 + max(min(jump, _LARGEST_JUMP), -100.0) / 1024
    for _ in range(10):
        ratio *= ratio
    return ratio - 1.0


@routine
def _factorise(table: Floats, later: NDArray[np.intp], lower: Floats) -> None:
    """Cholesky's factor of the clues' products, with the ridge on all but the constant."""
    size = len(lower)
    for row in later:
        for j in range(size):
            weight = table[row - 1, j] / later.size
            for k in range(j + 1):
                lower[j, k] += weight * table[row - 1, k]
    for j in range(size):
        lower[j, j] += _RIDGE * (j < size - 1)
        for k in range(j + 1):
            rest = lower[j, k]
            for m in range(k):
                rest -= lower[j, m] * lower[k, m]
            lower[j, k] = math.sqrt(rest) if j == k else rest / lower[k, k]


@routine
def _solve(lower: Floats, vector: Floats) -> None:
    for j in range(vector.size):
        for k in range(j):
            vector[j] -= lower[j, k] * vector[k]
        vector[j] /= lower[j, j]
    for j in range(vector.size - 1, -1, -1):
        for k in range(j + 1, vector.size):
            vector[j] -= lower[k, j] * vector[k]
        vector[j] /= lower[j, j]


@routine
def _regress(
    table: Floats,
    later: NDArray[np.intp],
    lower: Floats,
    values: Floats,
    pull: Floats,
    step: Floats,
    change: Floats,
) -> None:
    """`step` gets the weights that best give `values`, less `pull`, and `change` what they give."""
    for k in range(step.size):
        step[k] = -pull[k]
    for row in later:
        weight = values[row - 1] / later.size
        for k in range(step.size):
            step[k] += weight * table[row - 1, k]
    _solve(lower, step)
    for row in range(len(table)):
        total = 0.0
        for k in range(step.size):
            total += table[row, k] * step[k]
        change[row] = total


@kernel
def _fit(
    table: Floats,
    later: NDArray[np.intp],
    kinds: NDArray[np.int8],
    floor: Floats,
    weights: Floats,
    lower: Floats,
    by_clue: Floats,
    by_row: Floats,
) -> None:
    step, pull, linear, change, excess = by_clue[0], by_clue[1], by_row[0], by_row[1], by_row[2]
    _factorise(table, later, lower)
    for row in range(floor.size):
        excess[row] = floor[row] / 2
    _regress(table, later, lower, excess, pull, weights, linear)
    for _ in range(_ROUNDS):
        for row in later:
            excess[row - 1] = _excess(
                _target(kinds[row], floor[row], linear[row]) - log_chance(linear[row - 1])
            )
        for k in range(weights.size - 1):
            pull[k] = _RIDGE * weights[k]
        _regress(table, later, lower, excess, pull, step, change)
        length = 2.0
        while length > _LEAST_STEP:  # halved until the loss still falls at its end
            length, slope = length / 2, 0.0
            for row in later:
                moved = log_chance(linear[row - 1] + length * change[row - 1])
                jump = _target(kinds[row], floor[row], linear[row]) - moved
                slope += change[row - 1] * _excess(jump) / later.size
            for k in range(weights.size - 1):
                slope -= _RIDGE * (weights[k] + length * step[k]) * step[k]
            if slope >= 0:
                break
        for k in range(weights.size):
            weights[k] += length * step[k]
        for row in range(linear.size):
            linear[row] += length * change[row]


@inline
def _target(kind: int, floor: float, linear: float) -> float:
    return 0.0 if kind == HAS_ESCAPED else floor if kind == IS_HOME else max(log_chance(linear), floor)
