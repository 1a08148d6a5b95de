"""Version 1.0.0, taken from git's history and run in a process of its own, to time and compare against."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.timing import Contender
from flockhpc.core.model import State
from flockhpc.core.tasks import Parameters

COMMIT = "5ea3a59"
NAME = "version 1.0.0"

_ROOT = Path(__file__).parents[1]
# It runs in the release's folder, where these names are the release's own.
_SERVER = """
import pickle, sys, time
from benchmarks.timing import MODEL, product

flocks = []

def add(parameters, state, samples):
    flocks.append(product(parameters, MODEL.simulation(parameters, state), samples))
    return len(flocks) - 1, flocks[-1].steps

calls = {"add": add, "run": lambda number: flocks[number].run(), "clock": time.process_time}
while sys.stdin.buffer.peek():
    name, *arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(calls[name](*arguments), sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


class Release:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process

    def _call(self, *message: object) -> Any:
        assert self._process.stdin and self._process.stdout
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def product(self, parameters: Parameters, state: State, samples: int) -> Contender:
        """Like `timing.product`. From the same state, it takes the very same steps."""
        number, steps = self._call("add", dict(parameters), state, samples)
        return Contender(lambda: self._call("run", number), steps, lambda: self._call("clock"))


@contextmanager
def released() -> Iterator[Release | None]:
    """None where git or the history is missing, as in a shallow clone."""
    try:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=_ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        command, pipe = [sys.executable, "-c", _SERVER], subprocess.PIPE
        environment = os.environ | {"PYTHONPATH": folder}
        with subprocess.Popen(command, cwd=folder, env=environment, stdin=pipe, stdout=pipe) as process:
            yield Release(process)
