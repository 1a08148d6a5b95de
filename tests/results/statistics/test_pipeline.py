import subprocess
import sys
import tracemalloc
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flockhpc.analysis import Settings
from flockhpc.models.dossetti.physics import DossettiPhysics
from flockhpc.models.vicsek.physics import VicsekPhysics
from flockhpc.results.statistics.averages import FEW_TRANSITIONS
from flockhpc.results.statistics.columns import point_columns, task_columns
from flockhpc.results.statistics.pipeline import (
    analyse_task,
    pool_replicas,
    statistics_suffice,
)
from flockhpc.results.statistics.replicas import Recording
from flockhpc.results.statistics.states import NOISY, ONE_PEAK
from tests.analysis.synthetic import LAMINAR, correlated, exponential, flock_like, recording, telegraph

pytestmark = pytest.mark.filterwarnings("error")
DEFAULTS, PHYSICS = Settings(), DossettiPhysics()
TASK_COLUMNS, POINT_COLUMNS = task_columns(PHYSICS, DEFAULTS), point_columns(PHYSICS, DEFAULTS)


def switching(seed, size=20_000):
    rng = np.random.default_rng(seed)
    return flock_like(rng, telegraph(rng, size, exponential(120), exponential(60)))


def steady(high, size=20_000, seed=0):
    return flock_like(np.random.default_rng(seed), np.broadcast_to(high, size), false_starts=0)


def pooled(recordings, chosen=DEFAULTS):
    return pool_replicas(recordings, [analyse_task(each, chosen) for each in recordings], chosen)


def assert_storable(findings, columns):
    for name, value in findings.scalars.items():
        assert type(value) is type(columns[name].missing), name
    for table in findings.tables.values():
        assert table.values.size and table.definition and table.units
        assert {table.values.dtype[name].kind for name in table.values.dtype.names} <= set("fibS")


def test_a_switching_run_fills_every_column_and_table():
    psi = switching(1)
    noise = np.random.default_rng(1).random(psi.size)
    others = dict.fromkeys(("sigma_parallel", "sigma_perp", "neighbour_range", "speed"), noise)
    others |= {"rotation": np.where(noise > 0.5, 0.25, -0.25), "reversals": 3.0 * np.arange(psi.size)}
    run = recording(psi, first=1001, sample_every=0.5, others=others, tc=1.0)
    task, point = analyse_task(run, DEFAULTS), pooled([run])

    for findings, columns in ((task, TASK_COLUMNS), (point, POINT_COLUMNS)):
        assert_storable(findings, columns)
        assert set(findings.scalars) == set(columns)
        assert all(value == value for value in findings.scalars.values())
    assert set(task.tables) == {"spectrum", "transitions", "bursts", "survival", "sensitivity", "smoothing"}
    assert set(point.tables) == {"survival", "sensitivity", "smoothing", "fits"}

    row = task.scalars
    assert (row["psi"], row["rotation"]) == (psi[1001:].mean(), 0.25)
    assert row["reversal_rate"] == pytest.approx(3 / 200 / 0.5)
    assert (row["measured_time"], row["observation_time"]) == (9499.5, 9999.5)
    assert row["transitions"] == np.sum(task.tables["transitions"].values["time"] > 500)
    assert row["dwell_translational"] == task.tables["sensitivity"].values["dwell_translational"][0]
    assert abs(row["dwell_translational"] - 60) < 3.5 * row["dwell_translational_err"]
    assert abs(row["share_translational"] - 2 / 3) < 3.5 * row["share_translational_err"]
    assert row["burst_rate"] == pytest.approx(row["bursts"] / (row["share_translational"] * 9499.5))
    assert point.scalars["law_translational"] == "exponential"


def test_a_run_with_no_transition_gives_a_bound_and_not_a_zero_rate():
    row = analyse_task(recording(steady(True), first=1000), DEFAULTS).scalars
    assert (row["transitions"], row["state_note"], row["share_translational"]) == (0, "", 1)
    assert np.isnan(row["exit_rate_translational"]) and np.isnan(row["dwell_translational"])
    assert row["exit_rate_translational_high"] == pytest.approx(-np.log(0.05) / 19_000)


@pytest.mark.parametrize("to_high", [True, False])
@pytest.mark.parametrize(("time", "counted"), [(3, 0), (400, 0), (1002, 1), (19_990, 1)])
def test_a_one_way_escape_is_seen_in_the_transient_too(to_high, time, counted):
    findings = analyse_task(recording(steady((np.arange(20_000) >= time) == to_high), first=1000), DEFAULTS)
    assert (findings.scalars["escape_time"], findings.scalars["transitions"]) == (time, counted)
    assert findings.scalars[f"total_exits_{'oscillatory' if to_high else 'translational'}"] == 1
    assert findings.tables["transitions"].values["time"].tolist() == [time]


@pytest.mark.parametrize("centre", [0.3, 0.45, 0.6])
@pytest.mark.parametrize("tc", [0.1, 10.0])
def test_a_wide_single_peak_is_not_counted_as_transitions(centre, tc):
    for seed in range(10):
        psi = LAMINAR * np.abs(centre + 0.17 * correlated(np.random.default_rng(seed), 20_000, 5))
        findings = analyse_task(recording(psi, tc=tc), DEFAULTS)
        row = findings.scalars
        assert (row["state_note"], row["transitions"]) == (ONE_PEAK, 0) and row["crossings"] > 10
        assert "dwell_translational" not in row and "transitions" not in findings.tables


@pytest.mark.parametrize("parameters", [{"n": 4, "mu": 2}, {"eta": 2.9}, {"eta": np.pi}])
def test_states_closer_than_the_noise_are_not_told_apart(parameters):
    row = analyse_task(recording(switching(2), **parameters), DEFAULTS).scalars
    assert (row["state_note"], row["transitions"]) == (NOISY, 0)


def test_thresholds_can_be_set_and_are_recorded():
    row = analyse_task(recording(switching(3)), Settings(lower_threshold=0.3, upper_threshold=0.6)).scalars
    assert (row["psi_lower"], row["psi_upper"]) == pytest.approx((0.3 * LAMINAR, 0.6 * LAMINAR))


def test_bursts_that_touch_the_bottom_and_fall_back_are_no_transitions_by_default():
    time = np.arange(20_000)
    run = recording(steady((time % 4000 < 3000) & (time % 200 // 3 != 30)), tc=10.0)
    row = analyse_task(run, DEFAULTS).scalars
    assert (row["transitions"], row["smoothing_time"]) == (9, 10)
    assert row["bursts"] >= 80 and row["burst_transition_share"] * row["bursts"] == pytest.approx(5)

    given_thresholds = Settings(lower_threshold=0.2, upper_threshold=0.75)
    assert analyse_task(run, given_thresholds).scalars["transitions"] > 150
    assert analyse_task(run, replace(given_thresholds, smoothing=10)).scalars["transitions"] == 9


def test_smoothing_recovers_rates_from_noise_that_spans_the_thresholds():
    rng = np.random.default_rng(5)
    high = telegraph(rng, 300_000, exponential(900), exponential(300))
    psi = LAMINAR * np.abs(
        np.where(high, 0.75, 0.15) + np.where(high, 0.2, 0.08) * correlated(rng, high.size, 1.5)
    )
    row = analyse_task(recording(psi, tc=10.0), DEFAULTS).scalars
    for state, truth in (("translational", 900), ("oscillatory", 300)):
        assert abs(row[f"dwell_{state}"] - truth) < 3.5 * row[f"dwell_{state}_err"]
    assert analyse_task(recording(psi), DEFAULTS).scalars["crossings"] > 4 * row["transitions"]


def test_a_few_visits_to_the_other_state_give_no_error_bar():
    row = analyse_task(recording(steady(np.arange(20_000) % 7000 < 6940)), DEFAULTS).scalars
    assert row["transitions"] == 4 and np.isnan(row["psi_err"]) and FEW_TRANSITIONS in row["error_note"]


def test_another_model_gets_averages_and_no_states():
    row = pooled([Recording(VicsekPhysics(), {"n": 100, "eta": 1.0}, 1.0, 0, {"psi": steady(True)})]).scalars
    assert row["psi_err"] > 0 and not row.keys() & {"state_note", "transitions"}


def test_the_end_of_one_replica_is_never_joined_to_the_start_of_the_next():
    row = pooled([recording(steady(True)), recording(steady(False))]).scalars
    assert row["transitions"] == 0 and row["share_translational"] == 0.5 and np.isnan(row["psi_err"])


def test_replicas_add_their_events_and_shrink_the_errors():
    runs = [recording(switching(seed), first=500) for seed in range(4)]
    tasks = [analyse_task(run, DEFAULTS).scalars for run in runs]
    point = pooled(runs)
    assert_storable(point, POINT_COLUMNS)
    assert point.scalars["transitions"] == sum(task["transitions"] for task in tasks)
    assert point.scalars["psi"] == pytest.approx(np.mean([task["psi"] for task in tasks]))
    for name in ("psi_err", "dwell_oscillatory_err"):
        assert point.scalars[name] == pytest.approx(np.mean([task[name] for task in tasks]) / 2, rel=0.1)


class OnDisk(Mapping):
    """Like a stored series, it is a new array at each look-up."""

    psi = steady(np.arange(100_000) // 20_000 % 2 == 0, 100_000)

    def __getitem__(self, name):
        return {"psi": self.psi}[name].copy()

    def __iter__(self):
        return iter(["psi"])

    def __len__(self):
        return 1


def test_pooling_holds_one_replica_at_a_time():
    run = recording([])._replace(series=OnDisk())
    findings = analyse_task(run, DEFAULTS)
    few_fits = Settings(min_fit_events=10**6)
    tracemalloc.start()
    pool_replicas([run] * 24, [findings] * 24, few_fits)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * OnDisk.psi.nbytes


@pytest.mark.parametrize("size", [0, 50, 600, 1500, 6000, 20_000])
@pytest.mark.parametrize(
    "psi", [switching(4), steady(True), LAMINAR * np.random.default_rng(0).triangular(0, 0.5, 1, 20_000)]
)
def test_the_stopping_rule_agrees_exactly_with_the_analysis(psi, size):
    run = recording(psi[:size], first=100, tc=10.0)
    row = analyse_task(run, DEFAULTS).scalars

    def suffice(transitions=None, psi_err=None):
        return statistics_suffice(run, DEFAULTS, transitions=transitions, psi_err=psi_err)

    assert suffice(transitions=row["transitions"]) and not suffice(transitions=row["transitions"] + 1)
    if np.isnan(row["psi_err"]):
        assert not suffice(psi_err=1e9)
    else:
        assert suffice(psi_err=row["psi_err"]) and not suffice(psi_err=np.nextafter(row["psi_err"], 0))
        assert not suffice(row["transitions"] + 1, row["psi_err"])


VALUES = st.sampled_from([0, 1e-300, 1e-17, 0.05, 0.4, 0.63, 1, 1e200, np.nan, np.inf]) | st.floats(0, 1)
PLATEAUS = st.lists(st.tuples(VALUES, st.sampled_from([1, 2, 7, 150])), max_size=8)


@settings(max_examples=150)
@given(
    replicas=st.lists(st.tuples(PLATEAUS, st.sampled_from([1, 1, 12])), min_size=1, max_size=3),
    first=st.sampled_from([0, 1, 2, 100]),
    eta=st.sampled_from([0, 1e-9, 1.5, 1.5, 2.8, np.pi]),
    n=st.sampled_from([2, 200, 200]),
    tc=st.sampled_from([1e-3, 10.0, 1e12]),
    jitter=st.sampled_from([0, 1e-12, 0.02]),
    chosen=st.sampled_from(
        [DEFAULTS, Settings(min_gap=0, min_transitions=0, min_correlation_times=0, min_fit_events=5)]
    ),
)
def test_no_recording_makes_the_analysis_raise_or_warn(replicas, first, eta, n, tc, jitter, chosen):
    runs = []
    for plateaus, repeats in replicas:
        psi = np.array([value for value, length in plateaus for _ in range(length)] * repeats, dtype=float)
        psi = np.abs(psi + jitter * np.random.default_rng(0).standard_normal(psi.size))
        runs.append(recording(psi, first, others={"rotation": -psi, "reversals": psi}, eta=eta, n=n, tc=tc))
    tasks = [analyse_task(run, chosen) for run in runs]
    point = pool_replicas(runs, tasks, chosen)
    for task in tasks:
        assert_storable(task, TASK_COLUMNS)
        assert np.isnan(task.scalars["psi_err"]) == ("(psi" in task.scalars["error_note"])
    assert_storable(point, POINT_COLUMNS)
    assert (
        len(PHYSICS.regions([{"model": "dossetti", **runs[0].parameters, **point.scalars}], chosen)[0]) == 1
    )


def test_a_run_with_no_events_is_analysed_without_scipy():
    script = """
import sys, numpy as np
from flockhpc.analysis import Settings
from flockhpc.models.dossetti.physics import DossettiPhysics
from flockhpc.results.statistics import pipeline, replicas
psi = 0.6 + 0.01 * np.sin(np.arange(500.0) ** 2)
run = replicas.Recording(DossettiPhysics(), {"n": 200, "eta": 1.5, "tc": 0.0}, 1.0, 10, {"psi": psi})
task = pipeline.analyse_task(run, Settings())
assert pipeline.pool_replicas([run] * 2, [task] * 2, Settings()).scalars["psi_err"] > 0
assert not {"scipy", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_rounding_in_a_noiseless_run_makes_no_bursts_and_no_moments():
    rng = np.random.default_rng(1)
    psi = 1 - 1e-6 + 1e-8 * (rng.standard_normal(20_000) - 20 * (rng.random(20_000) < 0.01))
    assert analyse_task(recording(psi, eta=1e-3), DEFAULTS).scalars["bursts"] > 0
    scalars = analyse_task(recording(psi, eta=0.0), DEFAULTS).scalars
    assert scalars["psi"] == pytest.approx(1, abs=2e-6)
    assert not scalars.keys() & {"bursts", "skewness", "binder", "crest_width"}
