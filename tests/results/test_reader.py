import json
import re
import shutil
import subprocess

import h5py
import numpy as np
import pytest

from flockhpc import FlockError, __version__, open_results
from flockhpc.core.settings import DEFAULTS
from flockhpc.models import REGISTRY, get_model
from flockhpc.models.dossetti.physics import DossettiPhysics
from flockhpc.results.statistics.columns import PROGRESS_COLUMNS, point_columns, task_columns
from tests.support import ROOT, flockhpc, run_here, small_deck

SERIES = {
    "psi",
    "rotation",
    "sigma_parallel",
    "sigma_perp",
    "neighbour_range",
    "x_cm",
    "y_cm",
    "vx_cm",
    "vy_cm",
}
SUMMARY = {"task_id", "model", "n", "mu", "eta", "kappa", "tc", "dt", "initial", "replica", "status", "time"}
ESTIMATES = ("psi", "rotation", "dwell_translational", "dwell_oscillatory")


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    parameters = {"n": 20, "mu": [2, 4, 19], "eta": [0.3, 1.9]}
    deck = small_deck(folder / "sweep.yaml", parameters=parameters, replicas=2, snapshot_every=15)
    deck.write_text("# η as typed\n" + deck.read_text(), encoding="utf-8")
    return run_here(deck, folder / "runs" / "sweep")


def test_plain_h5py_finds_the_documented_layout(output):
    with h5py.File(output / "results.h5") as file:
        assert file.attrs["format_version"] == 2
        assert file.attrs["deck"].startswith("# η as typed")
        assert json.loads(file.attrs["versions"])["flockhpc"] == __version__
        assert {"git_commit", "command", "date"} <= set(file.attrs)
        assert SUMMARY | {*ESTIMATES, *(f"{name}_err" for name in ESTIMATES), "transitions"} <= set(
            file["summary"]
        )
        assert {column.shape for column in file["summary"].values()} == {(12,)}
        task = file["tasks"][file["summary/task_id"].asstr()[0]]
        assert (task.attrs["mu"], task.attrs["eta"], task.attrs["tc"]) == (2, 0.3, 10)
        assert set(task["series"]) >= SERIES
        assert {(series.shape, series.attrs["sample_every"]) for series in task["series"].values()} == {
            ((46,), 1)
        }
        for name, entries in (("psi", 40), ("angular_momentum", 800), ("speed", 800)):
            histogram = task["histograms"][name]
            assert len(histogram["edges"]) == len(histogram["counts"]) + 1
            assert (
                histogram["counts"][()].sum() + histogram.attrs["underflow"] + histogram.attrs["overflow"]
                == entries
            )
        assert task["final/position"].shape == task["final/velocity"].shape == (20, 2)
        assert task["snapshots/time"][()].tolist() == [0, 15, 30, 45]
        assert np.array_equal(task["snapshots/velocity"][-1], task["final/velocity"])


def test_every_dataset_says_what_it_is(output):
    with h5py.File(output / "results.h5") as file:
        undescribed = file.visititems(
            lambda name, item: (
                name
                if isinstance(item, h5py.Dataset) and not (item.attrs["definition"] and "units" in item.attrs)
                else None
            )
        )
    assert undescribed is None


def test_no_parameter_shares_its_name_with_another_summary_column():
    parameters = {parameter.name for name in REGISTRY for parameter in get_model(name).parameters}
    assert not parameters & {
        *task_columns(DossettiPhysics(), DEFAULTS),
        *point_columns(DossettiPhysics(), DEFAULTS),
        *PROGRESS_COLUMNS,
        "region",
        "model",
        "seed",
        "task",
    }


def test_a_run_too_short_for_an_error_bar_says_so(output):
    with open_results(output) as results:
        assert np.isnan(results.summary["psi_err"]).all() and all(results.summary["error_note"])


def test_a_sweep_from_both_starts_has_regions_and_a_critical_point(tmp_path):
    parameters = {"n": 100, "mu": 0, "eta": [0.2, 0.3, 1.0, 1.2], "initial": ["translational", "oscillatory"]}
    deck = small_deck(tmp_path / "deck.yaml", parameters=parameters, duration=1500)
    with open_results(run_here(deck, tmp_path / "out")) as results:
        assert results.summary["region"].tolist() == ["I"] * 4 + ["IV"] * 4
        critical = results.critical_points
        row = critical["name"].tolist().index("eta_c")
        assert (critical["mu"][row], critical["eta_low"][row], critical["eta_high"][row]) == (0, 0.3, 1.0)


def test_tasks_are_selected_by_parameter(output):
    with open_results(output) as results:
        assert len(results.select()) == 12
        (task,) = results.select(connectivity=0.2, eta=0.1 + 0.2, replica=1)
        assert (task.parameters["mu"], task.summary["eta"], task.times[-1]) == (4, 0.3, 45)
        assert {task.parameters["mu"] for task in results.select(mu="global")} == {19}
        assert results.select(eta=0.31) == []
        with pytest.raises(FlockError, match='did you mean "eta"'):
            results.select(etta=1)
        with pytest.raises(FlockError, match="holds numbers"):
            results.select(eta="high")


def test_the_file_stands_alone_and_the_manuals_example_runs_on_it(output, tmp_path, monkeypatch, capsys):
    (tmp_path / "runs" / "sweep").mkdir(parents=True)
    shutil.copy(output / "results.h5", tmp_path / "runs" / "sweep")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "results.md").read_text(), re.DOTALL)[1], {})
    assert "translational" in capsys.readouterr().out


def test_what_is_not_a_results_file_is_refused_with_the_cause(tmp_path):
    (tmp_path / "text").write_text("hello")
    h5py.File(tmp_path / "other.h5", "w").close()
    causes = {
        "text": "as HDF5",
        "other.h5": "not a flockhpc",
        "absent": "does not exist",
        ".": "flockhpc collect",
    }
    for name, cause in causes.items():
        with pytest.raises(FlockError, match=cause):
            open_results(tmp_path / name)


def test_a_task_that_has_not_started_is_pending_with_empty_series(output, tmp_path):
    copy = shutil.copytree(output, tmp_path / "copy")
    shutil.rmtree(next(copy.glob("tasks/*/*")))
    (copy / "results.h5").unlink()
    assert "11 complete, 1 pending" in flockhpc("collect", copy)
    with open_results(copy) as results:
        (task,) = results.select(status="pending")
        assert len(task.series["psi"]) == 0 and np.isnan(task.summary["psi"])


@pytest.mark.skipif(not shutil.which("h5dump"), reason="needs h5dump")
def test_h5dump_reads_the_file(output):
    dump = subprocess.run(["h5dump", output / "results.h5"], capture_output=True, check=True, timeout=300)
    assert b'DATASET "psi"' in dump.stdout and not dump.stderr
