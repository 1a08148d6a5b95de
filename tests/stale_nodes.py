"""Nodes that cache names and sizes as NFS clients do, all in this process."""

import io
import os
import time
from collections import deque
from itertools import count
from pathlib import Path

import pytest

REAL = {name: getattr(os, name) for name in ("open", "stat", "listdir", "replace", "mkdir", "unlink")}
REAL_OPEN = io.open


class Node:
    """A name keeps leading to the file that it first led to, or to nothing, and `stat` keeps its answer.

    Opening a file renews its size. Opening a folder renews its names, unless the mount is `lax`: then
    they simply last for that many seconds.
    """

    def __init__(self, shared, aliases, lax):
        self._shared, self._aliases, self._lax = str(shared), aliases, lax
        self._names, self._sizes, self._numbers = {}, {}, count()
        aliases.mkdir(parents=True)

    def run(self, job):
        with pytest.MonkeyPatch.context() as patch:
            for name in REAL:
                patch.setattr(os, name, getattr(self, f"_{name}"))
            patch.setattr(io, "open", self._open_file)
            return job()

    def _resolve(self, path):
        if not str(path).startswith(self._shared + "/"):
            return path
        path = Path(path)
        self._resolve(path.parent)
        if path not in self._names or time.monotonic() > self._names[path][1]:
            self._names[path] = (self._look_up(path), time.monotonic() + (self._lax or 1e9))
        if self._names[path][0] is None:
            raise FileNotFoundError(2, "No such file or directory", str(path))
        return self._names[path][0]

    def _look_up(self, path):
        try:
            if REAL["stat"](path).st_mode & 0o040000:
                return path
            os.link(path, alias := self._aliases / str(next(self._numbers)))
            return alias
        except FileNotFoundError:
            return None

    def _forget(self, *paths):
        for path in paths:
            self._names.pop(Path(path), None)
            self._sizes.pop(Path(path), None)

    def _opened(self, path):
        found = self._resolve(path)
        self._sizes.pop(Path(path), None)
        if not self._lax:
            self._names = {name: entry for name, entry in self._names.items() if name.parent != Path(path)}
        return found

    def _open(self, path, flags, *arguments, **options):
        if flags & os.O_CREAT:
            self._forget(path)
            return REAL["open"](path, flags, *arguments, **options)
        return REAL["open"](self._opened(path), flags, *arguments, **options)

    def _open_file(self, path, mode="r", *arguments, **options):
        if isinstance(path, int) or "r" not in mode:
            return REAL_OPEN(path, mode, *arguments, **options)
        return REAL_OPEN(self._opened(path), mode, *arguments, **options)

    def _listdir(self, path):
        return REAL["listdir"](self._opened(path))

    def _stat(self, path, **options):
        if (found := self._resolve(path)) is path or options.get("follow_symlinks") is False:
            return REAL["stat"](path, **options)
        return self._sizes.setdefault(Path(path), REAL["stat"](found))

    def _replace(self, source, target):
        REAL["replace"](source, target)
        self._forget(source, target)

    def _mkdir(self, path, *arguments):
        REAL["mkdir"](path, *arguments)
        self._forget(path)

    def _unlink(self, path, **options):
        REAL["unlink"](path, **options)
        self._forget(path)


class StaleTeam:
    """Three workers. Every job goes to the next of their nodes, so that tasks keep changing node."""

    size = 4
    workers = (1, 2, 3)
    has_ranks = jobs_have_mpi = True

    def __init__(self, shared, aliases, lax=0.0):
        self._nodes = deque(Node(shared, aliases / str(number), lax) for number in self.workers)
        self._jobs = deque()

    def submit(self, worker, job):
        self._jobs.append((worker, job))

    def receive(self, timeout):
        worker, job = self._jobs.popleft()
        self._nodes.rotate()
        return worker, self._nodes[0].run(job)

    def interrupt(self):
        pass

    def settle(self):
        self._jobs.clear()
