"""A user's own positions and velocities: a NumPy archive, or a table of x y vx vy."""

import csv
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.deck import limits
from flockhpc.deck.source import quoted
from flockhpc.deck.text import file_size, read_text
from flockhpc.models.base import Particles

_COLUMNS = ("x", "y", "vx", "vy")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_SPREADSHEET_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A)")  # it would pass for a comment
_SPELLINGS = str.maketrans({",": ".", "d": "e", "D": "e"})


def read_particles(path: Path) -> Particles:
    """Raises ValueError with the cause."""
    file_size(path, limits.PARTICLE_FILE_BYTES)
    if path.suffix.lower() == ".npz":
        return _read_archive(path)
    rows = np.array(list(_rows(read_text(path, limits.PARTICLE_FILE_BYTES).text)), dtype=np.float64)
    if not len(rows):
        raise ValueError("holds no rows of numbers; give one row of x y vx vy a particle")
    return checked_particles(rows[:, :2], rows[:, 2:])


def checked_particles(position: ArrayLike, velocity: ArrayLike) -> Particles:
    arrays = [np.asarray(position), np.asarray(velocity)]
    shapes = [array.shape for array in arrays]
    if shapes[0] != shapes[1] or shapes[0][1:] != (2,):
        raise ValueError(
            f"position and velocity have shapes {shapes[0]} and {shapes[1]}; both must be (n, 2)"
        )
    if not all(array.dtype.kind in "fiu" and np.isfinite(array).all() for array in arrays):
        raise ValueError("position and velocity must hold finite real numbers")
    return Particles(*(np.ascontiguousarray(array, dtype=np.float64) + 0.0 for array in arrays))


def _read_archive(path: Path) -> Particles:
    fix = "save it with numpy.savez(path, position=..., velocity=...)"
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = []
            for name in ("position.npy", "velocity.npy"):
                if archive.getinfo(name).file_size > limits.PARTICLE_FILE_BYTES:
                    raise ValueError(f"{name} unpacks to more than {limits.PARTICLE_FILE_BYTES:,} bytes")
                with archive.open(name) as member:
                    arrays.append(np.lib.format.read_array(member, allow_pickle=False))
    except KeyError:
        raise ValueError(f'needs arrays named "position" and "velocity"; {fix}') from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, MemoryError, ValueError) as error:
        raise ValueError(f"is not a readable NumPy archive ({error}); {fix}") from None
    return checked_particles(*arrays)


def _cells(line: str) -> list[str]:
    """A line's cells, less any empty ones at its end."""
    delimiter = next((mark for mark in ";|" if mark in line), None)
    # "0,5 1,5" has decimal commas, whereas "0, 5" and "0,5,1,5" are separated by theirs.
    spaced = line.split()
    decimal_commas = len(spaced) >= 4 and all(map(_NUMBER.fullmatch, spaced)) and ", " not in line
    if not delimiter and "," in line and not decimal_commas:
        delimiter = ","
    delimiter = delimiter or ("\t" if "\t" in line else " ")
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _header(cells: list[str]) -> list[str] | None:
    """The names of the columns, if the cells hold x, y, vx and vy. `V_x (m/s)` is vx."""
    names = [re.sub(r"[(\[].*|[\s_]", "", cell.lower()) for cell in cells if cell[:1] not in ("(", "[")]
    return names if all(names.count(name) == 1 for name in _COLUMNS) else None


def _rows(text: str) -> Iterator[list[float]]:
    header: list[str] | None = None
    started = False
    for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
        if error := _SPREADSHEET_ERROR.search(line):
            raise ValueError(
                f"line {number}: {quoted(error[0])} is a spreadsheet's error; it must be a number"
            )
        content, _, comment = line.partition("#")
        cells = _cells(content)
        if not started:
            if names := _header(cells or _cells(comment.rpartition(":")[2])):
                header = names
                continue
            if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) < 2:
                if len(cells) >= 4 and any(cell.lower() in _COLUMNS for cell in cells):
                    raise ValueError(f"line {number}: name the columns x, y, vx and vy, not {quoted(line)}")
                continue  # a title, or a count of particles
            started = True
        if cells:
            yield _row(cells if header else [cell for cell in cells if cell], header or _COLUMNS, number)


def _row(cells: list[str], names: Sequence[str], number: int) -> list[float]:
    if len(cells) != len(names):
        raise ValueError(
            f"line {number}: has {len(cells)} values for the columns {quoted(' '.join(names))}; "
            "give one value a column, and a header if there are more than these"
        )
    chosen = [cells[names.index(name)] for name in _COLUMNS]
    for name, cell in zip(_COLUMNS, chosen, strict=True):
        if not _NUMBER.fullmatch(cell):
            raise ValueError(f"line {number}: {name} is {quoted(cell)}; it must be a finite number")
    return [float(cell.translate(_SPELLINGS)) for cell in chosen]
