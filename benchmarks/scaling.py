"""How the cost of a step and the memory grow with N and mu: `python -m benchmarks.scaling`."""

import tracemalloc
from itertools import pairwise

import numpy as np

from benchmarks.race import OURS, RELEASE, figure, race
from benchmarks.release import Release, released
from benchmarks.timing import (
    MODEL,
    cpu_name,
    equilibrated,
    microseconds,
    point,
    print_table,
    product,
    times_by_round,
)
from flockhpc.core.tasks import Parameters

ETA = 1.9
SIZES = (50, 100, 200, 500, 1000, 1100, 2000, 5000, 20_000, 100_000)
CLOSE_SIZES = [round(200 * 1.1**step) for step in range(35)]
CONNECTIVITIES = {
    "0": lambda n: 0,
    "1": lambda n: 1,
    "4": lambda n: 4,
    "N / 10": lambda n: n // 10,
    "N / 2": lambda n: n // 2,
    "N - 2": lambda n: n - 2,
    "N - 1": lambda n: n - 1,
}
SIZES_BY_CONNECTIVITY = (10, 20, 50, 200, 1000, 1100, 5000)

_RELAXATION = 100


def bytes_held(parameters: Parameters) -> int:
    """The arrays of one simulation: its state and its workspace. A step allocates nothing."""
    tracemalloc.start()
    simulation = MODEL.simulation(parameters, MODEL.initial_state(parameters, 1, None))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del simulation
    return held


def print_sizes(release: Release | None) -> None:
    rows = []
    for n in SIZES:
        parameters = point(n=n, mu=20, eta=ETA)
        found = race(
            parameters, equilibrated(parameters, _RELAXATION).state(), release, 31 if n < 50_000 else 9
        )
        ours, lags = found.seconds(OURS), (found.lag(RELEASE), found.query(), found.whole_step())
        each = [f"{ours / n * 1e9:.0f}", f"{bytes_held(parameters) / n:.0f}"]
        rows.append([f"{n:,}", microseconds(ours), *each, *(figure(lag, ".3g") for lag in lags)])
    print("At mu = 20. The last three columns are times as long as flockhpc.\n")
    header = [
        "N",
        "µs a step",
        "ns a particle",
        "bytes a particle",
        RELEASE,
        "fastest query",
        "fastest whole step",
    ]
    print_table(header, rows)


def print_smoothness() -> None:
    contenders = {}
    for n in CLOSE_SIZES:
        parameters = point(n=n, mu=20, eta=ETA)
        contenders[n] = product(parameters, equilibrated(parameters, _RELAXATION), max(1, 2000 // n))
    each = {n: times / n for n, times in times_by_round(contenders, rounds=41).items()}
    changes = {pair: np.median(each[pair[1]] / each[pair[0]]) - 1 for pair in pairwise(CLOSE_SIZES)}
    (smaller, larger), change = max(changes.items(), key=lambda item: abs(item[1]))
    costs = [np.median(times) * 1e9 for times in each.values()]
    print(f"At mu = 20, over sizes that are 10% apart, from N = {CLOSE_SIZES[0]} to {CLOSE_SIZES[-1]:,}:")
    print(f"a particle costs {min(costs):.0f} to {max(costs):.0f} ns.")
    print(f"The largest change is {change:+.0%}, from N = {smaller:,} to {larger:,}.\n")


def print_connectivities(release: Release | None) -> None:
    def cell(n: int, mu: int) -> str:
        parameters = point(n=n, mu=mu, eta=ETA)
        state = equilibrated(parameters, _RELAXATION if n * mu < 10**7 else 30).state()
        found = race(parameters, state, release, 21 if n * mu < 10**6 else 3, with_trees=False)
        return f"{found.seconds(OURS) / n * 1e9:.0f} ({figure(found.lag(RELEASE), '.2f')})"

    rows = [
        [f"{n:,}", *(cell(n, rule(n)) for rule in CONNECTIVITIES.values())] for n in SIZES_BY_CONNECTIVITY
    ]
    print(f"Nanoseconds a particle, and in brackets how many times as long {RELEASE} takes.\n")
    print_table(["N", *(f"mu = {name}" for name in CONNECTIVITIES)], rows)
    print(f"At N = 20,000 and mu = 2,000: {cell(20_000, 2000)}.\n")


def main() -> None:
    print(f"Steps at eta = {ETA}, on one core of {cpu_name()}, measured once a time unit.\n")
    with released() as release:
        print_sizes(release)
        print_smoothness()
        print_connectivities(release)


if __name__ == "__main__":
    main()
