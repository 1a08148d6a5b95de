"""Writing results.h5, but for its bulk: series and snapshots get their room here, and `bulk` fills it.

It uses h5py's low-level calls, because a sweep has some thirty datasets a task and one rank creates them all.
"""

import json
from collections.abc import Mapping
from typing import TypeAlias

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5p, h5s, h5t

from flockhpc.core.columns import Dataset
from flockhpc.core.model import HISTOGRAM_BINS, Particles
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task, Value
from flockhpc.models.setups import ModelSetup
from flockhpc.results.bulk import Reservation
from flockhpc.results.records import FORMAT_VERSION
from flockhpc.results.sources import TaskData
from flockhpc.results.statistics.columns import TIME_UNITS
from flockhpc.storage.samples import DTYPE

Location: TypeAlias = h5g.GroupID | h5d.DatasetID

_PARTICLE_UNITS = {"position": "model length", "velocity": "model length / model time"}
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
        self._file, self._models = file, models
        self._layout = h5p.create(h5p.DATASET_CREATE)
        self._layout.set_alloc_time(h5d.ALLOC_TIME_EARLY)
        self._layout.set_fill_time(h5d.FILL_TIME_NEVER)
        self._layout.set_obj_track_times(False)
        self._with_parents = h5p.create(h5p.LINK_CREATE)
        self._with_parents.set_create_intermediate_group(True)
        _annotate(self._file["/"].id, {**attributes, "format_version": FORMAT_VERSION})
        self._group(self._file.id, "analysis", settings.to_record())
        for name, setup in models.items():
            about = {"version": setup.version, "record": json.dumps(setup.to_record())}
            self._group(self._file.id, f"models/{name}", about)
        for code in {code.digest: code for setup in models.values() for code in setup.user_code}.values():
            self._group(self._file.id, f"code/{code.digest}", code.files)
        self._tasks = self._group(self._file.id, "tasks")
        self._group(self._file.id, "pooled")

    def add_task(self, task: Task, data: TaskData | None) -> Reservation | None:
        """Everything but the statistics. A task with no commit gets empty series, and nothing else."""
        run = task.run
        identity: dict[str, Value] = {"model": task.model, "seed": task.seed, "replica": task.replica}
        # checkpoint_every shapes no sample, and so stays out of the results.
        record = task.to_record()
        del record["run"]["checkpoint_every"]
        group = self._group(
            self._tasks, task.task_id, {**task.parameters, **identity, "task": json.dumps(record)}
        )
        rows = data.source.commit.series.rows if data else 0
        offsets: dict[str, int] = {}
        setup = self._models[task.model]
        for name, definition, units in setup.physics.series:
            about: dict[str, Value] = {
                "definition": definition,
                "units": units,
                "sample_every": run.sample_every,
            }
            if name in setup.observables:
                about["code"] = setup.observables[name].digest
            offsets |= self._reserve(group, f"series/{name}", (rows,), about)
        if data is None:
            return None
        commit = data.source.commit
        _annotate(group, {"computed_by": "; ".join(commit.computed_by)})
        if setup.observables:
            rows_by_code = {
                digest: extent.rows
                for digest, extent in commit.observed.items()
                if digest in setup.observable_digests
            }
            _annotate(group, {"observed_rows": json.dumps(rows_by_code)})
        self._add_histograms(group, data)
        self._add_particles(group, "final", data.particles)
        return Reservation(data.source, offsets | self._reserve_snapshots(group, task, commit.snapshots.rows))

    def add_start(self, name: str, particles: Particles) -> None:
        self._add_particles(self._file.id, f"starts/{name}", particles)

    def add_tables(self, path: str, tables: Mapping[str, Dataset]) -> None:
        for name, table in tables.items():
            self._write(self._file.id, f"{path}/{name}", table)

    def add_columns(self, path: str, columns: Mapping[str, Dataset], about: Mapping[str, Value]) -> None:
        """A group whose datasets keep their order, as a table's columns should."""
        _annotate(self._file.create_group(path, track_order=True).id, about)
        self.add_tables(path, columns)

    def _add_histograms(self, group: Location, data: TaskData) -> None:
        for histogram, counts in zip(data.source.commit.histograms, data.counts, strict=True):
            outside = {"underflow": int(counts[0]), "overflow": int(counts[-1])}
            place = self._group(group, f"histograms/{histogram.name}", outside)
            edges = np.linspace(histogram.low, histogram.high, HISTOGRAM_BINS + 1)
            self._write(place, "edges", Dataset(edges, f"bin edges: {histogram.definition}", histogram.units))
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
        times = np.arange(count) * task.run.snapshot_stride * task.run.sample_every
        self._write(group, "snapshots/time", Dataset(times, "time of each snapshot", TIME_UNITS))
        offsets: dict[str, int] = {}
        for name, units in _PARTICLE_UNITS.items():
            about = {"definition": f"{name} by snapshot and particle, laboratory frame", "units": units}
            shape = (count, int(task.parameters["n"]), 2)
            offsets |= self._reserve(group, f"snapshots/{name}", shape, about)
        return offsets

    def _reserve(
        self, group: Location, path: str, shape: tuple[int, ...], about: Mapping[str, Value]
    ) -> dict[str, int]:
        dataset = self._create(group, path, shape, DTYPE, about)
        return {path: dataset.get_offset() if shape[0] else 0}

    def _write(self, parent: Location, path: str, table: Dataset) -> None:
        values = np.asarray(table.values, order="C")
        about = {"definition": table.definition, "units": table.units}
        dataset = self._create(parent, path, values.shape, values.dtype, about)
        if values.size:
            dataset.write(h5s.ALL, h5s.ALL, values)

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


def _annotate(location: Location, attributes: Mapping[str, Value]) -> None:
    for name, value in attributes.items():
        plain = value.item() if isinstance(value, np.generic) else value
        if isinstance(plain, str):  # a path may hold bytes that are not UTF-8
            plain = plain.encode(errors="backslashreplace").decode()
        dtype, stored_type, memory_type = _ATTRIBUTE_TYPES[type(plain)]
        h5a.create(location, name.encode(), stored_type, _SCALAR).write(np.array(plain, dtype), memory_type)
