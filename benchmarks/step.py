"""The cost of a step at N = 200, beside other code: `python -m benchmarks.step`."""

import statistics

from benchmarks.baselines import advance_with_ckdtree, advance_with_partition, conventional, freud_query
from benchmarks.race import RELEASE, Race, figure, race
from benchmarks.release import Release, released
from benchmarks.timing import MODEL, cpu_name, equilibrated, microseconds, point, print_table

N = 200
POINTS = ((4, 1.78), (20, 1.9), (60, 2.3))
BASELINES = {"NumPy + cKDTree": advance_with_ckdtree, "numba + np.partition": advance_with_partition}


def _race_at(mu: int, eta: float, release: Release | None) -> Race:
    parameters = point(n=N, mu=mu, eta=eta)
    dt, simulation = MODEL.time_step(parameters), equilibrated(parameters, 1000)
    start = simulation.particles()
    others = {
        name: conventional(advance, start, mu, eta, dt, steps=10) for name, advance in BASELINES.items()
    }
    if query := freud_query(start, mu, steps=2):
        others["freud, query alone"] = query
    return race(parameters, simulation.state(), release, rounds=101, others=others)


def _lag_row(name: str, lags: list[float | None]) -> list[str]:
    known = [lag for lag in lags if lag is not None]
    return [
        name,
        *(figure(lag, ".3g") for lag in [*lags, statistics.geometric_mean(known) if known else None]),
    ]


def main() -> None:
    with released() as release:
        races = [_race_at(mu, eta, release) for mu, eta in POINTS]
    header = [f"mu = {mu}, eta = {eta}" for mu, eta in POINTS]
    print(f"Microseconds a step at N = {N}, on one core of {cpu_name()}.")
    print("flockhpc measures every observable once a time unit; the others measure nothing.\n")
    print_table(
        ["code", *header],
        ([name, *(microseconds(each.seconds(name)) for each in races)] for name in races[0].times),
    )
    rows = [
        _lag_row("the fastest whole step", [each.whole_step() for each in races]),
        _lag_row("the fastest query alone", [each.query() for each in races]),
        _lag_row("the faster conventional step", [each.lag(*BASELINES) for each in races]),
        _lag_row(RELEASE, [each.lag(RELEASE) for each in races]),
    ]
    print_table(["times as long as flockhpc", *header, "geometric mean"], rows)
    print_table(
        ["leaf size and type", *header],
        ([name, *(each.settings[name] for each in races)] for name in races[0].settings),
    )


if __name__ == "__main__":
    main()
