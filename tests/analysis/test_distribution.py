import numpy as np
import pytest
from scipy import stats

from flockhpc.analysis import gaussian_crest, moments, power_spectrum
from flockhpc.analysis.distribution import PowerSums
from tests.analysis.synthetic import correlated


def test_moments_of_replicas_equal_those_of_scipy_for_all_their_samples():
    rng = np.random.default_rng(1)
    replicas = [rng.gamma(2, size=1000), 3 + rng.gamma(5, size=77), np.empty(0)]
    values = np.concatenate(replicas)
    binder = 1 - np.mean(values**4) / (3 * np.mean(values**2) ** 2)
    expected = (values.var(), stats.skew(values), stats.kurtosis(values), binder)
    sums = PowerSums()
    for replica in replicas:
        sums.begin_run(replica.size)
        for piece in np.array_split(replica, 7):
            sums.add(piece)
    assert sums.moments()[:4] == pytest.approx(expected)


def test_errors_of_moments_match_their_scatter_in_correlated_series():
    rng = np.random.default_rng(2)
    found = np.array([moments(3 + correlated(rng, 10_000, 10)) for _ in range(300)])
    ratio = np.sqrt(np.mean(found[:, 4:] ** 2, axis=0)) / found[:, :4].std(axis=0)
    np.testing.assert_allclose(ratio, 1, atol=3.5 / np.sqrt(2 * 300))


@pytest.mark.parametrize("tail", [0, 0.1])
def test_the_crest_ignores_a_tail_and_the_excess_measures_it(tail):
    rng = np.random.default_rng(3)
    size = 50_000
    found = [
        gaussian_crest(
            np.where(rng.random(size) < tail, rng.uniform(0, 0.5, size), rng.normal(0.6, 0.02, size))
        )
        for _ in range(20)
    ]
    misses = np.abs(np.mean(found, axis=0) - [0.6, 0.02, 1 - tail, tail])
    assert (misses < 4 * np.std(found, axis=0) / np.sqrt(20)).all()
    assert np.std(found, axis=0)[1] < 0.03 * 0.02


def test_the_spectrum_is_that_of_the_process_and_integrates_to_the_variance():
    series = correlated(np.random.default_rng(4), 160_000, 5)
    spectrum = power_spectrum(series, sample_every=0.5)
    assert np.sum(spectrum["power"] * spectrum["modes"]) / (series.size * 0.5) == pytest.approx(
        series.var(), 1e-4
    )

    memory = np.exp(-1 / 5)
    exact = (1 - memory**2) / np.abs(1 - memory * np.exp(-1j * np.pi * spectrum["frequency"])) ** 2
    many = spectrum["modes"] > 30
    assert (np.abs(spectrum["power"] / exact - 1) * np.sqrt(spectrum["modes"]))[many].max() < 4
    assert spectrum.size < 80
