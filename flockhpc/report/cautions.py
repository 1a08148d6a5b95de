"""What a reader must know before trusting the figures."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flockhpc.core.settings import Settings
from flockhpc.report.labels import Row, number
from flockhpc.report.phases import UNDECIDED
from flockhpc.report.sweeps import Sweep, failed_in_an_observable

_MOST_EXAMPLES = 12


class Caution(NamedTuple):
    headline: str
    advice: str
    examples: list[str]
    figures: tuple[str, ...] = ()  # that it concerns. It stands by the first one that its section has


def _caution(
    rows: Sequence[Row], total: int, fact: str, advice: str, detail: Callable[[Row], str], *figures: str
) -> list[Caution]:
    if not rows:
        return []
    noun = "tasks" if "task_id" in rows[0] else "points"
    examples = [detail(row) for row in rows[:_MOST_EXAMPLES]]
    if len(rows) > len(examples):
        examples.append(f"and {len(rows) - len(examples):,} more, in {noun}.csv")
    return [Caution(f"{fact}: {len(rows):,} of {total:,} {noun}.", advice, examples, figures)]


def task_cautions(tasks: Sequence[Row], sweeps: Sequence[Sweep]) -> list[Caution]:
    """Where the data are not what the deck asks for. That concerns the whole page."""
    names = {
        point["point_id"]: f"{sweep.title}, {title}" if len(sweeps) > 1 else title
        for sweep in sweeps
        for point, title in zip(sweep.points, sweep.titles(sweep.points), strict=True)
    }

    def about(status: str, fact: str, advice: str, detail: Callable[[Row], str]) -> list[Caution]:
        own = [t for t in tasks if ("observable" if failed_in_an_observable(t) else t["status"]) == status]
        return _caution(
            own, len(tasks), fact, advice, lambda task: f"{names[task['point_id']]}: {detail(task)}"
        )

    def failure(task: Row) -> str:
        return f"task {task['task_id']}, {task['failure']}"

    return [
        *about("failed", "Failed", "They are left out of every average and figure.", failure),
        *about(
            "observable",
            "Failed in an observable",
            "They stopped there, and whatever they had stored until then is included. "
            "Correct the observable, and run the deck again.",
            failure,
        ),
        *about(
            "partial",
            "Partial",
            "What they have measured so far is included. Run the deck again to finish them.",
            lambda task: f"at t = {number(task['time'])} of {number(task['transient'] + task['duration'])}",
        ),
        *about(
            "pending",
            "Pending",
            "They have no data yet. Run the deck again to start them.",
            lambda task: f"replica {task['replica']}",
        ),
    ]


def _at_points(
    sweep: Sweep,
    applies: Callable[[Row], object],
    fact: str,
    advice: str,
    detail: Callable[[Row], str],
    *figures: str,
) -> list[Caution]:
    def example(point: Row) -> str:
        return ": ".join(filter(None, [*sweep.titles([point]), detail(point)]))

    return _caution(list(filter(applies, sweep.measured)), len(sweep.points), fact, advice, example, *figures)


def error_bar_cautions(sweep: Sweep, name: str, *figures: str) -> list[Caution]:
    symbol = sweep.labels.symbol(name)
    return _at_points(
        sweep,
        lambda point: math.isnan(point[name]),
        f"No value of {symbol}",
        "It gave no number in the measured time.",
        lambda point: "",
        *figures,
    ) + _at_points(
        sweep,
        lambda point: math.isfinite(point[name]) and math.isnan(point[f"{name}_err"]),
        f"No error bar for {symbol}",
        f"The runs are too short for an honest one, or {symbol} still drifts. Raise duration, or transient.",
        lambda point: point["error_note"],
        *figures,
    )


def region_cautions(sweep: Sweep) -> list[Caution]:
    diagram = sweep.presentation.phase_diagram
    return _at_points(
        sweep,
        lambda point: point["region"] == UNDECIDED,
        "Region undecided",
        diagram.undecided_advice if diagram else "",
        lambda point: f"observed for {number(point['observation_time'])}",
        "phase-diagram",
    )


def dwell_cautions(sweep: Sweep, settings: Settings) -> list[Caution]:
    states = sweep.labels.states
    merged = _at_points(
        sweep,
        lambda point: point["state_note"] and math.isfinite(point["psi_lower"]),
        "The two states cannot be told apart",
        "No transitions are counted there. That is expected at strong noise and in small flocks.",
        lambda point: point["state_note"].rpartition(": ")[2],
        "mean-stays",
    )
    unfitted = _at_points(
        sweep,
        lambda point: all(point[f"exits_{s}"] for s in states) and not all(point[f"law_{s}"] for s in states),
        "Too few transitions to fit the dwells",
        f"A fit needs {settings.min_fit_events} dwells in a state, not counting the shortest. "
        "Raise duration, or use until.",
        lambda point: f"{point['transitions']:,} transitions",
        "survival",
    )
    return merged + unfitted + law_cautions(sweep, list(states), "survival")


def law_cautions(sweep: Sweep, kinds: Sequence[str], figure: str) -> list[Caution]:
    def rejected(point: Row) -> str:
        return ", ".join(sweep.labels.kinds[kind] for kind in kinds if point[f"law_{kind}"] == "none")

    advice = "None of the four laws passes the test of fit, so the fitted curves are no description there."
    return _at_points(sweep, rejected, "Every law is rejected", advice, rejected, figure)


def count_statuses(tasks: Sequence[Row]) -> str:
    return ", ".join(
        f"{count:,} {status}" for status, count in sorted(Counter(t["status"] for t in tasks).items())
    )
