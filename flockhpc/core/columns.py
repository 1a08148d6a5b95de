"""The plain values in which statistics are stored: cells of a table's row, and datasets."""

import math
from typing import NamedTuple

import numpy as np

Scalar = int | float | str
Row = dict[str, Scalar]


class Dataset(NamedTuple):
    """A plain or structured array, of numbers and fixed-width bytes."""

    values: np.ndarray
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
