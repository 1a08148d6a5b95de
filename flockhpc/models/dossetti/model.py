"""The flock of Dossetti, Sevilla and Kenkre, arXiv:0806.0882, in the paper's units (m = v0 = gamma = 1).

    dx_i/dt = v_i
    dv_i/dt = -kappa (x_i - X_cm) + u(psi_i + phi_i) - v_i,    u(a) = (cos a, sin a)       Eq. 1
    psi_i   = direction of the sum of v over particle i and its mu nearest neighbours      Eq. 2
    z_i     = Ornstein-Uhlenbeck process of unit variance and correlation time tc          Eqs. 3, 4
    phi_i   = eta erf(z_i / sqrt 2), which is uniform on [-eta, eta]                       Eqs. 5, 6

docs/model.md describes the parameters, the starts, the observables and the optional repulsion.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import HISTOGRAM_BINS, Histogram, Model, Particles, State, Trajectory
from flockhpc.core.tasks import Parameters, Value
from flockhpc.kernels.averages import mean
from flockhpc.kernels.jit import kernel, routine
from flockhpc.kernels.knn.search import make_search, mean_neighbour_distance, neighbour_sums, search_variant
from flockhpc.kernels.memory import aligned, borrowed
from flockhpc.models.dossetti import observables
from flockhpc.models.dossetti import parameters as keys
from flockhpc.models.dossetti.integrators import Scheme, correct, half_kick, make_scheme, predict
from flockhpc.models.dossetti.noise import (
    Relaxation,
    advance_noise,
    noise_angle,
    relaxation,
    turned_direction,
)
from flockhpc.models.dossetti.observables import Scales, count_step, make_scales, measure
from flockhpc.models.dossetti.physics import SERIES, DossettiPhysics
from flockhpc.models.dossetti.repulsion import Cores, make_cores, repel
from flockhpc.models.dossetti.starts import initial_flock
from flockhpc.models.dossetti.state import Floats, Flock

__all__ = ["MODEL"]


class _Constants(NamedTuple):
    mu: int
    eta: float
    noise: Relaxation
    scheme: Scheme
    scales: Scales


@kernel
def _run(
    flock: Flock,
    constants: _Constants,
    search: Any,
    cores: Cores,
    scratch: Floats,
    stride: int,
    rows: Floats,
    counts: NDArray[np.int64],
) -> None:
    """Take `stride` steps before each of the `rows`, or just once if there are none."""
    flock, search, cores, scratch = borrowed((flock, search, cores, scratch))
    mu, eta, noise, scheme, scales = constants
    x, y, vx, vy = flock.position[0], flock.position[1], flock.velocity[0], flock.velocity[1]
    ux, uy = flock.propulsion[0], flock.propulsion[1]

    for sample in range(max(len(rows), 1)):
        for _ in range(stride):
            if cores.diameter:
                half_kick(flock.velocity, flock.repulsion, scheme.dt)
            predict(flock, scheme)  # Eq. 1
            if cores.diameter:
                repel(cores, flock.position, flock.repulsion)
                half_kick(flock.velocity, flock.repulsion, scheme.dt)
            if 0 < mu < x.size - 1:
                neighbour_sums(search, x, y, vx, vy, ux, uy)  # Eq. 2
            else:
                _sums_without_search(mu, flock.velocity, flock.propulsion)
            advance_noise(flock.z, noise, flock.stream, scratch[0])  # Eq. 3
            _propel(ux, uy, flock.z, eta, scratch[0])  # Eq. 6
            correct(flock, scheme)
            count_step(flock, scales)
        if len(rows):
            neighbour_range = mean_neighbour_distance(search, x, y) if mu else 0.0
            measure(flock, scales, neighbour_range, rows[sample], counts, scratch)


@routine
def _propel(ux: Floats, uy: Floats, z: Floats, eta: float, phi: Floats) -> None:
    """Replace the sums of velocities in (ux, uy), whose direction is psi, by u(psi + phi)."""
    for i in range(z.size):
        phi[i] = noise_angle(z[i], eta)
    for i in range(z.size):
        ux[i], uy[i] = turned_direction(ux[i], uy[i], phi[i])


@routine
def _sums_without_search(mu: int, velocity: Floats, sums: Floats) -> None:
    """Eq. 2 for a particle alone (mu = 0), or with all the others. Only a sum's direction matters."""
    for axis in range(2):
        centre_velocity = mean(velocity[axis])
        for i in range(velocity.shape[1]):
            sums[axis, i] = centre_velocity if mu else velocity[axis, i]


class DossettiTrajectory(Trajectory):
    def __init__(self, parameters: Parameters, state: State, dt: float) -> None:
        n, mu = int(parameters["n"]), int(parameters["mu"])
        eta, kappa, tc = (float(parameters[key]) for key in ("eta", "kappa", "tc"))
        scheme = make_scheme(
            str(parameters["integrator"]), dt, kappa, float(parameters["groot_warren_lambda"])
        )
        self._flock = Flock(**{name: aligned(array) for name, array in state.items()})
        self._constants = _Constants(mu, eta, relaxation(dt, tc), scheme, make_scales(kappa, dt))
        # mu = 0 never searches, but a workspace of the usual type lets it share the compiled code.
        self._search = make_search(n, max(mu, 1))
        self._cores = make_cores(n, float(parameters["core_diameter"]), float(parameters["core_stiffness"]))
        self._scratch = aligned(np.zeros((2, n)))

    def _run(self, stride: int, rows: Floats, counts: NDArray[np.int64]) -> None:
        _run(self._flock, self._constants, self._search, self._cores, self._scratch, stride, rows, counts)

    def advance(self, steps: int) -> None:
        self._run(steps, np.empty((0, 0)), np.empty((0, 0), np.int64))

    def record(self, stride: int, rows: Floats, counts: NDArray[np.int64]) -> None:
        # The kernel checks no bounds.
        if rows.shape[1:] != (len(SERIES),) or counts.shape != (3, HISTOGRAM_BINS + 2):
            raise ValueError(
                f"rows {rows.shape} and counts {counts.shape} do not fit this model's observables"
            )
        if len(rows):
            self._run(stride, rows, counts)

    def state(self) -> State:
        return {name: array.copy() for name, array in self._flock._asdict().items()}

    def particles(self) -> Particles:
        flock = self._flock
        return Particles(np.ascontiguousarray(flock.position.T + flock.centre), flock.velocity.T.copy())


class Dossetti(DossettiPhysics, Model):
    divergence_advice = "a smaller dt may cure it"

    def resolve(self, given: Parameters, notify: keys.Notify) -> dict[str, Value]:
        return keys.resolve(given, notify)

    def time_step(self, parameters: Parameters) -> float:
        return float(parameters["dt"])

    def kernel_variant(self, parameters: Parameters) -> Hashable:
        return search_variant(int(parameters["n"]), max(int(parameters["mu"]), 1))

    def step_seconds(self, parameters: Parameters) -> float:
        n, mu = int(parameters["n"]), int(parameters["mu"])
        fixed, per_root = (30, 5) if search_variant(n, mu) == "small" else (50, 18)
        search = fixed + per_root * math.sqrt(mu) if 0 < mu < n - 1 else 0
        return 1e-9 * n * (10 + search + (20 if parameters["core_diameter"] else 0))

    def histograms(self, parameters: Parameters) -> tuple[Histogram, ...]:
        return observables.histograms(float(parameters["kappa"]))

    def initial_state(self, parameters: Parameters, stream_key: int, given: Particles | None) -> State:
        flock = initial_flock(parameters, stream_key, given)
        # Steps of no length move nothing. They find the forces at t = 0, and fill the integrator's memory.
        at_rest = DossettiTrajectory(parameters, flock._asdict(), 0.0)
        at_rest.advance(2)
        return at_rest.state() | {"steps": flock.steps}

    def simulation(self, parameters: Parameters, state: State) -> Trajectory:
        return DossettiTrajectory(parameters, state, self.time_step(parameters))


MODEL = Dossetti()
