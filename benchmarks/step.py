"""The cost of a step at N = 200, beside conventional code: `python -m benchmarks.step`."""

import statistics

from benchmarks.baselines import advance_with_ckdtree, advance_with_partition, conventional, freud_query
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

N = 200
POINTS = ((4, 1.78), (20, 1.9), (60, 2.3))
BASELINES = {"NumPy + cKDTree": advance_with_ckdtree, "numba + np.partition": advance_with_partition}
FREUD = "freud, query alone"


def main() -> None:
    contenders = {}
    for mu, eta in POINTS:
        parameters = point(n=N, mu=mu, eta=eta)
        dt, simulation = MODEL.time_step(parameters), equilibrated(parameters, 1000)
        start = simulation.particles()
        contenders[mu, "flockhpc"] = product(parameters, simulation, samples=100)
        for name, advance in BASELINES.items():
            contenders[mu, name] = conventional(advance, start, mu, eta, dt, steps=40)
        if query := freud_query(start, mu, steps=5):
            contenders[mu, FREUD] = query
    seconds = seconds_per_step(contenders, rounds=31)

    print(f"Microseconds a step at N = {N} and dt = {dt}, on one core of {cpu_name()}.")
    print("flockhpc measures every observable once a time unit; the others measure nothing.\n")
    names = ["flockhpc", *BASELINES, FREUD]
    ratios = {mu: min(seconds[mu, name] for name in BASELINES) / seconds[mu, "flockhpc"] for mu, _ in POINTS}
    rows = []
    for mu, eta in POINTS:
        times = [
            microseconds(seconds[mu, name]) if (mu, name) in seconds else "not installed" for name in names
        ]
        rows.append([mu, eta, *times, f"{ratios[mu]:.1f}"])
    print_table(["mu", "eta", *names, "faster baseline / flockhpc"], rows)
    print(f"Geometric mean of the ratios: {statistics.geometric_mean(ratios.values()):.1f}\n")


if __name__ == "__main__":
    main()
