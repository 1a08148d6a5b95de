"""Rows of a results file going in, and tables of verdicts coming out."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Row = dict[str, Any]

_ROUNDING = 1e-9


class Table(NamedTuple):
    name: str  # of its marker in the docs
    title: str
    header: Sequence[str]
    lines: Sequence[Sequence[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.lines]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def text(self) -> str:
        lines = [self.header, *self.lines]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n  ".join([self.title, *body])


class Claim(NamedTuple):
    paper: str
    ours: str
    holds: bool | None  # None if the runs cannot tell

    def line(self) -> list[str]:
        verdict = "unresolved" if self.holds is None else "confirmed" if self.holds else "refuted"
        return [self.paper, self.ours, verdict]


def claims_table(name: str, title: str, claims: Iterable[Claim]) -> Table:
    return Table(name, title, ["the paper", "ours", "verdict"], [claim.line() for claim in claims])


def rows(columns: Mapping[str, np.ndarray], **wanted: float | str) -> list[Row]:
    """The rows that have these values, in order of eta."""
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    found = where([dict(zip(columns, row, strict=True)) for row in cells], **wanted)
    return sorted(found, key=lambda row: row["eta"])


def where(table: Iterable[Row], **wanted: float | str) -> list[Row]:
    return [row for row in table if all(row[name] == value for name, value in wanted.items())]


def column(table: Iterable[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in table])


def distinct(table: Iterable[Row], name: str) -> list[Any]:
    return sorted({row[name] for row in table})


def rising(values: Iterable[float]) -> bool:
    """Strictly. A missing value is no evidence, so it makes this false."""
    steps = np.diff(list(values))
    return bool(steps.size and np.all(steps > _ROUNDING))


def sinc(eta: Any) -> Any:
    return np.sinc(np.asarray(eta) / math.pi)


def number(value: float, form: str = ".2f") -> str:
    return format(value, form).replace("-", "−") if math.isfinite(value) else "none"


def listed(values: Iterable[float], form: str = ".2f") -> str:
    return ", ".join(number(value, form) for value in values)


def with_error(value: float, error: float) -> str:
    """Rounded to the error's second digit."""
    if not error > 0:
        return number(value, ".3g")
    digits = 1 - math.floor(math.log10(error))
    return " ± ".join(number(round(x, digits), f",.{max(digits, 0)}f") for x in (value, error))
