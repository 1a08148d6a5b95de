"""A user's own positions and velocities: a NumPy archive, or a table of x y vx vy."""

import csv
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.deck import limits
from flockhpc.deck.source import quoted
from flockhpc.deck.text import file_size, read_text
from flockhpc.models.base import Particles

_COLUMNS = ("x", "y", "vx", "vy")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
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
    delimiter = next((mark for mark in ";\t|" if mark in line), None)
    # "0,5 1,5" has decimal commas, whereas "0, 5" and "0,5,1,5" are separated by theirs.
    spaced = line.split()
    if not delimiter and "," in line and not (len(spaced) >= 4 and all(map(_NUMBER.fullmatch, spaced))):
        delimiter = ","
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _header(cells: list[str]) -> list[int] | None:
    """Where x, y, vx and vy are, if the cells name them. `V_x (m/s)` is vx."""
    names = [re.sub(r"[(\[].*|[\s_]", "", cell.lower()) for cell in cells]
    return [names.index(name) for name in _COLUMNS] if all(names.count(c) == 1 for c in _COLUMNS) else None


def _rows(text: str) -> Iterator[list[float]]:
    lines = text.replace("−", "-").split("\n")
    columns: list[int] | None = None
    width = 0  # of the first row of numbers; 0 until then
    for number, line in enumerate(lines, 1):
        content, _, comment = line.partition("#")
        cells = _cells(content)
        if not any(cells):
            if not width:
                columns = _header(_cells(comment)) or columns
            continue
        if header := _header(cells):
            columns = header
            continue
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells if cell]
        if not width and not columns and sum(numeric) < 2:
            if len(numeric) == 4 and any(name in _COLUMNS for name in map(str.lower, cells)):
                raise ValueError(f"line {number}: name the columns x, y, vx and vy, not {quoted(line)}")
            continue  # a title, or a count of particles
        if columns is None:
            cells = [cell for cell in cells if cell]
            if len(cells) != 4:
                raise ValueError(
                    f"line {number}: {quoted(line)} has {len(cells)} values; "
                    "give x y vx vy, or a header that names those columns"
                )
        filled = max(index for index, cell in enumerate(cells) if cell) + 1
        width = width or len(cells)
        chosen = [cells[index] if index < len(cells) else "" for index in columns or range(4)]
        for name, cell in zip(_COLUMNS, chosen, strict=True):
            if not _NUMBER.fullmatch(cell):
                raise ValueError(f"line {number}: {name} is {quoted(cell)}; it must be a finite number")
        if filled > width:
            raise ValueError(f"line {number}: {quoted(line)} has more values than the rows above it")
        yield [float(cell.translate(_SPELLINGS)) for cell in chosen]
