"""What a reader must know before trusting the figures."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flockhpc.core.settings import Settings
from flockhpc.report.labels import KINDS, Row, describe, number
from flockhpc.report.sweeps import Sweep

_MOST_EXAMPLES = 12


class Caution(NamedTuple):
    grave: bool  # the data are not what the deck asks for
    headline: str
    advice: str
    examples: list[str]


def find_cautions(tasks: Sequence[Row], sweeps: Sequence[Sweep], settings: Settings) -> list[Caution]:
    names = {
        point["point_id"]: ", ".join([sweep.title] * (len(sweeps) > 1) + [describe(point, coordinates)])
        for sweep in sweeps
        for coordinates in [sweep.coordinates]
        for point in sweep.points
    }
    points = [point for sweep in sweeps for point in sweep.measured]
    cautions = []

    def add(rows: Sequence[Row], grave: bool, fact: str, advice: str, detail: Callable[[Row], str]) -> None:
        if rows:
            total, noun = (len(tasks), "tasks") if "task_id" in rows[0] else (len(names), "points")
            examples = [f"{names[row['point_id']]}: {detail(row)}" for row in rows[:_MOST_EXAMPLES]]
            if len(rows) > len(examples):
                examples.append(f"and {len(rows) - len(examples):,} more, in {noun}.csv")
            cautions.append(Caution(grave, f"{fact}: {len(rows):,} of {total:,} {noun}.", advice, examples))

    def with_status(status: str) -> list[Row]:
        return [task for task in tasks if task["status"] == status]

    add(
        with_status("failed"),
        True,
        "Failed",
        "They are left out of every average and figure.",
        lambda task: f"task {task['task_id']}, {task['failure']}",
    )
    add(
        with_status("partial"),
        True,
        "Partial",
        "What they have measured so far is included. Run the deck again to finish them.",
        lambda task: f"at t = {number(task['time'])} of {number(task['transient'] + task['duration'])}",
    )
    add(
        with_status("pending"),
        True,
        "Pending",
        "They have no data yet. Run the deck again to start them.",
        lambda task: f"replica {task['replica']}",
    )
    add(
        [point for point in points if math.isnan(point["psi_err"])],
        False,
        "No error bar for Ψ",
        "The runs are too short for an honest one, or Ψ still drifts. Raise duration, or transient.",
        lambda point: point["error_note"],
    )
    add(
        [point for point in points if _unfitted(point)],
        False,
        "Too few transitions to fit the stays",
        f"A fit needs {settings.min_fit_events} stays in a state, not counting the shortest. "
        "Raise duration, or use until.",
        lambda point: f"{point['transitions']:,} transitions",
    )
    add(
        [point for point in points if _rejected(point)],
        False,
        "Every law is rejected",
        "None of the four laws passes the test of fit, so the fitted curves are no description there.",
        lambda point: ", ".join(_rejected(point)),
    )
    add(
        [point for point in points if point["state_note"] and math.isfinite(point["psi_lower"])],
        False,
        "TranS and OscS cannot be told apart",
        "No transitions are counted there. That is expected at strong noise and in small flocks.",
        lambda point: point["state_note"].rpartition(": ")[2],
    )
    add(
        [point for point in points if point["region"] == "undecided"],
        False,
        "Region undecided",
        "A region needs both states to be visited: run both starts, or run longer.",
        lambda point: f"observed for {number(point['observation_time'])}",
    )
    return cautions


def _unfitted(point: Row) -> bool:
    switches = point["exits_translational"] and point["exits_oscillatory"]
    return bool(switches) and not (point["law_translational"] and point["law_oscillatory"])


def _rejected(point: Row) -> list[str]:
    return [name for kind, name in KINDS.items() if point[f"law_{kind}"] == "none"]


def count_statuses(tasks: Sequence[Row]) -> str:
    return ", ".join(
        f"{count:,} {status}" for status, count in sorted(Counter(t["status"] for t in tasks).items())
    )
