import re

import pytest

from flockhpc.deck import DeckError, limits, load_deck
from flockhpc.deck.axes import Axis
from tests.deck.samples import CLEAN, deck, edited


def test_an_unknown_key_gets_its_line_and_a_suggestion(refusal):
    assert (
        refusal(edited("  eta: {", "  etta: {")) == 'sweep.yaml:7: unknown key "etta" (did you mean "eta"?)'
    )


MISTAKES = [
    (edited("tc: 10", "N: 10"), 8, 'duplicate key "N" (first on line 5)'),
    (edited("tc: 10", "duration: 10"), 8, 'it belongs under "run"'),
    (edited("replicas: 2", "kappa: 2"), 15, 'it belongs under "parameters"'),
    (edited("replicas: 2", "replica: &r 2"), 15, 'did you mean "replicas"?'),
    (edited("transient", "transeint"), 17, 'did you mean "transient"?'),
    (edited("eta: 2.094", "etaa: 2.094"), 14, 'did you mean "eta"?'),
    (edited("dossetti", "viscek"), 2, 'did you mean "vicsek"?'),
    (edited("oscillatory", "oscilatory"), 10, 'did you mean "oscillatory"?'),
    (edited("count", "num"), 7, 'write "count"'),
    (edited("n: 200", "n:200"), 5, "a colon and a space"),
    (edited("tc: 10", "tc = 10"), 8, "a colon and a space"),
    (edited("count: 3", "count:3"), 7, "a colon and a space"),
    (edited("[0, 0.1]", "[0, 0.1"), 6, "brackets and quotes are closed"),
    (edited("  tc", "   tc"), 8, "check the indentation"),
    (edited("tc: 10", "tc: *slow"), 8, "anchor above it"),
    (edited("tc: 10", "tc: &loop [*loop]"), 8, "anchor above it"),
    (edited("tc: 10", "tc: !!python/object:os.system 10"), 8, "is not supported"),
    (edited("- {}", "-"), 12, 'write "- {}"'),
    (edited("10min", "600"), 20, "600s, 600min or 600h"),
    (edited("30000", "12:00:00"), 18, "model's time units"),
    (edited("30000", "30,000"), 18, "write 30000 or 30.000"),
    (edited("30000", "[1, 2]"), 18, "takes one value"),
    (edited("seed: 10", "seed: -1"), 3, "whole number from 0"),
    (edited("replicas: 2", "replicas: 0"), 15, "whole number from 1"),
    (CLEAN + "---\nseed: 2\n", 21, "second deck"),
    ("# nothing\n", 1, "the deck is empty"),
    ("- 1\n", 1, "this is a list"),
    (deck(eta=None), 1, '"eta" is missing'),
    (deck(run=""), 6, '"duration" is missing'),
    (deck(eta=""), 4, "has no value"),
    (deck(eta="[]"), 4, "the list is empty"),
    (deck(eta="3.1416"), 4, '"3.1416" is too large; the maximum is pi (3.14159...); write "pi"'),
    (deck(eta="90"), 4, "in radians"),
    (deck(eta="\n    - 1\n    - -1"), 6, '"-1" is too small; the minimum is 0'),
    (deck(eta="1,5"), 4, "write 1.5"),
    (deck(eta="[0,5, 1,5]"), 4, '"0,5" may be one number or two'),
    (deck(eta="[0,05]"), 4, '"0,05" may be one number or two'),
    (deck(n="[1,000, 2,000]"), 2, '"1,000" may be one number or two'),
    (deck(n="[100 200]"), 2, "a list as [a, b]"),
    (deck(eta="{from: 0,5, to: 1, count: 2}"), 4, '"0,5" has a comma'),
    (deck(n="20.5"), 2, '"20.5" is not a whole number'),
    (deck(n="1e12"), 2, "too large"),
    (deck(mu="all"), 3, "or global"),
    (deck(mu=200), 3, "mu = 200"),
    (deck(connectivity=0.1), 6, "only one"),
    (deck(mu="{from: 0, to: 10, count: 4}"), 3, "give the range a whole step"),
    (deck(eta="{from: 0, to: 1}"), 4, 'one of "count" and "step"'),
    (deck(eta="{from: 1, to: 0, step: 0.1}"), 4, "right sign"),
    (deck(eta="{from: 0, to: 1, count: 3, scale: log}"), 4, "above 0"),
    (deck(run="duration: 0"), 6, "must be above 0"),
    (deck(run="duration: 1, transient: -1"), 6, "negative"),
    (deck(run="duration: 1, sample_every: 0.06"), 6, "time steps of 0.025; use 0.05 or 0.075"),
    (deck(run="duration: 9, snapshot_every: 2.5"), 6, "samples of 1; use 2 or 3"),
    (deck(run="duration: 9, until: {transition: 5}"), 6, 'did you mean "transitions"?'),
    (deck(run="duration: 9, until: 500"), 6, 'expected "key: value"'),
    (deck("analysis:\n  confidense: 0.9"), 8, 'did you mean "confidence"?'),
    (deck("analysis:\n  min_gap: 1\n  confidence: 95"), 9, "confidence must be below 1"),
    (deck("cases:\n- {}\n- run: {sample_every: 2}"), 9, 'task of line 8 with another "sample_every"'),
    (deck("cases:\n- {}\n- run: {transient: 2}"), 9, 'another "transient"'),
    (deck("cases:\n- {}\n- run: {snapshot_every: 2}"), 9, 'another "snapshot_every"'),
    (deck("cases:\n- {}\n- run: {until: {psi_err: 0.1}}"), 9, 'another "until"'),
    (deck(run="duration: 1e10"), 6, "1,000,000,000 samples"),
    (deck(run="duration: 1e15, sample_every: 1e9"), 6, "steps"),
    (deck("replicas: 1000", run="duration: 1e9 - 1"), 6, "more than 10 TB"),
    (deck(n=10**6, run="duration: 1e6, snapshot_every: 1"), 6, "more than 10 TB"),
    (deck(eta="{from: 0, to: 1, step: 1e-200}"), 4, "take a larger step"),
    (deck(eta="[" * 100_000), 4, "levels deep"),
    ("a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(50)), 20, "levels deep"),
    (
        "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 10}]\n" for k in range(12)),
        7,
        "with aliases written out",
    ),
]


@pytest.mark.parametrize(("text", "line", "fix"), MISTAKES, ids=[fix for _, _, fix in MISTAKES])
def test_a_mistake_is_refused_with_its_line_and_fix(refusal, text, line, fix):
    message = refusal(text)
    assert message.startswith(f"sweep.yaml:{line}: ")
    assert fix in message


def test_too_many_tasks_are_refused_before_any_range_is_written_out(refusal, monkeypatch):
    monkeypatch.delattr(Axis, "values")
    wide = "{from: 1, to: 2, count: 1e6}"
    assert "1,000,000 eta x 1,000,000 tc" in refusal(deck(eta=wide, tc=wide))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"#" * (limits.DECK_BYTES + 1), "the limit is 10,000,000"),
        (b"\x89HDF\r\n\x1a\n\x00\x00\x00\x00\x08", "binary"),
        (b"{\\rtf1\\ansi n: 200}", "plain text"),
        (CLEAN.encode("utf-16")[:-1], "damaged UTF-16"),
    ],
    ids=["huge", "HDF5", "RTF", "truncated"],
)
def test_a_file_that_is_no_deck_is_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(("name", "cause"), [("absent.yaml", "no such file"), ("", "is a folder")])
def test_a_path_that_is_no_file_is_refused_with_the_cause(tmp_path, name, cause):
    with pytest.raises(DeckError, match=re.escape(f"{tmp_path / name}: {cause}")):
        load_deck(tmp_path / name)
