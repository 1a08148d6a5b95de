"""Short tables for a terminal."""

import math
from collections.abc import Mapping, Sequence

from flockhpc.tasks import Task

MOST_ROWS = 24


def number(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.6g}"
    return "-" if value in (None, "") else str(value)


def render(rows: Sequence[Mapping[str, object]], total: int, rest: str) -> str:
    """`rows` under their keys, and a last line that points to `rest` if there are `total` in all."""
    cells = [list(rows[0]), *([number(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]
    if total > len(rows):
        lines.append(f"  ... and {total - len(rows):,} more; {rest}")
    return "\n".join(lines)


def varying(tasks: Sequence[Task]) -> list[str]:
    """The keys of `coordinates` in which the tasks differ."""
    first = coordinates(tasks[0])
    differing: dict[str, None] = {}
    for task in tasks:
        own = coordinates(task)
        if own != first:
            differing |= {key: None for key in first | own if first.get(key) != own.get(key)}
    return [key for key in first | differing if key in differing]


def coordinates(task: Task) -> dict[str, object]:
    return {"model": task.model, **task.parameters}


def size(count: float) -> str:
    for unit in ("kB", "MB", "GB"):
        count /= 1000
        if count < 999.5:
            return f"{count:.3g} {unit}"
    return f"{count / 1000:.3g} TB"
