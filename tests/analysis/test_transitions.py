import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from flockhpc.analysis import find_bursts, find_transitions, valley_depth
from flockhpc.analysis.bursts import BurstLevels, BurstTracer
from flockhpc.analysis.transitions import running_mean
from tests.analysis.synthetic import correlated

SERIES = st.lists(st.sampled_from([0, 0.1, 0.2, 0.3, 0.5, 0.75, 0.8, 0.9, 1]), max_size=40).map(np.array)


def naive_states(series, lower, upper):
    states, state = [], None
    for value in series:
        state = True if value > upper else False if value < lower else state
        states.append(state)
    return states


def naive_stays(states, high, first):
    """(duration, start seen, end seen), by walking through the samples."""
    stays = []
    for k, state in enumerate(states):
        before = states[k - 1] if k else None
        if k < first - 1:
            continue
        if before == high and k >= first and k:
            stays[-1][0] += 1
            stays[-1][2] = state != high
        elif state == high:
            stays.append([0, before is not None and k >= first, False])
    return [tuple(stay) for stay in stays if stay[0] or len(states) > first]


@given(SERIES, st.integers(0, 12), st.booleans())
def test_transitions_and_dwells_equal_those_of_a_plain_loop(series, first, high):
    path = find_transitions(series, 0.2, 0.75, sample_every=0.5)
    states = naive_states(series, 0.2, 0.75)
    switches = [k for k in range(1, len(states)) if states[k - 1] not in (None, states[k])]
    names = {True: b"translational", False: b"oscillatory"}
    assert path.events().tolist() == [(k / 2, names[states[k]]) for k in switches]
    assert path.is_high().tolist() == [bool(state) for state in states]

    dwells = path.dwells(high=high, first=first)
    found = zip(2 * dwells.duration, dwells.start_seen, dwells.end_seen, strict=True)
    assert list(found) == naive_stays(states, high, first)


@given(SERIES, st.integers(1, 9))
def test_bursts_equal_those_of_a_plain_loop(series, pieces):
    expected, laminar, burst = [], False, None
    for k, value in enumerate(series):
        if laminar and value < 0.4:
            laminar, burst = False, k
        if burst is not None and (value < 0.2 or value > 0.85 or k == series.size - 1):
            outcome = b"transition" if value < 0.2 else b"recovered" if value > 0.85 else b"unfinished"
            expected.append((burst, k - burst, 0.95 - series[burst : k + 1].min(), outcome))
            burst = None
        laminar |= value > 0.85
    path = find_transitions(series, 0.2, 0.75)
    tracer = BurstTracer(BurstLevels(0.4, 0.85, 0.95), 0, 1.0)
    parts = zip(np.array_split(series, pieces), np.array_split(path.is_high(), pieces), strict=True)
    assert np.concatenate([*(tracer.add(*part)[0] for part in parts), tracer.finish()]).tolist() == expected


@given(SERIES.filter(lambda series: series.size >= 7), st.sampled_from([1, 2, 3, 6, 7]))
def test_the_running_mean_equals_that_of_a_plain_loop(series, window):
    starts = [min(max(k - window // 2, 0), series.size - window) for k in range(1, series.size)]
    expected = [series[0], *(series[k : k + window].mean() for k in starts)]
    np.testing.assert_allclose(running_mean(series, window), expected, atol=1e-12)


def test_planted_bursts_are_found_with_their_depth_and_outcome():
    rng = np.random.default_rng(1)
    psi = 0.6 + 0.01 * np.clip(correlated(rng, 50_000, 3), -3, 3)
    starts = np.arange(1000, 49_000, 500)
    for number, start in enumerate(starts):
        psi[start : start + 10] = 0.35
        if number % 4 == 0:
            psi[start + 10 : start + 60] = 0.05
    events = find_bursts(psi, 0.13, 0.5).events
    assert events["time"].tolist() == starts.tolist()
    fell = np.arange(starts.size) % 4 == 0
    assert ((events["outcome"] == b"transition") == fell).all()
    np.testing.assert_allclose(events["depth"], np.where(fell, 0.55, 0.25), atol=0.002)


def test_a_series_with_no_high_state_has_no_bursts():
    assert find_bursts(np.zeros(500), 0.2, 0.7).events.size == 0


def test_valley_depth_is_that_of_the_density():
    rng = np.random.default_rng(2)
    assert valley_depth(rng.normal(0.5, 0.2, 100_000), 0.2, 0.8) == 1
    two_peaks = rng.normal(rng.choice([0.2, 0.8], 400_000), 0.2)
    # The density is averaged over a quarter of the gap.
    peak, valley = (
        np.diff(stats.norm.cdf([[x - 0.075], [x + 0.075]], [0.2, 0.8], 0.2), axis=0).mean()
        for x in (0.2, 0.5)
    )
    error = valley / peak * np.sqrt((1 / valley + 1 / peak) / two_peaks.size)
    assert valley_depth(two_peaks, 0.2, 0.8) == pytest.approx(valley / peak, abs=3.5 * error)


def test_thresholds_in_the_wrong_order_are_refused():
    with pytest.raises(ValueError, match="lower < upper"):
        find_transitions([0, 1], 0.7, 0.2)
