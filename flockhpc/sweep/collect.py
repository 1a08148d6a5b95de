"""Deriving results.h5 from the stores.

Workers check and analyse one task each, while the master lays out the file. Then all ranks copy the
series into it. It has a temporary name until it is whole.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from flockhpc.analysis import pipeline
from flockhpc.analysis.findings import Findings
from flockhpc.analysis.settings import Settings
from flockhpc.storage.bulk import TaskRooms
from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.files import TEMPORARY_SUFFIX, sync, temporary_name, writing
from flockhpc.storage.hdf5_file import writable_hdf5
from flockhpc.storage.manifest import MANIFEST, Manifest, read_start
from flockhpc.storage.provenance import provenance
from flockhpc.storage.results import RESULTS
from flockhpc.storage.results_writer import ResultsWriter, Stored
from flockhpc.storage.store import Store
from flockhpc.sweep import parallel_output, until
from flockhpc.sweep.recordings import stored_recording
from flockhpc.sweep.summaries import Row, write_summaries
from flockhpc.sweep.survey import standing
from flockhpc.sweep.team import Job, Team, run_all
from flockhpc.tasks import Task

NO_FINDINGS = Findings({}, {})
_ABANDONED_SECONDS = 86400


class OutOfTimeError(Exception):
    """The deadline came before the file was whole."""


class Collected(NamedTuple):
    statuses: Counter[str]
    how: str  # who wrote the file; empty if another process wrote a newer one meanwhile


class _AnalysedTask(NamedTuple):
    task: Task
    stored: Stored | None
    progress: Row
    findings: Findings
    notice: str


class _PooledPoint(NamedTuple):
    point_id: str
    findings: Findings


def estimate_writing_seconds(tasks: int, samples: float, workers: int) -> float:
    """A generous guess at what `collect` takes, which allows for tasks with many dwells to fit."""
    layout, analysis, copying = 0.01 * tasks, 0.2 * tasks + 4e-6 * samples, 1e-6 * samples
    return layout + analysis / workers + copying / min(workers, 4)


def collect(
    team: Team,
    output: Path,
    manifest: Manifest,
    notify: Callable[[str], None],
    *,
    holds_lease: bool,
    give_up_at: float = math.inf,
) -> Collected:
    """Write results.h5 from what is committed. It only reads the stores, so a job may be running."""
    results = output / RESULTS
    before = _fingerprint(results)
    temporary = temporary_name(results, "job-" if holds_lease else "collect-")
    try:
        with writing(results):
            _remove_leftovers(output, holds_lease)
            statuses, rooms = _lay_out(team, output, manifest, temporary, notify, give_up_at)
            how = parallel_output.fill(team, output, temporary, rooms, notify)
            sync(temporary)
            if not holds_lease and _fingerprint(results) != before:
                return Collected(statuses, "")
            temporary.replace(results)
            sync(output)
    finally:
        with suppress(OSError):
            temporary.unlink()
    return Collected(statuses, how)


def _lay_out(
    team: Team, output: Path, manifest: Manifest, path: Path, notify: Callable[[str], None], give_up_at: float
) -> tuple[Counter[str], list[TaskRooms]]:
    settings = manifest.settings
    about = {"deck": manifest.deck_text, "deck_name": manifest.deck_name, "command": manifest.command}
    rooms, task_rows, point_rows = [], {}, {}
    with writable_hdf5(path, "w") as file:
        writer = ResultsWriter(file, about | provenance(), settings)
        for result in _analyses(team, output, manifest, settings):
            if time.monotonic() > give_up_at:
                raise OutOfTimeError
            if isinstance(result, _PooledPoint):
                point_rows[result.point_id] = result.findings.scalars
                writer.add_tables(f"pooled/{result.point_id}", result.findings.tables)
                continue
            task = result.task
            if result.notice:
                notify(result.notice)
            task_rows[task.task_id] = result.findings.scalars | result.progress
            rooms.append(writer.add_task(task, manifest.series[task.model], result.stored))
            writer.add_tables(f"tasks/{task.task_id}/statistics", result.findings.tables)
        for name in manifest.starts:
            writer.add_start(name, read_start(output, name))
        write_summaries(
            writer, manifest.tasks, task_rows, point_rows, manifest.parameter_definitions, settings
        )
    return Counter(str(row["status"]) for row in task_rows.values()), rooms


def _analyses(
    team: Team, output: Path, manifest: Manifest, settings: Settings
) -> Iterator[_AnalysedTask | _PooledPoint]:
    """Each task's analysis, and each point's as soon as its replicas are in, so that few are held."""
    awaited = Counter(task.point_id for task in manifest.tasks)
    by_point = sorted(manifest.tasks, key=lambda task: (task.point_id, task.replica))
    jobs: deque[Job] = deque(partial(_analyse, task, output, settings) for task in by_point)
    replicas: dict[str, list[tuple[Commit, Findings]]] = {}
    for result in run_all(team, jobs):
        if isinstance(result, _AnalysedTask):
            point = result.task.point_id
            replicas.setdefault(point, [])
            if result.stored and result.progress["status"] != "failed":
                replicas[point].append((result.stored.commit, result.findings))
            awaited[point] -= 1
            if awaited[point] == 0:
                in_order = sorted(replicas.pop(point), key=lambda replica: replica[0].task.replica)
                jobs.appendleft(partial(_pool, point, in_order, output, settings))
        yield result


def _analyse(task: Task, output: Path, settings: Settings) -> _AnalysedTask:
    store, run = Store(output, task.task_id), task.run
    checkpoint, _, notice = store.load(check_samples=True)
    commit = checkpoint.commit if checkpoint else None
    status, _, seconds, failure = standing(task, store, commit, settings)
    progress: Row = {
        "replica": task.replica,
        "status": status,
        "failure": failure,
        "ended_by": until.ended_by(task, commit, settings),
        "time": commit.time if commit else 0.0,
        "transient": run.transient,
        "duration": run.duration,
        "sample_every": run.sample_every,
        "core_seconds": seconds,
    }
    if checkpoint is None:
        return _AnalysedTask(task, None, progress, NO_FINDINGS, notice)
    stored = Stored(checkpoint.commit, checkpoint.counts, checkpoint.particles)
    # What a diverging trajectory recorded is kept, but is no measurement.
    findings = (
        NO_FINDINGS if failure else pipeline.analyse_task(stored_recording(store, stored.commit), settings)
    )
    return _AnalysedTask(task, stored, progress, findings, notice)


def _pool(
    point_id: str, replicas: list[tuple[Commit, Findings]], output: Path, settings: Settings
) -> _PooledPoint:
    if not replicas:
        return _PooledPoint(point_id, NO_FINDINGS)
    recordings = [stored_recording(Store(output, commit.task.task_id), commit) for commit, _ in replicas]
    return _PooledPoint(
        point_id, pipeline.pool_replicas(recordings, [found for _, found in replicas], settings)
    )


def _fingerprint(path: Path) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_ino, status.st_mtime_ns
    return None


def _remove_leftovers(output: Path, holds_lease: bool) -> None:
    """Half-written files of killed writers. Only the lease proves that no job is still writing its own."""
    patterns = (f".{name}.*{TEMPORARY_SUFFIX}" for name in (RESULTS, MANIFEST))
    for path in (path for pattern in patterns for path in output.glob(pattern)):
        with suppress(FileNotFoundError):
            dead_job = holds_lease and ".collect-" not in path.name
            if dead_job or time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
