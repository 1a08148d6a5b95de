"""The vectorial network model with angular noise, the mean-field limit of the Vicsek model.

    theta_i(t + 1) = direction of [u(theta_j1(t)) + ... + u(theta_jK(t))] + phi_i(t)

Here u(a) = (cos a, sin a), and phi is uniform on [-eta, eta]. The K = `inputs` elements j are drawn from all
n with replacement, afresh for every element and step.
"""

import math

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Histogram, Model, Particles, State, Trajectory
from flockhpc.core.tasks import Parameters
from flockhpc.kernels.random import new_stream
from flockhpc.models.headings import model as headings
from flockhpc.models.headings.step import Headings
from flockhpc.models.network.physics import NetworkPhysics
from flockhpc.models.network.step import Network, run


class VectorialNetwork(NetworkPhysics, Model):
    def step_seconds(self, parameters: Parameters) -> float:
        return 1e-7 + int(parameters["n"]) * (5e-9 + 1.5e-9 * int(parameters["inputs"]))

    def histograms(self, parameters: Parameters) -> tuple[Histogram, ...]:
        return headings.HISTOGRAMS

    def initial_state(self, parameters: Parameters, stream_key: int, given: Particles | None) -> State:
        stream = new_stream(stream_key)
        return {"heading": np.array(headings.initial_headings(parameters, stream, given)), "stream": stream}

    def simulation(self, parameters: Parameters, state: State) -> Trajectory:
        return NetworkTrajectory(parameters, state)


class NetworkTrajectory(headings.HeadingTrajectory):
    def __init__(self, parameters: Parameters, state: State) -> None:
        n = int(parameters["n"])
        self._state = state
        self._network = Network(
            headings=Headings(*state["heading"]),
            inputs=int(parameters["inputs"]),
            eta=float(parameters["eta"]),
            sums=Headings(np.empty(n), np.empty(n)),
            words=np.empty(n, np.uint64),
        )

    def record(self, stride: int, rows: NDArray[np.float64], counts: NDArray[np.int64]) -> None:
        run(self._network, self._state["stream"], stride, rows, counts)

    def state(self) -> State:
        return {name: array.copy() for name, array in self._state.items()}

    def particles(self) -> Particles:
        """Elements have no place, so they are laid out on a square grid for pictures."""
        velocity = self._state["heading"].T.copy()
        row, column = np.divmod(np.arange(len(velocity), dtype=np.float64), math.isqrt(len(velocity) - 1) + 1)
        return Particles(np.column_stack([column, row]), velocity)


MODEL = VectorialNetwork()
