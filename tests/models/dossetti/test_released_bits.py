"""Trajectories never change. The digests were made by `digest` below, with the code of version 1.0.0."""

import hashlib

import numpy as np
import pytest

from benchmarks.timing import HISTOGRAM_BINS, MODEL, point

# n, mu, eta, steps; and the digests from the translational start and the oscillatory one.
RELEASED = {
    (200, 4, 1.78, 100_000): ("3649b94fc93526b0", "de08a2062e3faf90"),
    (200, 20, 1.9, 100_000): ("c9827b28274f08a6", "eab23c2a94986d97"),
    (200, 60, 2.3, 100_000): ("0d2337705f8b7fca", "82fe8ded4c16aa17"),
    (20_000, 20, 1.9, 1_000): ("f38db6cf70bd1551", "13151bd1141aaac8"),
    (200, 20, 0.0, 8_000): ("15d54b00e2050347", "a4a8461071009009"),
    (1100, 110, 0.0, 4_000): ("073695a17a038b0b", "b2324f4cdbc8f62b"),
    (3000, 300, 1.9, 400): ("83f23a65c516f625", "8de26efce3006c2f"),
    (1100, 1099, 1.9, 80): ("32d3eecf12488ce1", "9a49445d18644a36"),
}


def digest(n, mu, eta, steps, initial):
    """Of every sample, every histogram and the final state."""
    parameters = point(n=n, mu=mu, eta=eta, initial=initial)
    simulation = MODEL.simulation(parameters, MODEL.initial_state(parameters, 1, None))
    rows, counts = np.empty((steps // 40, len(MODEL.series))), np.zeros((3, HISTOGRAM_BINS + 2), np.int64)
    simulation.record(40, rows, counts)
    arrays = [rows, counts, *(array for _, array in sorted(simulation.state().items()))]
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


@pytest.mark.parametrize("case", RELEASED, ids=str)
def test_a_trajectory_has_the_bits_of_the_first_release(case):
    assert (digest(*case, "translational"), digest(*case, "oscillatory")) == RELEASED[case]
