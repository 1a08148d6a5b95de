"""Groups of results.h5 that workers lay out, so that the master need not create every dataset itself.

Only one process can add objects to an HDF5 file, and objects refer to each other by their addresses in it.
So the master sets aside a range of addresses. A worker has HDF5 write the groups into a file of its own, in
memory, where nothing is free below that range. Those bytes are then valid in the master's file too, which
only has to store them and link to the groups.
"""

import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5d, h5g, h5o, h5p, h5r, h5s, h5t

from flockhpc.core.errors import FlockError
from flockhpc.core.model import Histogram
from flockhpc.results.bulk import Reservation
from flockhpc.results.groups import GroupWriter, Write
from flockhpc.results.hdf5_file import FILE_FORMATS

_PAGE = 1024
_TRIAL_START = 1 << 20
_PARENTS = ("tasks", "pooled")


class Parcel(NamedTuple):
    """Groups that are measured, and wait for their addresses."""

    writes: bytes  # pickled, since the master only passes them on
    size: int


class Segment(NamedTuple):
    start: int
    size: int
    runs: list[tuple[int, bytes]]  # by address; the gaps are the room of its reservations
    groups: dict[str, int]  # their addresses, by path
    reservations: list[Reservation]
    without_edges: list[tuple[str, Histogram]]


class _SparseFile(io.RawIOBase):
    """In memory, where only what is written takes room."""

    def __init__(self) -> None:
        self.size = self._place = 0
        self._pages: dict[int, bytearray] = {}

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self.size)[whence]
        return self._place

    def tell(self) -> int:
        return self._place

    def truncate(self, size: int | None = None) -> int:
        self.size = self._place if size is None else size
        return self.size

    def _spans(self, length: int) -> Iterator[tuple[memoryview, slice]]:
        """Move on by `length`, and yield each page's share with its place in that length."""
        done = 0
        while done < length:
            number, first = divmod(self._place, _PAGE)
            share = memoryview(self._pages.setdefault(number, bytearray(_PAGE)))[
                first : first + length - done
            ]
            yield share, slice(done, done + len(share))
            done, self._place = done + len(share), self._place + len(share)

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        for share, place in self._spans(len(target)):
            target[place] = share
        return len(target)

    def write(self, data: Any) -> int:
        source = memoryview(data).cast("B")
        for share, place in self._spans(len(source)):
            share[:] = source[place]
        self.size = max(self.size, self._place)
        return len(source)

    def runs_from(self, start: int) -> Iterator[tuple[int, bytes]]:
        numbers = sorted(number for number in self._pages if start < (number + 1) * _PAGE)
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
            pages = [number for _, number in run]
            address = pages[0] * _PAGE
            first, data = max(start, address), b"".join(self._pages[number] for number in pages)
            yield first, data[first - address : self.size - address]


def _set_aside(parent: Any, name: str, size: int) -> h5d.DatasetID:
    """A dataset of bytes that has its addresses, and is not written."""
    layout = h5p.create(h5p.DATASET_CREATE)
    layout.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    layout.set_fill_time(h5d.FILL_TIME_NEVER)
    layout.set_obj_track_times(False)
    return h5d.create(parent, name.encode(), h5t.STD_U8LE, h5s.create_simple((size,)), dcpl=layout)


def _with_filler(size: int) -> _SparseFile:
    """A file that is closed, so that HDF5 has forgotten any free space in it, and will add to its end."""
    disk = _SparseFile()
    with h5py.File(disk, "w", libver=FILE_FORMATS) as file:
        _set_aside(file.id, "filler", size)
    return disk


@cache
def _size_without_filler() -> int:
    return _with_filler(_TRIAL_START).size - _TRIAL_START


def _lay_out(writes: Sequence[Write], start: int) -> Segment:
    disk = _with_filler(start - _size_without_filler())
    _require(disk.size == start, "start")
    with h5py.File(disk, "r+", libver=FILE_FORMATS) as file:
        writer = GroupWriter(file)
        for write in writes:
            write(writer)
        paths = [f"{parent}/{name}" for parent in _PARENTS for name in file.get(parent, ())]
        groups = {path: h5o.get_info(file.id, path.encode()).addr for path in paths}
    runs = list(disk.runs_from(start))
    return Segment(start, disk.size - start, runs, groups, writer.reservations, writer.without_edges)


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise FlockError(
            f"HDF5 {h5py.version.hdf5_version} did not give a group of the results its expected {what}. "
            "Nothing is lost: run `flockhpc collect` on one process, and please report this."
        )


def make_parcel(writes: Sequence[Write]) -> Parcel:
    """On a worker. The size of groups does not depend on where they are."""
    return Parcel(pickle.dumps(writes), _lay_out(writes, _TRIAL_START).size)


def _open_parcel(parcel: Parcel, start: int) -> Segment:
    segment = _lay_out(pickle.loads(parcel.writes), start)
    _require(segment.size == parcel.size, "size")
    return segment


class Splicer:
    """The master's side."""

    def __init__(self, writer: GroupWriter) -> None:
        self._writer = writer
        self._waiting: dict[int, h5d.DatasetID] = {}
        self._count = 0
        self._groups: dict[str, int] = {}

    @cached_property
    def _rooms(self) -> h5g.GroupID:
        """Its datasets hold the addresses. They must be neither seen nor freed, so only it links to it."""
        rooms = h5g.create(self._writer.file.id, None)
        h5o.link(rooms, rooms, b"itself")
        return rooms

    def job_for(self, parcel: Parcel) -> Callable[[], Segment]:
        room, self._count = _set_aside(self._rooms, str(self._count), parcel.size), self._count + 1
        self._waiting[start := room.get_offset()] = room
        return partial(_open_parcel, parcel, start)

    def add(self, segment: Segment) -> None:
        room = self._waiting.pop(segment.start)
        target = room.get_space()
        for address, data in segment.runs:
            target.select_hyperslab((address - segment.start,), (len(data),))
            room.write(h5s.create_simple((len(data),)), target, np.frombuffer(data, np.uint8), h5t.STD_U8LE)
        self._groups |= segment.groups
        self._writer.reservations += segment.reservations
        self._writer.without_edges += segment.without_edges

    def link(self) -> None:
        """Once all segments are added."""
        if not self._groups:
            return
        # h5py opens an object by its address only through a reference, which is an address in a dataset.
        addresses, file = np.array(list(self._groups.values()), np.uint64), self._writer.file
        references = h5py.Group(self._rooms).create_dataset("references", addresses.shape, h5py.ref_dtype)
        references.id.write(h5s.ALL, h5s.ALL, addresses, h5t.STD_REF_OBJ)
        for path, reference in zip(self._groups, references[()], strict=True):
            h5o.link(h5r.dereference(reference, file.id), file.id, path.encode())
