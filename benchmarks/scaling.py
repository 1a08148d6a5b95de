"""How the cost of a step and the memory grow with N: `python -m benchmarks.scaling`."""

import tracemalloc

from benchmarks.baselines import advance_with_ckdtree, conventional
from benchmarks.timing import (
    MODEL,
    cpu_name,
    equilibrated,
    microseconds,
    point,
    print_table,
    product,
    seconds_per_step,
)
from flockhpc.core.tasks import Parameters

SIZES = (50, 100, 200, 500, 1000, 2000, 5000, 20_000, 100_000)
SERIES = {"mu = 20": lambda n: 20, "mu/N = 0.1": lambda n: n // 10}
ETA = 1.9

_MOST_PAIRS_FOR_CKDTREE = 5_000_000  # it stores every pair, at 32 bytes each
_HEAVY_PAIRS = 10**9  # such a flock relaxes for less and is timed once, to keep the run to a few minutes


def relaxation_time(n: int, mu: int) -> int:
    return 100 if n * mu < _HEAVY_PAIRS else 10


def bytes_held(parameters: Parameters) -> int:
    """The arrays of one simulation: its state and its workspace. A step allocates nothing."""
    tracemalloc.start()
    simulation = MODEL.simulation(parameters, MODEL.initial_state(parameters, 1, None))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del simulation
    return held


def main() -> None:
    contenders, memory = {}, {}
    for n, mu in sorted({(n, rule(n)) for n in SIZES for rule in SERIES.values()}):
        parameters = point(n=n, mu=mu, eta=ETA)
        dt, simulation = MODEL.time_step(parameters), equilibrated(parameters, relaxation_time(n, mu))
        memory[n, mu] = bytes_held(parameters)
        contenders[n, mu, "flockhpc"] = product(parameters, simulation, samples=max(1, 10_000 // n))
        if n * mu <= _MOST_PAIRS_FOR_CKDTREE:
            start, steps = simulation.particles(), max(1, 5000 // n)
            contenders[n, mu, "cKDTree"] = conventional(advance_with_ckdtree, start, mu, ETA, dt, steps)
    heavy = {key: contenders.pop(key) for key in list(contenders) if key[0] * key[1] >= _HEAVY_PAIRS}
    seconds = seconds_per_step(contenders, rounds=5) | seconds_per_step(heavy, rounds=1)

    print(f"Microseconds a step at eta = {ETA} and dt = {dt}, on one core of {cpu_name()}.")
    print("flockhpc measures every observable once a time unit; NumPy + cKDTree measures nothing.")
    print("A flock that has relaxed for only 10 time units is not stationary, and costs more.\n")
    for title, rule in SERIES.items():
        rows = []
        for n in SIZES:
            mu = rule(n)
            ours, theirs = seconds[n, mu, "flockhpc"], seconds.get((n, mu, "cKDTree"))
            versus = [microseconds(theirs), f"{theirs / ours:.1f}"] if theirs else ["not run", ""]
            each = [f"{ours / n * 1e9:.0f}", f"{memory[n, mu] / n:.0f}"]
            rows.append([f"{n:,}", f"{mu:,}", relaxation_time(n, mu), microseconds(ours), *versus, *each])
        print(f"{title}:\n")
        header = [
            "N",
            "mu",
            "relaxed for",
            "flockhpc",
            "NumPy + cKDTree",
            "ratio",
            "ns a particle",
            "bytes a particle",
        ]
        print_table(header, rows)
        growth = seconds[20_000, rule(20_000), "flockhpc"] / seconds[2000, rule(2000), "flockhpc"]
        print(f"From N = 2,000 to 20,000 a step costs {growth:.1f} times as much.\n")


if __name__ == "__main__":
    main()
