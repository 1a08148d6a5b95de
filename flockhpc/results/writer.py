"""Writing results.h5, but for its bulk: series, snapshots and long tables get their room here.

It uses h5py's low-level calls, because a sweep has some thirty datasets a task and one rank creates them all.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5i, h5o, h5p, h5s, h5t

from flockhpc.analysis.arrays import structured
from flockhpc.core.columns import Dataset, LongTable
from flockhpc.core.model import HISTOGRAM_BINS, Histogram, Particles
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task, Value
from flockhpc.models.setups import ModelSetup
from flockhpc.results.bulk import Reservation, table_blocks
from flockhpc.results.histograms import Counted
from flockhpc.results.lifetimes.estimates import BRANCHES, EstimateData, branch_table
from flockhpc.results.lifetimes.pooling import states_of
from flockhpc.results.records import FORMAT_VERSION
from flockhpc.results.reuse import KEY
from flockhpc.results.sources import TaskData
from flockhpc.results.statistics.columns import TIME_UNITS
from flockhpc.results.statistics.pipeline import METHOD
from flockhpc.results.statistics.recording import PIECE
from flockhpc.storage.samples import DTYPE

Location: TypeAlias = h5g.GroupID | h5d.DatasetID

_PARTICLE_UNITS = {"position": "model length", "velocity": "model length / model time"}
_TALLY = "the running mean of a series that is not stored, in block means"
_BRANCHES = "the key of the path's start, and then each sample after which its future is keyed anew"
_ESCAPE = "the escape that the path was chosen for: its time, and the state that it leads to"
_TEXT = h5py.string_dtype()
_ATTRIBUTE_TYPES = {
    str: (_TEXT, h5t.py_create(_TEXT, logical=True), h5t.py_create(_TEXT)),
    int: (np.dtype("<i8"), h5t.STD_I64LE, h5t.STD_I64LE),
    float: (DTYPE, h5t.IEEE_F64LE, h5t.IEEE_F64LE),
}
_SCALAR = h5s.create(h5s.SCALAR)


class ResultsWriter:
    def __init__(
        self,
        file: h5py.File,
        attributes: Mapping[str, Value],
        models: Mapping[str, ModelSetup],
        settings: Settings,
    ) -> None:
        self._file, self._models, self._take_home = file, models, bool(attributes.get("take_home"))
        self.reservations: list[Reservation] = []  # for `bulk` to fill
        self._edges: dict[Histogram, h5d.DatasetID] = {}
        self._layout = h5p.create(h5p.DATASET_CREATE)
        self._layout.set_alloc_time(h5d.ALLOC_TIME_EARLY)
        self._layout.set_fill_time(h5d.FILL_TIME_NEVER)
        self._layout.set_obj_track_times(False)
        self._with_parents = h5p.create(h5p.LINK_CREATE)
        self._with_parents.set_create_intermediate_group(True)
        _annotate(self._file["/"].id, {**attributes, "format_version": FORMAT_VERSION, "method": METHOD})
        self._group(self._file.id, "analysis", settings.to_record())
        for name, setup in models.items():
            about = {"version": setup.version, "record": json.dumps(setup.to_record())}
            self._group(self._file.id, f"models/{name}", about)
        for code in {code.digest: code for setup in models.values() for code in setup.user_code}.values():
            self._group(self._file.id, f"code/{code.digest}", code.files)
        self._tasks = self._group(self._file.id, "tasks")
        self._group(self._file.id, "pooled")

    def add_task(self, task: Task, data: TaskData | None) -> None:
        """Everything but the statistics. A task with no commit gets empty series, and nothing else."""
        run, group = task.run, self._task_group(task)
        setup, offsets = self._models[task.model], dict[str, int]()
        rows = data.source.commit.series.rows if data else 0
        names = data.source.names if data else run.series or [series.name for series in setup.physics.series]
        for name, definition, units in () if self._take_home else setup.physics.series:
            about: dict[str, Value] = {
                "definition": definition,
                "units": units,
                "sample_every": run.sample_every,
            }
            if name in setup.observables:
                about["code"] = setup.observables[name].digest
            if name in names:
                offsets |= self._reserve(group, f"series/{name}", (rows,), DTYPE, about)
        if data is None:
            return
        source, commit = data.source, data.source.commit
        _annotate(group, {"computed_by": "; ".join(commit.computed_by), "samples": rows})
        if source.observables and not self._take_home:
            rows_by_code = {digest: commit.observed_rows([digest]) for digest in source.observables.values()}
            _annotate(group, {"observed_rows": json.dumps(rows_by_code)})
        for key, array in () if self._take_home else source.tallies.items():
            self._write(group, f"tallies/{key}", Dataset(array, _TALLY, "as its series"))
        self.add_histograms(group, task, data.histograms)
        self._add_particles(group, "final", data.particles)
        size = 8 * (rows * len(offsets) + commit.snapshots.rows * 4 * int(task.parameters["n"]))
        if offsets := offsets | self._reserve_snapshots(group, task, commit.snapshots.rows):
            blocks = partial(source.blocks, series=not self._take_home)
            self.reservations.append(Reservation(f"tasks/{task.task_id}", blocks, offsets, size))

    def add_estimate(self, task: Task, data: EstimateData) -> None:
        """A lifetime's task. Its series and final state, if it has any, are those of its escape path."""
        group, (estimation, path, computed_by) = self._task_group(task), data
        if estimation:
            _annotate(group, {"computed_by": computed_by, "estimation": json.dumps(estimation._asdict())})
        if path is None or estimation is None or task.splitting is None:
            return
        setup, every = self._models[task.model], task.run.sample_every
        _annotate(group, {"samples": len(path.rows), "escape_sample": path.escape})
        for (name, *about), values in zip(setup.model_series, path.rows.T, strict=True):
            _annotate(self._write(group, f"series/{name}", Dataset(values, *about)), {"sample_every": every})
        self._add_particles(group, "final", path.final)
        self._write(group, BRANCHES, Dataset(branch_table(path.branches), _BRANCHES, ""))
        # The detector dates a transition by the middle of its window.
        time = (path.escape - (task.splitting.window - 1) // 2) * every
        entered = states_of(setup.physics)[estimation.high].name.encode()
        event = Dataset(structured(time=np.array([time]), to=np.array([entered])), _ESCAPE, TIME_UNITS)
        self._write(group, "statistics/transitions", event)

    def _task_group(self, task: Task) -> h5g.GroupID:
        identity: dict[str, Value] = {"model": task.model, "seed": task.seed, "replica": task.replica}
        # checkpoint_every shapes no sample, and so stays out of the results.
        record = task.to_record()
        del record["run"]["checkpoint_every"]
        return self._group(
            self._tasks, task.task_id, {**task.parameters, **identity, "task": json.dumps(record)}
        )

    def add_envelopes(self, task: Task, tables: Mapping[str, Dataset]) -> None:
        for name, (values, definition, units) in tables.items():
            options = (
                {"compression": "gzip", "shuffle": True, "chunks": (values.size,)}
                if values.size > 256
                else {}
            )
            dataset = self._file.create_dataset(
                f"tasks/{task.task_id}/envelopes/{name}", data=values, **options
            )
            _annotate(dataset.id, {"definition": definition, "units": units})

    def add_statistics(self, path: str, tables: Mapping[str, Dataset], key: str) -> None:
        if key:
            self._group(self._file.id, path, {KEY: key})
        self.add_tables(path, tables)

    def add_keys(self, table: str, keys: Sequence[str]) -> None:
        about = f"for each row of /{table}, a digest of all that its statistics depend on"
        self._write(self._file.id, f"analysis_keys/{table}", Dataset(np.array(keys, "S"), about, ""))

    def add_start(self, name: str, particles: Particles) -> None:
        self._add_particles(self._file.id, f"starts/{name}", particles)

    def add_tables(self, path: str, tables: Mapping[str, Dataset]) -> None:
        for name, table in tables.items():
            self._write(self._file.id, f"{path}/{name}", table)

    def add_columns(self, path: str, columns: Mapping[str, Dataset], about: Mapping[str, Value]) -> None:
        """A group whose datasets keep their order, as a table's columns should."""
        _annotate(self._file.create_group(path, track_order=True).id, about)
        self.add_tables(path, columns)

    def add_histograms(self, group: Location, task: Task, histograms: Sequence[Counted]) -> None:
        for histogram, counts, uncounted in histograms:
            about: dict[str, Value] = {"underflow": int(counts[0]), "overflow": int(counts[-1])}
            about["transient"] = uncounted * task.run.sample_every
            place = self._group(group, f"histograms/{histogram.name}", about)
            if self._take_home and histogram in self._edges:  # one copy serves all tasks
                h5o.link(self._edges[histogram], place, b"edges")
            else:
                edges = np.linspace(histogram.low, histogram.high, HISTOGRAM_BINS + 1)
                table = Dataset(edges, f"bin edges: {histogram.definition}", histogram.units)
                self._edges[histogram] = self._write(place, "edges", table)
            self._write(
                place, "counts", Dataset(counts[1:-1], "entries in each bin, after the transient", "1")
            )

    def _add_particles(self, parent: Location, path: str, particles: Particles) -> None:
        for name, values in particles._asdict().items():
            table = Dataset(values, f"{name} of each particle, laboratory frame", _PARTICLE_UNITS[name])
            self._write(parent, f"{path}/{name}", table)

    def _reserve_snapshots(self, group: Location, task: Task, count: int) -> dict[str, int]:
        if count == 0:
            return {}
        times = LongTable(count, DTYPE, partial(_snapshot_times, task, count))
        self._write(group, "snapshots/time", Dataset(times, "time of each snapshot", TIME_UNITS))
        offsets: dict[str, int] = {}
        for name, units in _PARTICLE_UNITS.items():
            about = {"definition": f"{name} by snapshot and particle, laboratory frame", "units": units}
            shape = (count, int(task.parameters["n"]), 2)
            offsets |= self._reserve(group, f"snapshots/{name}", shape, DTYPE, about)
        return offsets

    def _reserve(
        self, group: Location, path: str, shape: tuple[int, ...], dtype: np.dtype, about: Mapping[str, Value]
    ) -> dict[str, int]:
        dataset = self._create(group, path, shape, dtype, about)
        return {path: dataset.get_offset() if shape[0] else 0}

    def _write(self, parent: Location, path: str, table: Dataset) -> h5d.DatasetID:
        values, about = table.values, {"definition": table.definition, "units": table.units}
        if isinstance(values, LongTable):
            dataset = self._create(parent, path, (values.size,), values.dtype, about)
            group, _, name = h5i.get_name(dataset).decode().rpartition("/")
            blocks, size = partial(table_blocks, name, values), values.size * values.dtype.itemsize
            self.reservations.append(Reservation(group, blocks, {name: dataset.get_offset()}, size))
            return dataset
        values = np.asarray(values, order="C")
        dataset = self._create(parent, path, values.shape, values.dtype, about)
        if values.size:
            dataset.write(h5s.ALL, h5s.ALL, values)
        return dataset

    def _create(
        self, parent: Location, path: str, shape: tuple[int, ...], dtype: np.dtype, about: Mapping[str, Value]
    ) -> h5d.DatasetID:
        kind, space = h5t.py_create(dtype, logical=True), h5s.create_simple(shape)
        dataset = h5d.create(parent, path.encode(), kind, space, dcpl=self._layout, lcpl=self._with_parents)
        _annotate(dataset, about)
        return dataset

    def _group(self, parent: Location, path: str, about: Mapping[str, Value] | None = None) -> h5g.GroupID:
        group = h5g.create(parent, path.encode(), lcpl=self._with_parents)
        _annotate(group, about or {})
        return group


def _snapshot_times(task: Task, count: int) -> Iterator[np.ndarray]:
    for first in range(0, count, PIECE):
        yield np.arange(first, min(first + PIECE, count)) * task.run.snapshot_stride * task.run.sample_every


def _annotate(location: Location, attributes: Mapping[str, Value]) -> None:
    for name, value in attributes.items():
        plain = value.item() if isinstance(value, np.generic) else value
        if isinstance(plain, str):  # a path may hold bytes that are not UTF-8
            plain = plain.encode(errors="backslashreplace").decode()
        dtype, stored_type, memory_type = _ATTRIBUTE_TYPES[type(plain)]
        h5a.create(location, name.encode(), stored_type, _SCALAR).write(np.array(plain, dtype), memory_type)
