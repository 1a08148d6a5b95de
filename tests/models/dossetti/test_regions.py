import pytest

from flockhpc.analysis import Settings
from flockhpc.models.dossetti.physics import DossettiPhysics
from flockhpc.models.dossetti.regions import CRITICAL_COLUMNS

classify_regions = DossettiPhysics().regions

T = 20_000.0
# For each start: time in TranS, time in OscS, exits from TranS, exits from OscS.
BEHAVIOUR = {
    "I": ((T, 0, 0, 0), (0, T, 0, 0)),
    "II": ((T, 0, 0, 0), (T - 500, 500, 0, 1)),
    "bursty II": ((T - 50, 50, 10, 10), (T - 90, 90, 9, 10)),
    "border": ((0.95 * T, 0.05 * T, 20, 20), (0.95 * T, 0.05 * T, 20, 20)),
    "barely III": ((T, 0, 0, 0), (T / 2, T / 4, 1, 2)),
    "III": ((T / 2, T / 2, 40, 40), (T / 2, T / 2, 40, 40)),
    "IV": ((30, T - 30, 1, 0), (0, T, 0, 0)),
}


def point(eta, initial, behaviour, **changes):
    time_t, time_o, down, up = behaviour
    ring = "co_rotating" if initial == "oscillatory" else "auto"
    row = {"model": "dossetti", "n": 200, "mu": 20, "eta": eta, "initial": initial, "ring": ring}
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
        (["I", "II", "I", "II", "II"], ["I", "II", "I", "II", "II"], {"eta_ot": (0, 3)}),
        (["II", "II"], ["II", "II"], {}),
        (["II", "barely III", "IV"], ["II", "undecided", "IV"], {"eta_tb": (0, 2), "eta_bo": (1, 2)}),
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
def test_a_line_gives_its_regions_and_brackets_in_any_order(kinds, regions, expected):
    found, critical = classify_regions(line(*kinds)[::-1], Settings())
    assert found[::-2] == found[-2::-2] == regions
    assert brackets(critical) == expected


def test_a_critical_point_carries_its_line_and_its_observation_time():
    _, critical = classify_regions(line("I", "II") + line("I", "I", "II", mu=4), Settings())
    assert [(row["mu"], row["eta"], row["observation_time"]) for row in critical] == [
        (20, 0.5, T),
        (4, 1.5, T),
    ]
    assert set(critical[0]) == {"model", "n", "mu", "ring", *CRITICAL_COLUMNS}


def test_one_start_decides_only_where_it_visits_both_states():
    assert classify_regions(line("I", "II", "III", "IV")[::2], Settings())[0] == ["undecided"] * 2 + [
        "III",
        "IV",
    ]


def test_one_escape_among_many_replicas_leaves_a_point_in_region_one():
    rows = [point(1.0, "translational", (8 * T, 0, 0, 0)), point(1.0, "oscillatory", (T / 2, 7.5 * T, 0, 1))]
    assert classify_regions(rows, Settings())[0] == ["I", "I"]


def test_one_peaked_runs_on_opposite_sides_of_the_middle_are_not_region_three():
    rows = [point(1.0, "translational", BEHAVIOUR["IV"][0]), point(1.0, "oscillatory", BEHAVIOUR["II"][1])]
    assert (
        classify_regions([row | {"state_note": "one peak"} for row in rows], Settings())[0]
        == ["undecided"] * 2
    )


def test_each_ring_has_a_line_of_its_own():
    rows = [*line("I"), point(0.0, "oscillatory", BEHAVIOUR["II"][1], ring="half_each_way")]
    assert classify_regions(rows, Settings())[0] == ["undecided", "I", "II"]


def test_reversals_set_in_at_one_for_each_particle_in_the_observation_time():
    rows = line("I", "IV", "IV", "IV", mu=0)
    for row, each in zip(rows, [500, 0, 500, 0.9, 500, 1.1, 500, 500], strict=True):
        row["reversal_rate"] = each / T
    assert brackets(classify_regions(rows, Settings())[1]) == {"eta_c": (0, 1), "eta_reversal": (1, 2)}


def test_points_without_data_or_without_the_two_states_get_no_region():
    rows = [
        {"model": "dossetti", "n": 9, "mu": 0, "eta": 1.0, "initial": "oscillatory"},
        point(1.0, "state-abc", BEHAVIOUR["III"][0]),
        point(1.0, "translational", BEHAVIOUR["IV"][0], mu=199),
        *line("I", measured_time=0.0),
    ]
    assert classify_regions(rows, Settings()) == (["undecided", "", "", "undecided", "undecided"], [])
