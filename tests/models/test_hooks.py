"""What only a model knows stays with that model."""

import re

import h5py
import numpy as np
import pytest

from flockhpc import open_results
from tests.support import run_here, write_deck

VICSEK = {"model": "vicsek", "n": 30, "box": 3}
MAIN_MODELS_WORDS = re.compile(
    r"TranS|OscS|translational|oscillatory|\b[tvx]0\b|region|rotation|sigma_|centre of mass"
)


def run(folder, *cases, **top):
    deck = write_deck(
        folder / "deck.yaml", parameters={"eta": [1, 2]}, cases=list(cases), run={"duration": 300}, **top
    )
    return run_here(deck, folder / "out")


def test_vicsek_results_hold_no_column_unit_or_definition_of_the_main_model(tmp_path):
    words = []

    def note(name, item):
        if name not in ("summary/speed", "points/speed"):  # Vicsek's own v0
            words.extend(
                [name, *(str(item.attrs.get(key, "")) for key in ("definition", "units", "criterion"))]
            )

    with h5py.File(run(tmp_path, VICSEK) / "results.h5") as file:
        file.visititems(note)
    assert "summary/psi" in words and not [word for word in words if MAIN_MODELS_WORDS.search(word)]


def test_a_program_that_asks_for_a_column_that_format_1_left_blank_still_gets_it(tmp_path):
    with open_results(run(tmp_path, VICSEK)) as results:
        assert (
            "rotation" not in results.summary and np.isnan(results.summary["rotation"]).tolist() == [True] * 2
        )
        assert results.select(region="")[0].summary["transitions"] == -1
        assert results.critical_points["eta"].size == 0
        with pytest.raises(KeyError, match=r'did you mean "psi".*binder'):
            results.summary["pssi"]


def test_a_column_that_two_models_share_gives_the_units_of_each(tmp_path):
    with open_results(run(tmp_path, VICSEK, {"n": 21, "mu": 4})) as results:
        assert results.file["summary/psi"].attrs["units"] == "vicsek: 1; dossetti: v0"
        assert results.file["summary/rotation"].attrs["units"] == "1"


def test_a_decks_words_select_the_tasks_that_they_make(tmp_path):
    cases = [
        {"n": 50, "connectivity": [0.04, 0.05]},
        {"model": "vicsek", "density": 2, "box": 3, "radius": "global"},
    ]
    with open_results(run(tmp_path, *cases)) as results:
        assert [task.parameters["mu"] for task in results.select(connectivity=0.05)] == [3, 3]
        assert [task.parameters["n"] for task in results.select(density=2, radius="global")] == [18, 18]
