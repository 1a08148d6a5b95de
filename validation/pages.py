"""Keeping the docs' tables equal to what was measured."""

import re
from collections.abc import Iterable
from pathlib import Path

from validation.tables import Table

PAGES = ("validation.md", "free-transitions.md")
_SLOT = re.compile(r"^<!-- table: (\S+) -->\n(?:\|.*\n)*", re.MULTILINE)


def fill(page: Path, tables: Iterable[Table]) -> None:
    """Replace the table under each line `<!-- table: NAME -->`."""
    by_name = {table.name: table for table in tables}

    def filled(slot: re.Match[str]) -> str:
        return f"<!-- table: {slot[1]} -->\n{by_name[slot[1]].markdown()}\n"

    page.write_text(_SLOT.sub(filled, page.read_text(encoding="utf-8")), encoding="utf-8")
