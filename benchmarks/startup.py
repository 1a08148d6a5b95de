"""Start-up with a warm cache, against merely importing the libraries."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import print_table

_ROUNDS = 9


def _seconds(*arguments: object) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        deck = folder / "tiny.yaml"
        deck.write_text("parameters: {n: 200, mu: 20, eta: 1}\nrun: {duration: 10}\n")
        _seconds("-m", "flockhpc", deck, "--output", folder / "first")
        times: dict[str, list[float]] = {}
        for index in range(_ROUNDS):
            commands = {
                # The bare package, which does not even start MPI: the hardest reading of the comparison.
                "`import numpy, numba, h5py, mpi4py`": ("-c", "import numpy, numba, h5py, mpi4py"),
                "one tiny task, into a new folder": ("-m", "flockhpc", deck, "--output", folder / str(index)),
                "`status`": ("-m", "flockhpc", "status", folder / "first"),
                "`--help`": ("-m", "flockhpc", "--help"),
            }
            for label, arguments in commands.items():
                times.setdefault(label, []).append(_seconds(*arguments))
    medians = {label: statistics.median(values) for label, values in times.items()}
    imports = next(iter(medians.values()))
    rows = [(label, f"{seconds:.2f}", f"{seconds / imports:.2f}") for label, seconds in medians.items()]
    print_table(["command", "seconds", "ratio"], rows)


if __name__ == "__main__":
    main()
