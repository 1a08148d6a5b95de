"""Run the reduced decks, then print the paper's value, ours and the verdict for every item.

The same command resumes. It also rewrites the tables and figures of docs/validation.md and
docs/free-transitions.md. A disagreement with the paper is a result, so the exit status is still 0.
"""

import argparse
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from flockhpc import FlockError, Results, open_results
from validation import claim_figures, claims, critical_points, dwells, limits, pages, runs
from validation.tables import Table


def main() -> int:
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("runs/validation"), metavar="DIR")
    parser.add_argument("--ranks", type=int, default=runs.default_ranks(), help="1 runs without mpirun")
    parser.add_argument("--no-run", action="store_true", help="judge the finished results that DIR holds")
    arguments = parser.parse_args()
    if arguments.ranks < 1:
        parser.error("--ranks must be 1 or more")

    if not arguments.no_run:
        costs = {name: runs.core_minutes(deck) for name, deck in runs.DECKS.items()}
        shares = ", ".join(f"{name} {cost:.1f}" for name, cost in costs.items())
        print(f"from nothing, about {sum(costs.values()):.0f} core-minutes: {shares}", flush=True)
        for name, deck in runs.DECKS.items():
            if status := runs.run(deck, arguments.output / name, arguments.ranks):
                return status
    try:
        with ExitStack() as stack:
            results = {
                name: stack.enter_context(open_results(arguments.output / name)) for name in runs.DECKS
            }
            for name, deck in runs.DECKS.items():
                runs.require_complete(deck, results[name])
            _publish(results, runs.ROOT / "docs")
    except FlockError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


def _publish(results: Mapping[str, Results], docs: Path) -> None:
    tables: list[Table] = [
        critical_points.judge(results["table"]),
        critical_points.sensitivity(results["table"], results["coarse-step"]),
        claims.judge(results),
        limits.judge(results["limits"]),
        *dwells.judge(results),
    ]
    for table in tables:
        print(f"\n{table.text()}")
    for page in pages.PAGES:
        pages.fill(docs / page, tables)
    images = docs / "images"
    critical_points.draw(results["table"], images)
    claim_figures.draw(results, images)
    limits.draw(results["limits"], images)
    dwells.draw(results, images)
    print(f"\nthe tables and figures in {docs} now show these results")


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
