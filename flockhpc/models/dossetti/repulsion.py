"""Contact forces between discs, from the potential U(r) = stiffness (diameter - r)^2 / 2 for r < diameter.

Particles are sorted into square cells one diameter wide. A flock has no box, so the cells are numbered row
by row, `row` to a row, modulo the table's size: far cells may share a number, which costs a distance test
and never a wrong force. A particle's partners are then in two runs of the sorted order, one in its own row
and one in the next. The table is rebuilt on every call, so the forces depend on the positions alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.kernels.jit import inline, routine

__all__ = ["Cores", "make_cores", "repel"]

_FARTHEST_CELL = 1e12


class Cores(NamedTuple):
    diameter: float
    stiffness: float
    row: int
    cells: int  # a power of two, above 2 (row + 1) so that no pair is met from both ends
    cell: NDArray[np.int64]  # of each particle
    first: NDArray[np.int64]  # where each cell begins in `order`; it runs on into a second lap
    order: NDArray[np.int64]  # the particles by cell, twice over, so that a run never wraps


def make_cores(n: int, diameter: float, stiffness: float) -> Cores:
    """The workspace for `n` discs. It holds nothing from one call of `repel` to the next."""
    used = n if diameter else 0
    cells = max(64, 1 << (2 * used).bit_length())
    row = math.isqrt(cells) | 1
    tables = (np.zeros(length, np.int64) for length in (used, cells + row + 2, 2 * used))
    return Cores(diameter, stiffness, row, cells, *tables)


@inline
def _cell_index(scaled: float) -> int:
    # The comparison also turns NaN into a number, so a diverged flock cannot index out of bounds.
    return math.floor(scaled if abs(scaled) < _FARTHEST_CELL else 0.0)


@inline
def _sort_into_cells(cores: Cores, position: NDArray[np.float64]) -> None:
    diameter, _, row, cells, cell, first, order = cores
    n, scale = cell.size, 1.0 / diameter
    for c in range(cells):
        first[c] = 0
    for i in range(n):
        cell[i] = (
            _cell_index(position[1, i] * scale) * row + _cell_index(position[0, i] * scale)
        ) & cells - 1
        first[cell[i]] += 1
    end = 0
    for c in range(cells):
        end += first[c]
        first[c] = end
    for i in range(n):
        first[cell[i]] -= 1
        order[first[cell[i]]] = order[first[cell[i]] + n] = i
    for c in range(cells, first.size):
        first[c] = first[c - cells] + n


@routine
def repel(cores: Cores, position: NDArray[np.float64], force: NDArray[np.float64]) -> None:
    """Set `force` to -grad U. Both arrays have shape (2, n). Coincident particles exert no force."""
    _sort_into_cells(cores, position)
    diameter, stiffness, row, _, cell, first, order = cores
    for k in range(cell.size):
        force[0, k] = force[1, k] = 0.0
    for rank in range(cell.size):
        i = np.uint64(order[rank])  # unsigned, which spares the test for a negative index
        x, y, c = position[0, i], position[1, i], cell[i]
        for start, stop in ((rank + 1, first[c + 2]), (first[c + row - 1], first[c + row + 2])):
            for partner in range(start, stop):
                j = np.uint64(order[np.uint64(partner)])
                dx, dy = x - position[0, j], y - position[1, j]
                square = dx * dx + dy * dy
                if 0.0 < square < diameter * diameter:
                    push = stiffness * (diameter / math.sqrt(square) - 1.0)
                    force[0, i] += push * dx
                    force[1, i] += push * dy
                    force[0, j] -= push * dx
                    force[1, j] -= push * dy
