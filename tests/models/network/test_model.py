import numpy as np
import pytest

from flockhpc.kernels.jit import routine
from flockhpc.kernels.random import fill_bits
from flockhpc.models.headings.step import draw_uniform
from tests.models.headings.runs import assert_approach_from_below, mean_and_error, start, steady_psi
from tests.models.vicsek.naive import network_step


@routine
def draw_words(stream, words):
    for k in range(len(words)):
        fill_bits(stream, words[k])


@pytest.mark.parametrize(("n", "inputs"), [(2, 1), (37, 3), (100, 150)])
def test_each_step_equals_the_naive_twin(n, inputs):
    simulation = start("network", n=n, inputs=inputs, eta=2.0, initial="random")
    for _ in range(10):
        stream, words, uniform = simulation.state()["stream"], np.empty((inputs, n), np.uint64), np.empty(n)
        draw_words(stream, words)
        draw_uniform(stream, uniform)
        expected = network_step(simulation.particles().velocity, 2.0, words, uniform)
        simulation.advance(1)
        np.testing.assert_allclose(simulation.particles().velocity, expected, 0, 1e-10)


def test_psi_approaches_the_global_limit_from_below_as_inputs_grow():
    estimates = []
    for inputs in (4, 8, 16, 32, 64):
        estimates.append(mean_and_error(steady_psi("network", 100, 400, n=10_000, inputs=inputs, eta=1.5)))
        print(f"inputs {inputs}: Psi {estimates[-1][0]:.4f} +- {estimates[-1][1]:.4f}")
    # The gap closes as 1 / inputs.
    assert_approach_from_below(estimates, 1.5, closer=16)


def test_with_two_inputs_order_ends_where_the_disordered_state_turns_stable():
    # A small Psi is multiplied each step by (sin(eta)/eta) <|u_1 + u_2|>, with <|u_1 + u_2|> = 4/pi,
    # and that gain is 1 at eta = 1.178.
    below, above = (
        steady_psi("network", 300, 200, n=20_000, inputs=2, eta=eta).mean() for eta in (1.12, 1.24)
    )
    fluctuations = 10 / np.sqrt(20_000)
    assert below > 3 * fluctuations
    assert above < fluctuations


def test_elements_are_laid_out_at_distinct_places():
    assert len(np.unique(start("network", n=10, inputs=1, eta=1.0).particles().position, axis=0)) == 10
