"""What the benchmarks share: flocks to time, a fair stopwatch, and Markdown tables."""

import platform
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from flockhpc.core.model import HISTOGRAM_BINS, Trajectory
from flockhpc.core.tasks import Parameters
from flockhpc.models import get_model

MODEL = get_model("dossetti")

_RELAXATION_STEP = 0.1

Name = TypeVar("Name")


class Contender(NamedTuple):
    run: Callable[[], object]
    steps: int  # that one call of `run` takes
    clock: Callable[[], float] = time.process_time  # of the process that takes them


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def point(**given: float) -> Parameters:
    """A parameter point of the paper's model, with its defaults for all that is not given."""
    defaults = {key.name: key.default for key in MODEL.parameters if key.default is not None}
    return MODEL.resolve(defaults | given, lambda key, message: None)


def equilibrated(parameters: Parameters, duration: float) -> Trajectory:
    """A flock that has relaxed for `duration` at a coarse time step, then for a few steps at its own."""
    coarse = dict(parameters) | {"dt": _RELAXATION_STEP}
    relaxing = MODEL.simulation(coarse, MODEL.initial_state(coarse, 1, None))
    relaxing.advance(round(duration / _RELAXATION_STEP))
    simulation = MODEL.simulation(parameters, relaxing.state())
    simulation.advance(10)
    return simulation


def product(parameters: Parameters, simulation: Trajectory, samples: int) -> Contender:
    """The product as a worker runs it, with every observable measured once a time unit."""
    stride = round(1 / MODEL.time_step(parameters))
    rows = np.empty((samples, len(MODEL.series)))
    counts = np.zeros((len(MODEL.histograms(parameters)), HISTOGRAM_BINS + 2), np.int64)
    return Contender(lambda: simulation.record(stride, rows, counts), stride * samples)


def times_by_round(contenders: Mapping[Name, Contender], rounds: int) -> dict[Name, np.ndarray]:
    """CPU seconds a step. The contenders take turns, so a busy spell of the machine slows all alike."""
    times: dict[Name, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, (run, steps, clock) in contenders.items():
            start = clock()
            run()
            times[name].append((clock() - start) / steps)
    return {name: np.array(values) for name, values in times.items()}


def seconds_per_step(contenders: Mapping[Name, Contender], rounds: int) -> dict[Name, float]:
    return {name: float(np.median(times)) for name, times in times_by_round(contenders, rounds).items()}


def microseconds(seconds: float) -> str:
    return f"{seconds * 1e6:,.{1 if seconds < 1e-4 else 0}f}"


def print_table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    for cells in (header, ["---:"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print()
