import math

import numpy as np
import pytest

from flockhpc.analysis import Settings
from flockhpc.models.dossetti.physics import DossettiPhysics
from flockhpc.models.dossetti.regions import CRITICAL_COLUMNS
from validation.synthetic import chain_totals


def classify_regions(points, settings):
    return DossettiPhysics().regions(points, settings)[:2]


T = 20_000.0
# For each start, over eight replicas: time in TranS, time in OscS, exits from TranS, exits from OscS.
BEHAVIOUR = {
    "I": ((8 * T, 0, 0, 0), (0, 8 * T, 0, 0)),
    "II": ((8 * T, 0, 0, 0), (8 * T - 4000, 4000, 0, 8)),
    "bursty II": ((8 * T - 400, 400, 80, 80), (8 * T - 720, 720, 72, 80)),
    "border": ((7.6 * T, 0.4 * T, 20, 20), (7.6 * T, 0.4 * T, 20, 20)),
    "one escape": ((T, 0, 0, 0), (T / 2, T / 2, 0, 1)),
    "III": ((4 * T, 4 * T, 40, 40), (4 * T, 4 * T, 40, 40)),
    "IV": ((240, 8 * T - 240, 8, 0), (0, 8 * T, 0, 0)),
}


def point(eta, initial, behaviour, **changes):
    time_t, time_o, down, up = behaviour
    ring = "co_rotating" if initial == "oscillatory" else "auto"
    row = {"model": "dossetti", "n": 200, "mu": 20, "eta": eta, "initial": initial, "ring": ring, "tc": 10.0}
    row |= {"psi": eta, "measured_time": T - 1000, "observation_time": T}
    row |= {"total_time_translational": time_t, "total_time_oscillatory": time_o}
    return row | {"total_exits_translational": down, "total_exits_oscillatory": up} | changes


def line(*kinds, **changes):
    return [
        point(float(eta), initial, behaviour, **changes)
        for eta, kind in enumerate(kinds)
        for initial, behaviour in zip(("translational", "oscillatory"), BEHAVIOUR[kind], strict=True)
    ]


def brackets(critical):
    return {row["name"]: (row["eta_low"], row["eta_high"]) for row in critical}


@pytest.mark.parametrize(
    ("kinds", "regions", "expected"),
    [
        (
            ["I", "II", "bursty II", "border", "III", "IV"],
            ["I", "II", "II", "undecided", "III", "IV"],
            {"eta_ot": (0, 1), "eta_tb": (2, 4), "eta_bo": (4, 5)},
        ),
        (["I", "II", "IV"], ["I", "II", "IV"], {"eta_ot": (0, 1), "eta_to": (1, 2)}),
        (["I", "I", "IV"], ["I", "I", "IV"], {"eta_c": (1, 2)}),
        (["II", "I", "IV"], ["II", "III", "IV"], {"eta_tb": (0, 1), "eta_bo": (1, 2)}),
        (["I", "II", "I", "II", "II"], ["I", "II", "I", "II", "II"], {"eta_ot": (0, 1)}),
        (["II", "II"], ["II", "II"], {}),
        (["II", "one escape", "IV"], ["II", "undecided", "IV"], {"eta_to": (0, 2)}),
    ],
    ids=[
        "four regions",
        "continuous",
        "no alignment",
        "slow coexistence",
        "chance escapes",
        "one region",
        "doubtful",
    ],
)
def test_a_line_gives_its_regions_and_intervals_in_any_order(kinds, regions, expected):
    found, critical = classify_regions(line(*kinds)[::-1], Settings())
    assert found[::-2] == found[-2::-2] == regions
    assert brackets(critical) == expected


def test_a_critical_point_carries_its_line_and_its_observation_time():
    _, critical = classify_regions(line("I", "II") + line("I", "I", "II", mu=4), Settings())
    assert [(row["mu"], row["eta"], row["observation_time"]) for row in critical] == [
        (20, 0.5, T),
        (4, 1.5, T),
    ]
    assert set(critical[0]) == {"model", "n", "mu", "ring", "tc", *CRITICAL_COLUMNS}


def test_one_start_decides_only_where_it_visits_both_states():
    assert classify_regions(line("I", "II", "III", "IV")[::2], Settings())[0] == ["undecided"] * 2 + [
        "III",
        "IV",
    ]


def test_one_escape_among_many_replicas_leaves_a_point_in_region_one():
    rows = [
        point(1.0, "translational", (16 * T, 0, 0, 0)),
        point(1.0, "oscillatory", (T / 2, 15.5 * T, 0, 1)),
    ]
    assert classify_regions(rows, Settings())[0] == ["I", "I"]


def test_one_run_from_each_start_with_no_exit_decides_nothing_but_has_an_estimate():
    rows = [point(1.0, "translational", (T, 0, 0, 0)), point(1.0, "oscillatory", (0, T, 0, 0))]
    found = DossettiPhysics().regions(rows, Settings())
    assert found.names == ["undecided"] * 2
    assert found.cells[0] == {"region_options": "I II III IV", "region_estimate": "I"}


@pytest.mark.parametrize(
    ("means", "error", "region"),
    [
        ((0.1, 0.1), 0.01, "IV"),
        ((0.6, 0.6), 0.01, "II"),
        ((0.3, 0.3), 0.1, "undecided"),
        ((0.1, 0.1), math.nan, "undecided"),
        ((0.1, 0.6), 0.01, "undecided"),
    ],
)
def test_one_state_is_placed_by_the_interval_of_its_mean(means, error, region):
    about = {"two_states": "no", "psi_err": error, "psi_lower": 0.2, "psi_upper": 0.5}
    rows = [
        point(1.0, start, (math.nan, math.nan, -1, -1), psi=mean, **about)
        for start, mean in zip(("translational", "oscillatory"), means, strict=True)
    ]
    assert classify_regions(rows, Settings())[0] == [region] * 2
    assert (
        classify_regions([row | {"two_states": "undecided"} for row in rows], Settings())[0]
        == ["undecided"] * 2
    )


@pytest.mark.parametrize(("gap", "options"), [(9.0, "III"), (3.0, "III IV")])
def test_crossings_make_region_three_only_if_a_barrier_is_shown(gap, options):
    about = {"two_states": "undecided", "timescale_gap": gap, "transitions": 80, "psi": 0.2, "psi_err": 0.01}
    rows = line("III", psi_lower=0.2, psi_upper=0.5, **about)
    assert DossettiPhysics().regions(rows, Settings()).cells[0]["region_options"] == options


def test_an_interval_that_the_line_does_not_reach_is_missing():
    weak = (point(0.0, "translational", (T, 0, 0, 0)), point(0.0, "oscillatory", (0, T, 0, 0)))
    (found,) = classify_regions([*weak, *line("I", "II")[2:]], Settings())[1]
    assert (found["eta"], found["eta_high"]) == (0.5, 1) and math.isnan(found["eta_low"])


@pytest.mark.parametrize("replicas", [1, 6])
def test_the_intervals_of_critical_points_cover_the_truth(replicas):
    """ln(rate) is linear in eta for each state, so each border is known."""
    rng, hits = np.random.default_rng(replicas), []
    for _ in range(60):
        shift = rng.uniform(0, 0.1)
        truth = {
            "eta_ot": 0.5 + shift,
            "eta_tb": 1.5 + shift - math.log(19) / 20,
            "eta_bo": 1.5 + shift + math.log(19) / 20,
        }
        rows = []
        for eta in np.arange(0, 2, 0.1).tolist():
            up = min(math.log(2) / T * math.exp(15 * (eta - 0.5 - shift)), 10 / T)
            down = min(10 / T * math.exp(20 * (eta - 1.5 - shift)), 400 / T)
            rows += [
                point(eta, start, chain_totals(rng, down, up, T, replicas, start == "translational"))
                for start in ("translational", "oscillatory")
            ]
        for row in classify_regions(rows, Settings())[1]:
            if row["name"] in truth:
                hits.append(not (truth[row["name"]] < row["eta_low"] or truth[row["name"]] > row["eta_high"]))
    assert len(hits) > 150 and np.mean(hits) > 0.95 - 3.5 * math.sqrt(0.95 * 0.05 / len(hits))


def test_each_ring_has_a_line_of_its_own():
    rows = [*line("I"), point(0.0, "oscillatory", BEHAVIOUR["II"][1], ring="half_each_way")]
    assert classify_regions(rows, Settings())[0] == ["undecided", "I", "II"]


def test_reversals_set_in_at_one_for_each_particle_in_the_observation_time():
    rows = line("I", "IV", "IV", "IV", mu=0)
    for row, each in zip(rows, [500, 0, 500, 0.9, 500, 1.1, 500, 500], strict=True):
        row["reversal_rate"], row["reversal_rate_err"] = each / T, 0.01 / T
    assert brackets(classify_regions(rows, Settings())[1]) == {"eta_c": (0, 1), "eta_reversal": (1, 2)}


def test_points_without_data_or_without_the_two_states_get_no_region():
    rows = [
        {"model": "dossetti", "n": 9, "mu": 0, "eta": 1.0, "initial": "oscillatory", "tc": 10.0},
        point(1.0, "state-abc", BEHAVIOUR["III"][0]),
        point(1.0, "translational", BEHAVIOUR["IV"][0], mu=199),
        *line("I", measured_time=0.0),
    ]
    assert classify_regions(rows, Settings()) == (["undecided", "", "", "undecided", "undecided"], [])
