import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flockhpc.models.dossetti.repulsion import make_cores, repel
from tests.models.dossetti.naive_repulsion import naive_repulsion


def forces(position, diameter, cores=None):
    force = np.full_like(position, np.nan)
    repel(cores or make_cores(position.shape[1], diameter, 100.0), position, force)
    return force


@given(
    n=st.integers(2, 300),
    clusters=st.integers(1, 5),
    size=st.sampled_from([0.1, 1.0, 5.0, 30.0]),
    grid=st.sampled_from([1e-9, 0.5]),
    diameter=st.sampled_from([0.03, 1.0]),
    seed=st.integers(0, 2**32),
)
def test_the_cell_table_finds_every_contact_once(n, clusters, size, grid, diameter, seed):
    random = np.random.default_rng(seed)
    centres = random.normal(scale=100, size=(2, clusters))[:, random.integers(clusters, size=n)]
    # The coarse grid puts particles on the cells' edges, and on each other.
    position = np.round((centres + random.normal(scale=size, size=(2, n))) / grid) * grid * diameter
    position = np.ascontiguousarray(position)
    np.testing.assert_allclose(
        forces(position, diameter), naive_repulsion(position, diameter, 100), atol=1e-9
    )


def test_two_cores_push_apart_with_stiffness_times_overlap():
    force = forces(np.array([[-0.4, 0.4], [0.0, 0.0]]), 1.0)
    np.testing.assert_allclose(force, [[-20, 20], [0, 0]])


@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e300])
def test_a_diverged_particle_disturbs_neither_the_others_nor_the_next_call(wild):
    position = np.random.default_rng(0).normal(size=(2, 50))
    cores, diverged = make_cores(50, 0.5, 100.0), position.copy()
    diverged[0, 0] = wild
    others = naive_repulsion(position[:, 1:], 0.5, 100)
    np.testing.assert_allclose(forces(diverged, 0.5, cores)[:, 1:], others, atol=1e-10)
    assert np.array_equal(forces(position, 0.5, cores), forces(position, 0.5))
