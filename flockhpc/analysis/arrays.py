"""The array types that the analysis shares."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

# The series of a point's replicas. It may be walked more than once, and may load each series as it goes.
Replicas = Iterable[Floats]


class ReplicaSeries(NamedTuple):
    values: Floats  # from t = 0
    first: int  # the first measured sample
    sample_every: float

    @property
    def measured(self) -> Floats:
        return self.values[self.first :]


def as_series(values: ArrayLike, sample_every: float = 1.0) -> Floats:
    """A user's series as a 1-D float64 array of finite values, or `ValueError`."""
    series = np.asarray(values, dtype=np.float64)
    if series.ndim != 1:
        raise ValueError(f"a series must be one-dimensional, and this one has shape {series.shape}")
    if not np.isfinite(series).all():
        raise ValueError(f"a series must be finite, and sample {np.argmin(np.isfinite(series))} is not")
    if not 0 < sample_every < np.inf:
        raise ValueError(f"sample_every must be a positive time, not {sample_every!r}")
    return series


def structured(**columns: Sequence | np.ndarray) -> np.ndarray:
    """Equally long columns as one structured array, with text as fixed-width bytes."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    arrays = {name: array.astype("S") if array.dtype.kind == "U" else array for name, array in arrays.items()}
    table = np.empty(len(next(iter(arrays.values()))), [(name, a.dtype) for name, a in arrays.items()])
    for name, array in arrays.items():
        table[name] = array
    return table


def block_edges(samples: int, blocks: int) -> Indices:
    """The edges of at most `blocks` consecutive blocks, whose lengths differ by one at most."""
    blocks = min(blocks, samples)
    return np.arange(blocks + 1) * samples // blocks
