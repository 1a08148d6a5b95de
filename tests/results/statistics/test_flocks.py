"""The statistics of the real model, with default settings unless a test says otherwise."""

from functools import cache

import pytest

from flockhpc.analysis import Settings
from flockhpc.models.dossetti.physics import DossettiPhysics
from flockhpc.results.statistics.pipeline import analyse_task, pool_replicas
from tests.results.statistics.flocks import simulate

pytestmark = pytest.mark.validate
DEFAULTS = Settings()
STARTS = ("translational", "oscillatory")
cached = cache(simulate)


def row(mu, eta, initial="translational", n=200):
    run = cached(20_000, n=n, mu=mu, eta=eta, initial=initial)
    return {"model": run.physics.name, **run.parameters} | pool_replicas(
        [run], [analyse_task(run, DEFAULTS)], DEFAULTS
    ).scalars


@pytest.mark.parametrize(("mu", "eta"), [(20, 1.4), (20, 2.8), (40, 2.35)])
def test_bursts_in_region_two_and_noise_in_region_four_are_no_transitions(mu, eta):
    assert row(mu, eta)["transitions"] == 0


def test_few_bursts_end_in_a_transition_at_the_upper_end_of_region_two():
    found = row(40, 1.9)  # OscS is visited here, but rarely
    assert found["transitions"] < found["bursts"] / 10
    assert found["share_translational"] > 1 - DEFAULTS.region_share


def test_region_three_has_two_peaks_and_the_reference_dwell_times():
    runs = [simulate(100_000, replica=replica, mu=40, eta=2.094) for replica in range(4)]
    default, given = (
        pool_replicas(runs, [analyse_task(run, settings) for run in runs], settings).scalars
        for settings in (DEFAULTS, Settings(lower_threshold=0.2, upper_threshold=0.75))
    )
    for found in (default, given):
        print({name: value for name, value in found.items() if name.startswith(("dwell", "law", "valley"))})
    assert default["valley"] < DEFAULTS.max_valley and default["valley_unsmoothed"] < 1
    assert default["transitions"] > 100
    # The limits for a vanishing time step, from an independent implementation of the paper's integrator.
    assert given["dwell_translational"] == pytest.approx(117, rel=0.15)
    assert given["dwell_oscillatory"] == pytest.approx(58, rel=0.15)


def test_psi_is_nearly_gaussian_without_alignment_and_has_a_tail_of_bursts_with_it():
    calm, bursty = row(0, 0.4), row(40, 1.9)
    for found in (calm, bursty):
        print({name: found.get(name) for name in ("skewness", "skewness_err", "tail_excess", "bursts")})
    assert abs(calm["skewness"]) < 0.3 and bursty["skewness"] < -0.7
    assert calm["tail_excess"] < 0.005 < bursty["tail_excess"]
    assert bursty["burst_rate_low"] > calm["burst_rate_high"]


@pytest.mark.parametrize(
    ("mu", "eta", "region"),
    [(0, 0.4, "I"), (0, 0.7, "IV"), (20, 0.8, "I"), (20, 1.4, "II"), (40, 2.094, "III"), (20, 2.8, "IV")],
)
def test_points_well_inside_the_papers_regions_are_found_there(mu, eta, region):
    assert DossettiPhysics().regions([row(mu, eta, start) for start in STARTS], DEFAULTS)[0] == [region] * 2
