"""The Vicsek step against pyvicsek's C++ kernel, and its cost against N. Needs `pip install pyvicsek`.

Ours is the whole step, with a sample after each. Theirs is the neighbour average alone, on one thread and
on the same particles: pyvicsek adds its noise and moves its particles in NumPy, and that is left out.
Times are process CPU time, the least of several interleaved rounds.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from flockhpc.core.model import HISTOGRAM_BINS, Trajectory
from flockhpc.models import get_model

N = 4096
DENSITY = 4
ROUNDS = 5
# Name, eta, speed, and the steps that it takes to get there from random headings.
STATES = (("disordered", 2.8, 0.03, 100), ("ordered", 1.0, 0.03, 4000), ("ordered, clumped", 0.3, 0.5, 3000))
SIZES = (256, 1024, 4096, 16_384, 65_536, 262_144, 1_048_576)

MODEL = get_model("vicsek")


def prepared(n: int, eta: float, speed: float, steps: int) -> Trajectory:
    box = math.sqrt(n / DENSITY)
    parameters = {"n": n, "box": box, "radius": 1.0, "speed": speed, "eta": eta, "initial": "random"}
    simulation = MODEL.simulation(parameters, MODEL.initial_state(parameters, 1, None))
    simulation.advance(steps)
    return simulation


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def step_nanoseconds(simulation: Trajectory, n: int, steps: int) -> float:
    rows, counts = np.empty((steps, len(MODEL.series))), np.zeros((1, HISTOGRAM_BINS + 2), np.int64)
    return 1e9 * seconds(partial(simulation.record, 1, rows, counts)) / (n * steps)


def compare(their_kernel: Callable[..., tuple[np.ndarray, np.ndarray]]) -> None:
    print(f"Vicsek at N = {N:,}, density {DENSITY}; nanoseconds a particle and step\n")
    print("| state | eta | speed | Psi | neighbours | flockhpc | pyvicsek's C++ | ratio |")
    print("|---|---|---|---|---|---|---|---|")
    for name, eta, speed, steps in STATES:
        simulation = prepared(N, eta, speed, steps)
        ours = theirs = math.inf
        for _ in range(ROUNDS * 4):
            position, velocity = map(np.ascontiguousarray, simulation.particles())
            average = partial(their_kernel, position, velocity, math.sqrt(N / DENSITY), 1.0, True, 1)
            neighbours = average()[1].mean()
            theirs = min(theirs, 1e9 * seconds(average) / N)
            ours = min(ours, step_nanoseconds(simulation, N, 10))
        psi = np.linalg.norm(velocity.mean(axis=0)) / speed
        figures = f"{psi:.2f} | {neighbours:.0f} | {ours:.1f} | {theirs:.0f} | {theirs / ours:.1f}"
        print(f"| {name} | {eta} | {speed} | {figures} |")


def scale() -> None:
    _, eta, speed, _ = STATES[0]
    simulations = {n: prepared(n, eta, speed, 2) for n in SIZES}
    costs = dict.fromkeys(SIZES, math.inf)
    for _ in range(ROUNDS):
        for n, simulation in simulations.items():
            costs[n] = min(costs[n], step_nanoseconds(simulation, n, max(2, 2**20 // n)))
    print("\n| N | " + " | ".join(f"{n:,}" for n in SIZES) + " |")
    print("|---" * (len(SIZES) + 1) + "|")
    print("| flockhpc, disordered | " + " | ".join(f"{costs[n]:.1f}" for n in SIZES) + " |")


def main() -> None:
    # Run as a script, this file's own folder comes first on the path, and would shadow pyvicsek's `vicsek`.
    sys.path = [folder for folder in sys.path if Path(folder).resolve() != Path(__file__).resolve().parent]
    try:
        from vicsek._kernel import mean_neighbor_velocity
    except ImportError as error:
        sys.exit(f"pyvicsek's C++ kernel is missing ({error}); install it with `pip install pyvicsek`")
    compare(mean_neighbor_velocity)
    scale()


if __name__ == "__main__":
    main()
