import numpy as np
import pytest
from scipy import stats

from flockhpc.kernels.jit import routine
from flockhpc.kernels.random import fill_normal, new_stream
from flockhpc.models.dossetti.noise import advance_noise, noise_angle, relaxation, turned_direction

ETA, TC, PARTICLES = 1.7, 10.0, 50_000


@routine
def angles_before_and_after(stream, step, steps, phi):
    z, scratch = np.empty(PARTICLES), np.empty(PARTICLES)
    fill_normal(stream, z)
    for row in range(2):
        for i in range(PARTICLES):
            phi[row, i] = noise_angle(z[i], ETA)
        for _ in range(0 if row else steps):
            advance_noise(z, step, stream, scratch)


@pytest.mark.parametrize(("dt", "steps"), [(0.1, 10), (0.1, 100), (10.0, 1), (5.0, 6)])
def test_the_noise_stays_uniform_and_has_the_exact_autocorrelation_at_any_step(dt, steps):
    before, after = phi = np.empty((2, PARTICLES))
    angles_before_and_after(new_stream(steps), relaxation(dt, TC), steps, phi)
    assert np.abs(phi).max() < ETA
    assert stats.kstest(after, stats.uniform(-ETA, 2 * ETA).cdf).pvalue > 1e-4
    # The mean square change is twice the variance less twice the autocorrelation, and is far less noisy.
    autocorrelation = 2 * ETA**2 / np.pi * np.arcsin(np.exp(-dt * steps / TC) / 2)
    estimates = ETA**2 / 3 - (after - before) ** 2 / 2
    assert abs(estimates.mean() - autocorrelation) < 4 * stats.sem(estimates)


def test_a_direction_is_turned_by_phi_whatever_its_length():
    random = np.random.default_rng(0)
    for psi, phi in random.uniform(-np.pi, np.pi, (200, 2)):
        vector = 10 ** random.uniform(-100, 100) * np.exp(1j * psi)
        assert (
            abs(complex(*turned_direction(vector.real, vector.imag, phi)) - np.exp(1j * (psi + phi))) < 1e-11
        )


def test_a_zero_vector_points_along_x():
    assert turned_direction(0.0, 0.0, 0.5) == pytest.approx((np.cos(0.5), np.sin(0.5)))
