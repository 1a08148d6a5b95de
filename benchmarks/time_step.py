"""Transitions per core-hour at the default time step, and the dwells of other schemes.

python -m benchmarks.time_step                     the rate beside the fastest baseline's; under 40 s
python -m benchmarks.time_step --convergence 2e5   the dwells of each scheme, at that many time units a row
"""

import argparse
import math
import sys
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.race import figure, race
from benchmarks.timing import MODEL, equilibrated, point, print_table
from flockhpc.analysis import find_transitions, mean_dwell, mean_with_error
from flockhpc.core.model import HISTOGRAM_BINS
from flockhpc.core.tasks import Parameters, Task

N = 200
ETA = {40: 2.094, 20: 1.9}  # by mu: both points are in region III
THRESHOLDS = (0.2, 0.75)  # of sin(eta)/eta: a run enters OscS below the first and TranS above the second
TRANSIENT = 200
SCHEMES = (
    "exponential:0.1",
    "exponential:0.05",
    "exponential:0.025",
    "groot_warren:0.05",
    "groot_warren:0.025",
)
QUICK_DURATION = 20_000


class Measured(NamedTuple):
    psi: str
    translational: str
    oscillatory: str
    transitions: int
    seconds: float


def measure(parameters: Parameters, duration: int, seed: int) -> Measured:
    """One run from the translational start, sampled once a time unit. Errors are standard errors."""
    key = Task(MODEL.name, seed, parameters, 0, None).stream_key
    simulation = MODEL.simulation(parameters, MODEL.initial_state(parameters, key, None))
    stride = round(1 / MODEL.time_step(parameters))
    simulation.advance(TRANSIENT * stride)
    rows = np.empty((duration, len(MODEL.series)))
    counts = np.zeros((len(MODEL.histograms(parameters)), HISTOGRAM_BINS + 2), np.int64)
    started = time.process_time()
    simulation.record(stride, rows, counts)
    seconds = time.process_time() - started

    laminar = np.sinc(float(parameters["eta"]) / math.pi)
    path = find_transitions(rows[:, 0], *(share * laminar for share in THRESHOLDS))
    psi, dwells = mean_with_error(rows[:, 0]), [mean_dwell(path.dwells(high=high)) for high in (True, False)]
    times = (f"{dwell.mean:.1f} ± {dwell.error:.1f}" for dwell in dwells)
    return Measured(f"{psi.mean:.4f} ± {psi.error:.4f}", *times, path.transitions(), seconds)


def convergence_rows(mu: int, schemes: Sequence[str], duration: int, seed: int) -> Iterator[list[object]]:
    for scheme in schemes:
        integrator, *numbers = scheme.split(":")
        keys = dict(zip(("dt", "groot_warren_lambda"), map(float, numbers), strict=False))
        found = measure(point(n=N, mu=mu, eta=ETA[mu], integrator=integrator, **keys), duration, seed)
        yield [scheme, *found[:-1], f"{found.seconds:.0f}"]


def print_rates() -> None:
    mu, eta = 40, ETA[40]
    parameters = point(n=N, mu=mu, eta=eta)
    found = measure(parameters, QUICK_DURATION, seed=1)
    lag = race(parameters, equilibrated(parameters, TRANSIENT).state(), None, rounds=31).whole_step()
    # The baseline takes the same steps, so it sees the same transitions per time unit.
    rate = found.transitions * 3600 / found.seconds
    print(f"N = {N}, mu = {mu}, eta = {eta}: {found.transitions} transitions by t = {QUICK_DURATION:,}.\n")
    rows = [
        ["flockhpc", f"{rate:,.0f}"],
        ["the fastest whole step round a tree", figure(lag and rate / lag, ",.0f")],
    ]
    print_table([f"code, at dt = {parameters['dt']}", "transitions per core-hour"], rows)


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--convergence", type=float, metavar="DURATION", help="time units for each row")
    parser.add_argument("--mu", type=int, nargs="+", choices=ETA, default=list(ETA))
    parser.add_argument("--schemes", nargs="+", default=SCHEMES, metavar="INTEGRATOR:DT[:LAMBDA]")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    if options.convergence is None:
        print_rates()
        return
    for mu in options.mu:
        print(f"mu = {mu}, eta = {ETA[mu]}, {options.convergence:,.0f} time units a row:\n")
        header = ["scheme", "Psi", "TranS dwell", "OscS dwell", "transitions", "core-seconds"]
        print_table(header, convergence_rows(mu, options.schemes, int(options.convergence), options.seed))


if __name__ == "__main__":
    main(sys.argv[1:])
