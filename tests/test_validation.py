import math

import numpy as np
import pytest

from flockhpc import FlockError, open_results
from flockhpc.deck import load_deck
from tests.support import ROOT, run_here, small_deck
from validation import claims, critical_points, pages, runs
from validation.tables import Claim, Table, rising, with_error


def test_the_reduced_decks_load_and_table_one_holds_the_shipped_sweep():
    tasks = {
        name: {task.task_id: task.run for task in load_deck(deck).tasks} for name, deck in runs.DECKS.items()
    }
    assert all(
        tasks["table"][task.task_id] == task.run for task in load_deck(ROOT / "inputs/sweep.yaml").tasks
    )
    assert len({run.total_samples for run in tasks["table"].values()}) == 1


@pytest.mark.parametrize("deck", [runs.DECKS["transitions"], ROOT / "inputs/free-transitions.yaml"])
def test_the_half_step_is_half_of_the_default(deck):
    half, default = sorted({task.parameters["dt"] for task in load_deck(deck).tasks})
    assert half == default / 2


def test_a_missing_critical_point_is_never_within_tolerance():
    verdicts = [critical_points.verdict(ours, 1.0, 0.1) for ours in (0.91, 1.11, math.nan)]
    assert verdicts == ["within 0.1", "off by over 0.1", "not found"]


def test_rounding_and_missing_values_are_no_rise():
    assert rising([1, 2, 3])
    assert not any(map(rising, ([0.3, 0.1 + 0.2], [1, math.nan, 3], [1], [2, 1])))


def test_a_claim_has_three_verdicts():
    verdicts = [Claim("", "", holds).line()[-1] for holds in (True, False, None)]
    assert verdicts == ["confirmed", "refuted", "unresolved"]


def test_clusters_are_counted_across_the_cut_in_the_angle():
    def ring(angles):
        return np.column_stack([np.cos(angles), np.sin(angles)]) + 50

    even = np.linspace(0, math.tau, 200, endpoint=False)
    assert claims.empty_arcs(ring(even)) == 0
    for turn in (0, 1):
        assert claims.empty_arcs(ring(turn + even[np.cos(4 * even) > 0.5])) == 4


def test_a_value_is_rounded_to_its_error():
    assert [with_error(1412.3, 123.0), with_error(-0.51234, 0.0123)] == ["1,410 ± 120", "−0.512 ± 0.012"]


def test_filling_a_page_replaces_its_tables_and_nothing_else(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- table: a -->\n| old |\n\n| kept |\n")
    pages.fill(page, [Table("a", "", ["x"], [["1"]])])
    assert page.read_text() == "<!-- table: a -->\n| x |\n| --- |\n| 1 |\n\n| kept |\n"


def test_shorter_runs_than_the_decks_get_no_verdict(tmp_path):
    deck = small_deck(tmp_path / "deck.yaml")
    with open_results(run_here(deck, tmp_path / "output")) as results:
        runs.require_complete(deck, results)
        with pytest.raises(FlockError, match="finished runs"):
            runs.require_complete(small_deck(deck, duration=80), results)
