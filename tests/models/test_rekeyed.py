import numpy as np
import pytest

from flockhpc.core.errors import UsageError
from flockhpc.models import get_model

POINTS = {
    "dossetti": {"n": 21, "mu": 4},
    "network": {"n": 21, "inputs": 3},
    "vicsek": {"density": 1.0, "box": 5.0},
}


@pytest.mark.parametrize("name", POINTS)
def test_a_rekeyed_state_has_the_same_present_and_a_future_that_follows_the_key(name):
    model = get_model(name)
    defaults = {each.name: each.default for each in model.parameters if each.default is not None}
    point = model.resolve(defaults | POINTS[name] | {"eta": 1.0}, lambda key, message: None)
    state = model.initial_state(point, 5, None)

    def after(steps, key):
        trajectory = model.simulation(point, model.rekeyed(state, key))
        trajectory.advance(steps)
        return np.array(trajectory.particles())

    assert np.array_equal(after(9, 2**127), after(9, 2**127))
    assert not np.array_equal(after(9, 1), after(9, 2))
    assert np.array_equal(after(0, 1), model.simulation(point, state).particles())


@pytest.mark.parametrize("state", [{}, {"stream": np.zeros(3)}])
def test_a_state_without_a_stream_cannot_be_rekeyed(state):
    with pytest.raises(UsageError, match='no array "stream"'):
        get_model("network").rekeyed(state, 1)
