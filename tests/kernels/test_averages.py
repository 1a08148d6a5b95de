import math

import numpy as np
import pytest

from flockhpc.kernels.averages import mean, tally
from flockhpc.kernels.jit import routine


@routine
def compiled_mean(values):
    return mean(values)


def test_the_mean_is_right_at_every_length():
    values = np.random.default_rng(0).normal(size=100)
    for n in range(1, values.size):
        assert compiled_mean(values[:n]) == pytest.approx(math.fsum(values[:n]) / n, abs=1e-15)


@pytest.mark.parametrize(
    ("value", "column"),
    [
        *[(-np.inf, 0), (-1e300, 0), (-2.1, 0), (np.nextafter(-2, -3), 0)],
        *[(-2.0, 1), (-0.5, 2), (0.0, 3), (1.5, 4), (2.0, 4)],
        *[(np.nextafter(2, 3), 5), (1e300, 5), (np.inf, 5), (np.nan, 5)],
    ],
)
def test_a_value_is_tallied_in_its_column(value, column):
    counts = np.zeros(6, np.int64)
    tally(counts, value, -2.0, 2.0)
    assert counts.tolist() == [int(k == column) for k in range(6)]
