"""The Vicsek model in a periodic square box, with the conventions of arXiv:0806.0882's appendix.

    x_i(t + 1)     = x_i(t) + v0 u(theta_i(t))                  u(a) = (cos a, sin a)
    theta_i(t + 1) = <theta(t)>_r + phi_i(t)

<theta>_r is the direction of the sum of u over the particles within r of particle i, itself included, and
phi is uniform on [-eta, eta]. Here v0 is `speed` and r is `radius`.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Histogram, Model, ParameterError, Particles, State, Trajectory
from flockhpc.core.tasks import Parameters, Value
from flockhpc.kernels.random import new_stream
from flockhpc.models.headings import model as headings
from flockhpc.models.headings.step import Headings, draw_uniform
from flockhpc.models.vicsek.cells import new_cells
from flockhpc.models.vicsek.physics import MAX_PARTICLES, VicsekPhysics, is_global
from flockhpc.models.vicsek.step import BoxedFlock, Rules, run

MAX_RADII = 100_000  # across the box, so that its 32-bit coordinates still resolve a radius well


class Vicsek(VicsekPhysics, Model):
    def resolve(self, given: Parameters, notify: Callable[[str, str], None]) -> dict[str, Value]:
        n, box = _size(given, notify)
        radius = box if given["radius"] == "global" else float(given["radius"])
        if box > MAX_RADII * radius:
            message = f"a box of {box:g} is more than {MAX_RADII:,} radii of {radius:g} wide; shrink it"
            raise ParameterError("box", message)
        return {"n": n, "box": box, "radius": radius} | {
            key: given[key] for key in ("speed", "eta", "initial")
        }

    def step_seconds(self, parameters: Parameters) -> float:
        n, radii = int(parameters["n"]), float(parameters["box"]) / float(parameters["radius"])
        if is_global(parameters):
            return 1e-7 + 8e-9 * n
        return 2e-7 + n * (21e-9 + 0.2e-9 * n * min(1.0, 8 / radii**2))

    def histograms(self, parameters: Parameters) -> tuple[Histogram, ...]:
        return headings.HISTOGRAMS

    def initial_state(self, parameters: Parameters, stream_key: int, given: Particles | None) -> State:
        n, box, stream = int(parameters["n"]), float(parameters["box"]), new_stream(stream_key)
        uniform = np.empty(2 * n)
        draw_uniform(stream, uniform)
        position = np.mod(box * uniform.reshape(2, n) if given is None else given.position.T, box)
        position[position >= box] = 0.0  # -1e-17 % 10.0 is 10.0
        start = headings.initial_headings(parameters, stream, given)
        return {
            "position": np.ascontiguousarray(position),
            "heading": np.array(start),
            "identity": np.arange(n, dtype=np.uint32),
            "stream": stream,
        }

    def simulation(self, parameters: Parameters, state: State) -> Trajectory:
        return VicsekTrajectory(parameters, state)


def _size(given: Parameters, notify: Callable[[str, str], None]) -> tuple[int, float]:
    """`n` and `box`, from any two of them and `density`."""
    if sum(key in given for key in ("n", "density", "box")) < 2:
        raise ParameterError("n", 'the size is incomplete; give "box", and "n" or "density"')
    if "box" not in given:
        box = float(f"{math.sqrt(int(given['n']) / float(given['density'])):.12g}")
        if box < 1e-6:
            raise ParameterError("density", f"density {given['density']:g} leaves a box under 1e-6; lower it")
        return int(given["n"]), box
    box = float(given["box"])
    if "density" not in given:
        return int(given["n"]), box
    exact = float(given["density"]) * box * box
    holds = f"density {given['density']:g} in a box of {box:g} is {exact:.12g} particles"
    if not 1.5 <= exact <= MAX_PARTICLES:
        raise ParameterError("density", f"{holds}; it must be from 2 to {MAX_PARTICLES:,}")
    n = round(exact)
    if given.get("n", n) != n:
        raise ParameterError("density", f'{holds}, but n is {given["n"]}; drop "n", "density" or "box"')
    if not math.isclose(n, exact, rel_tol=1e-9):
        notify("density", f"{holds}; n is rounded to {n}")
    return n, box


def _flock(state: State) -> BoxedFlock:
    x, y = state["position"]
    return BoxedFlock(x, y, Headings(*state["heading"]), state["identity"])


class VicsekTrajectory(headings.HeadingTrajectory):
    def __init__(self, parameters: Parameters, state: State) -> None:
        box, radius, speed, eta = (float(parameters[key]) for key in ("box", "radius", "speed", "eta"))
        self._state = state
        self._flock, self._spare = _flock(state), _flock(self.state())
        self._cells = new_cells(int(parameters["n"]), box, radius)
        self._rules = Rules(box, speed, eta, is_global(parameters))

    def record(self, stride: int, rows: NDArray[np.float64], counts: NDArray[np.int64]) -> None:
        run(self._flock, self._spare, self._cells, self._rules, self._state["stream"], stride, rows, counts)

    def state(self) -> State:
        return {name: array.copy() for name, array in self._state.items()}

    def particles(self) -> Particles:
        place = np.argsort(self._state["identity"])
        return Particles(
            self._state["position"].T[place], self._rules.speed * self._state["heading"].T[place]
        )


MODEL = Vicsek()
