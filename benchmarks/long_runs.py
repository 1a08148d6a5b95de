"""Peak memory, time and disk against the length of a run, beside what `flockhpc check` foresees.

python -m benchmarks.long_runs --samples 2e6 2e7 2e8     the last needs 36 GB in the temporary folder
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.timing import print_table
from flockhpc import open_results
from flockhpc.deck import footprint, load_deck

# A tiny flock that switches often, sampled at every step.
_DECK = """
parameters: {{n: 20, mu: 3, eta: 1.6, dt: 0.1, tc: 1}}
run: {{duration: {duration}, sample_every: 0.1, series: {series}, until: {{transitions: 1e9}}}}
analysis: {{max_valley: 1}}
"""


def measure(*words: object) -> tuple[float, float]:
    """Of one command: its peak memory in MB, and its CPU seconds."""
    command = [sys.executable, "-m", "flockhpc", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime


def rows(sizes: Sequence[float], series: str) -> Iterator[list[object]]:
    for samples in sizes:
        with tempfile.TemporaryDirectory() as name:
            path, output = Path(name, "deck.yaml"), Path(name, "out")
            path.write_text(_DECK.format(duration=100, series=series))
            measure(path, "--output", Path(name, "warm"))  # compiles the kernels, if need be
            path.write_text(_DECK.format(duration=round(samples / 10), series=series))
            costs = [measure(path, "--output", output)]
            disk = sum(each.stat().st_size for each in output.rglob("*") if each.is_file())
            (output / "results.h5").unlink()  # or its statistics would be taken over
            costs += [measure("collect", output), measure("report", output)]
            with open_results(output) as results:
                events = sum(int(results.summary[name][0]) for name in ("transitions", "bursts"))
            deck = load_deck(path)
            foreseen = sum(footprint.disk_bytes(deck))
            yield [
                f"{samples:,.0f}",
                f"{events:,}",
                *(f"{memory:.0f} MB, {seconds:.1f} s" for memory, seconds in costs),
                f"{disk / 1e6:,.1f} MB",
                f"{footprint.peak_memory(deck).alone / 1e6:.0f} MB, {foreseen / 1e6:,.1f} MB",
            ]


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--samples", type=float, nargs="+", default=[2e5, 2e6])
    parser.add_argument("--series", default="all", help="as in a deck")
    options = parser.parse_args(words)
    header = ["samples", "events", "run", "collect", "report", "disk", "check: memory, disk"]
    print_table(header, rows(options.samples, options.series))


if __name__ == "__main__":
    main(sys.argv[1:])
