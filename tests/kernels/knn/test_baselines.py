import numpy as np
import pytest

from benchmarks import baselines
from tests.kernels.knn import naive_neighbours as naive


@pytest.mark.parametrize("sums", [baselines.ckdtree_sums, baselines.partition_sums.py_func])
def test_the_benchmarks_baselines_find_the_same_neighbours(sums):
    x, y, vx, vy = np.random.default_rng(0).normal(size=(4, 50))
    found = sums(x + 1j * y, vx + 1j * vy, 7)
    np.testing.assert_allclose([found.real, found.imag], naive.neighbour_sums(x, y, vx, vy, 7), atol=1e-13)


def test_the_benchmarks_baselines_take_the_same_steps(monkeypatch):
    monkeypatch.setattr(baselines, "partition_sums", baselines.partition_sums.py_func)
    ends = []
    for advance in (baselines.advance_with_ckdtree, baselines.advance_with_partition.py_func):
        random = np.random.default_rng(0)
        x, v, f = random.normal(size=(3, 30, 2)) @ [1, 1j]
        advance(baselines.Flock(x, v, f, random.normal(size=30), 4, 1.5, 0.05), random, 5)
        ends.append([x, v])
    np.testing.assert_allclose(*ends, atol=1e-12)
