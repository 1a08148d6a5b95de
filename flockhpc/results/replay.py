"""Running a stored task again, to see its particles at times for which it kept no snapshot."""

from collections.abc import Iterable, Iterator

import numpy as np

from flockhpc.core.errors import FlockError
from flockhpc.core.model import Model, Particles, empty_counts, start_trajectory
from flockhpc.core.tasks import Task
from flockhpc.models import REGISTRY, get_model
from flockhpc.results.reader import Results, TaskResult
from flockhpc.results.records import read_task

_CHUNK_STEPS = 20_000  # between comparisons, so that a mismatch or an interrupt ends a replay soon


def time_step(result: TaskResult) -> float:
    run = read_task(result.group).run
    return run.sample_every / run.stride


def last_step(result: TaskResult) -> int:
    """The step of the stored final state. A partial task may have stopped between two samples."""
    return round(float(result.summary["time"]) / time_step(result))


def replay(results: Results, result: TaskResult, steps: Iterable[int]) -> Iterator[tuple[float, Particles]]:
    """The time and the particles after each of the ascending `steps`, which end at `last_step` or before.

    Every sample of Psi on the way must equal the stored one bit for bit, or `FlockError` is raised.
    """
    trajectory = _Replay(results, result)
    for step in steps:
        yield trajectory.advance_to(step), trajectory.simulation.particles()
    trajectory.confirm()


def _model_of(results: Results, task: Task) -> Model:
    if task.model not in REGISTRY:
        raise FlockError(f'task {task.task_id} cannot be replayed: this flockhpc has no model "{task.model}"')
    return get_model(task.model)


class _Replay:
    def __init__(self, results: Results, result: TaskResult) -> None:
        task = read_task(result.group)
        model, given = _model_of(results, task), None
        if task.given_start:
            given = Particles(
                *(results.file["starts"][task.given_start][name][()] for name in Particles._fields)
            )
        self.simulation = start_trajectory(model, task, given)
        self._result, self._run, self._stored = result, task.run, result.group["series/psi"]
        self._rows = np.empty((max(_CHUNK_STEPS // task.run.stride, 1), len(model.series)))
        self._counts = empty_counts(model, task.parameters)
        self._steps = self._samples = 0

    def advance_to(self, step: int) -> float:
        stride = self._run.stride
        while (due := min(step // stride + 1, len(self._stored)) - self._samples) > 0:
            gap = self._samples * stride - self._steps
            self._compare(gap, min(due, len(self._rows)) if gap == stride else 1)
        self.simulation.advance(step - self._steps)
        self._steps = step
        samples, rest = divmod(step, stride)
        return (samples + rest / stride) * self._run.sample_every

    def confirm(self) -> None:
        """Steps since the last sample are vouched for by the next one."""
        if self._steps % self._run.stride and self._samples < len(self._stored):
            self.advance_to(self._samples * self._run.stride)

    def _compare(self, stride: int, count: int) -> None:
        rows, first = self._rows[:count], self._samples
        self.simulation.record(stride, rows, self._counts)
        self._steps, self._samples = self._steps + stride * count, first + count
        stored = self._stored[first : first + count]
        if (wrong := np.flatnonzero(rows[:, 0] != stored)).size:
            at, maker = int(wrong[0]), self._result.group.attrs.get("computed_by", "unknown")
            raise FlockError(
                f"the replay of task {self._result.task_id} is not the stored run: at t = "
                f"{(first + at) * self._run.sample_every:.12g}, Psi is {rows[at, 0]} and the file has "
                f"{stored[at]}. Nothing is written. The run was computed by {maker}; replay it with that "
                "version on that kind of CPU, or keep snapshots with snapshot_every."
            )
