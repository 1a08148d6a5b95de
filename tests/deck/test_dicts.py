import re
from datetime import timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flockhpc.deck import DeckError, deck_from_dict
from tests.usercode.files import walkers_deck

RUN = {"duration": 10}
POINT = {"n": 20, "mu": 2, "eta": 1}


def test_pythons_values_give_the_tasks_of_the_same_words_and_a_text_that_gives_them_again(load):
    parameters = {
        "N": np.int32(20),
        "mu": range(2, 6, 2),
        "η": (np.float32(0.1), np.pi, "pi/2", Fraction(1, 3), {"from": 1, "to": 2, "count": np.array(2)}),
        "kappa": np.array([1.0, 2.0]),
        "initial": {"oscillatory"},
    }
    run = {"duration": 1e1, "until": None, "checkpoint_every": timedelta(minutes=2)}
    deck = deck_from_dict({"parameters": parameters, "run": run}, "name")
    typed = load(
        "parameters: {n: 20, mu: [2, 4], eta: [0.1, pi, pi/2, 1/3, 1, 2], kappa: [1, 2], "
        "initial: oscillatory}\nrun: {duration: 10, checkpoint_every: 2min}"
    )
    assert deck.tasks == typed.tasks == load(deck.text).tasks


@settings(max_examples=30)
@given(st.floats(1e-200, np.pi))
def test_a_float_keeps_every_bit(load, eta):
    deck = deck_from_dict({"parameters": POINT | {"eta": np.float64(eta)}, "run": RUN}, "name")
    assert deck.tasks[0].parameters["eta"] == load(deck.text).tasks[0].parameters["eta"] == eta


def test_the_text_finds_a_dicts_files_from_any_folder(load, tmp_path, monkeypatch):
    folder = tmp_path / "a: é\xa0#"
    folder.mkdir()
    walkers_deck(folder)
    np.savez(folder / "start.npz", position=np.eye(2), velocity=np.eye(2))
    monkeypatch.chdir(folder)
    cases = [
        {"model": Path("walkers.py"), "kick": 1},
        {"mu": 1, "eta": 1, "initial": [{"file": "start.npz"}]},
    ]
    keys = {"parameters": {"n": 2}, "cases": cases, "observables": {"drift": "mine.py:drift"}, "run": RUN}
    deck = deck_from_dict(keys, "name")
    monkeypatch.chdir(tmp_path)
    again = load(deck.text)
    assert again.tasks == deck.tasks and len(deck.tasks) == 2
    assert again.models["walkers"].observable_digests == deck.models["walkers"].observable_digests


def endless():
    loop = []
    loop.append(loop)
    return loop


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": POINT | {"etta": 1}}, 'deck["parameters"]["etta"]: unknown key "etta"'),
        ({"cases": [{}, {"eta": [1, 9]}]}, 'deck["cases"][1]["eta"]: eta: "9" is too large'),
        ({"parameters": POINT | {"eta": np.nan}}, '"nan" is not a number'),
        ({"parameters": POINT | {"eta": True}}, '"True" is not a number'),
        ({"parameters": POINT | {"eta": np.ma.masked}}, "is not a number, a word"),
        ({"parameters": POINT | {"eta": 1j}}, "type complex"),
        ({"parameters": POINT | {"N": 3}}, 'duplicate key "N"'),
        ({"parameters": POINT | {"mu": range(10**15)}}, "more than 2,000,000 values"),
        ({"parameters": POINT | {"mu": endless()}}, "levels deep"),
        ({"parameters": {1: 2}}, "the key 1 must be a name"),
        ({"observables": {"drift": np.mean}}, 'deck["observables"]["drift"]: code cannot be part of a deck'),
        ({"run": {}}, 'deck["run"]: "duration" is missing'),
    ],
)
def test_errors_name_the_key(keys, message):
    with pytest.raises(DeckError, match=re.escape(message)):
        deck_from_dict({"parameters": POINT, "run": RUN} | keys, "name")
