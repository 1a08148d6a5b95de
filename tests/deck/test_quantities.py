import math
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from flockhpc.deck.quantities import parse_number, parse_wall_time


@pytest.mark.parametrize(
    ("value", "spellings"),
    [
        (
            1e6,
            [
                "1e6",
                "1E+06",
                "1_000_000",
                "1.e6",
                "1d6",
                "10^6",
                "10**6",
                "10⁶",
                "1×10⁶",
                "1 x 10^6",
                "1'000'000",
            ],
        ),
        (10, ["010", "+10", "10.", "10.0", "(2+3)*2"]),
        (0.025, [".025", "2.5e-2", "1/40", "2.5%", "2.5×10⁻²"]),
        (math.pi / 2, ["pi/2", "π/2", "PI / 2", "0.5pi", "0.5 π", "1/2*pi", "pi - pi/2"]),
        (2.0943951023931957, ["2pi/3", "2*pi/3", "pi/1.5", "(2/3)pi"]),
        (-4, ["-4", "−4", "-2^2"]),
        (0.3, ["0.1+0.2", "3*0.1"]),
    ],
)
def test_spellings_of_a_number_agree_exactly(value, spellings):
    assert {text: float(parse_number(text)) for text in spellings} == dict.fromkeys(spellings, value)


@given(st.floats(1e-299, 1e299))
def test_a_printed_float_reads_back_exactly(value):
    assert float(parse_number(repr(value))) == float(parse_number(f"{value:.17E}")) == value


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("1,5", "write 1.5"),
        ("20,000", "write 20000 or 20.000"),
        ("1 000 000", "write 1000000"),
        ("1, 2, 3", "write a list"),
        ("1 2", "write a list"),
        ("0:0.1:1", "looks like a range"),
        ("1-3", "looks like a range"),
        ("0..pi", "looks like a range"),
        ("1/2pi", "ambiguous"),
        ("1/0", "divides by zero"),
        ("1e999999999", "out of range"),
        ("9^9^9^9", "out of range"),
        ("2^0.5", "write its value"),
        ("1.5#noise", "put a space"),
        *[(text, "not a number") for text in ("0x10", ".nan", "inf", "yes", "", "1e", "__import__('os')")],
    ],
)
def test_a_doubtful_number_is_refused_with_the_fix(text, fix):
    with pytest.raises(ValueError, match=fix):
        parse_number(text)


@pytest.mark.parametrize(
    ("seconds", "spellings"),
    [
        (0.5, ["0.5s", ".5 s", "500ms", "5e-1s", "00:00:00.5"]),
        (600, ["10min", "10 Minutes", "10m", "00:10:00", "0:10:00", "600s"]),
        (5400, ["1.5h", "1h30min", "1h 30m", "1:30:00"]),
        (129600, ["1.5d", "1-12:00:00", "1-12:00", "1-12", "36:00:00", "1 day 12 hours"]),
    ],
)
def test_spellings_of_a_wall_time_agree(seconds, spellings):
    assert {text: parse_wall_time(text) for text in spellings} == dict.fromkeys(spellings, seconds)


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("10", "10s, 10min or 10h"),
        ("10:00", "10:00:00 for hours"),
        ("0s", "above zero"),
        *[(text, "not a wall time") for text in ("-5s", "1,5h", "10 parsecs", "1h30", "", "1e999s")],
    ],
)
def test_a_doubtful_wall_time_is_refused_with_the_fix(text, fix):
    with pytest.raises(ValueError, match=fix):
        parse_wall_time(text)


@given(st.text("0123456789.,_+-*/^()%:ed pihms²π", max_size=30) | st.text())
@example("(" * 100)
@example("-" * 99 + "1")
def test_any_text_gives_a_finite_value_or_a_value_error(text):
    for parse in (parse_number, parse_wall_time):
        with suppress(ValueError):
            assert math.isfinite(parse(text))


def test_importing_the_package_does_not_import_numba():
    code = "import sys, flockhpc.deck; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
