"""The plain values in which statistics are stored: cells of a table's row, and datasets."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

Scalar = int | float | str
Row = dict[str, Scalar]


class LongTable(NamedTuple):
    """A table that is too long to hold. It can be sent to another rank."""

    size: int
    dtype: np.dtype
    parts: Callable[[], Iterator[np.ndarray]]


class Dataset(NamedTuple):
    """A plain or structured array, of numbers and fixed-width bytes."""

    values: np.ndarray | LongTable
    definition: str
    units: str


class Statistics(NamedTuple):
    """`scalars` become a row of a summary, and `tables` datasets at their relative paths."""

    scalars: Row
    tables: dict[str, Dataset]


class Column(NamedTuple):
    definition: str
    units: str = "1"
    missing: Scalar = math.nan  # stands where there is no value, and gives the column its type


def text_column(definition: str) -> Column:
    return Column(definition, "", "")
