"""Flocks that are hard for the neighbour search: `python -m benchmarks.slow_cases`."""

from benchmarks.race import OURS, RELEASE, figure, race
from benchmarks.release import released
from benchmarks.timing import MODEL, point, print_table

# n, mu, eta, and the times after a translational start. Without noise, a flock collapses onto a few points.
CASES = (
    (200, 20, 0.0, (50, 1000)),
    (2000, 20, 0.0, (50, 300)),
    (2000, 200, 0.0, (50, 300)),
    (20_000, 20, 1.9, (0, 2, 10)),
    (10_000, 1000, 1.9, (0, 2, 10)),
)


def main() -> None:
    rows = []
    with released() as release:
        for n, mu, eta, times in CASES:
            parameters = point(n=n, mu=mu, eta=eta)
            simulation, now = MODEL.simulation(parameters, MODEL.initial_state(parameters, 1, None)), 0
            for time in times:
                simulation.advance(round((time - now) / MODEL.time_step(parameters)))
                found, now = (
                    race(parameters, simulation.state(), release, 1, with_trees=False, warm_up=False),
                    time,
                )
                rows.append(
                    [
                        f"{n:,}",
                        f"{mu:,}",
                        eta,
                        time,
                        f"{found.seconds(OURS) / n * 1e9:.0f}",
                        figure(found.lag(RELEASE), ".2f"),
                    ]
                )
    print_table(["N", "mu", "eta", "from the time", "ns a particle", f"{RELEASE} / flockhpc"], rows)


if __name__ == "__main__":
    main()
