"""What the analysis of a sweep takes and gives, as plain values that a results file can store."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Scalar = int | float | str


class Recording(NamedTuple):
    """What one task has recorded so far."""

    model: str
    parameters: Mapping[str, Scalar]
    sample_every: float
    first_measured: int  # the samples before this index are the transient
    series: Mapping[str, NDArray[np.float64]]  # from t = 0; each look-up reads the disk anew


class Dataset(NamedTuple):
    """A plain or structured array, of numbers and fixed-width bytes."""

    values: np.ndarray
    definition: str
    units: str


class Statistics(NamedTuple):
    """`scalars` become a row of a summary, and `tables` datasets at their relative paths."""

    scalars: dict[str, Scalar]
    tables: dict[str, Dataset]


class Column(NamedTuple):
    definition: str
    units: str
    missing: Scalar  # stands where there is no value, and gives the column its type
