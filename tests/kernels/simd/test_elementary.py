import numpy as np
from scipy import special

from flockhpc.kernels.simd import elementary


def mapped(function, values):
    return np.array([function(value) for value in values])


def test_sincos_is_within_its_stated_error():
    angles = np.linspace(-np.pi, np.pi, 20_001)
    exact = np.column_stack([np.sin(angles), np.cos(angles)])
    assert np.abs(mapped(elementary.sincos, angles) - exact).max() < 2e-12


def test_a_zero_angle_rotates_nothing():
    assert elementary.sincos(0.0) == (0.0, 1.0)


def test_erf_is_accurate_odd_and_bounded():
    x = np.concatenate([np.linspace(0, 8, 20_001), [1e-300, 1e300, np.inf]])
    values = mapped(elementary.erf, x)
    assert np.abs(values - special.erf(x)).max() < 3e-10
    assert np.array_equal(mapped(elementary.erf, -x), -values)
    assert values.max() < 1


def test_log_is_within_its_stated_relative_error():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 5_000), np.linspace(0.5, 2, 5_000), [1, 1 - 2.0**-40]])
    np.testing.assert_allclose(mapped(elementary.log, x), np.log(x), rtol=1e-11, atol=0)
