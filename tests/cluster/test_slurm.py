import os
import sys
from pathlib import Path

import pytest

from flockhpc import open_results
from tests.cluster.conftest import eventually
from tests.soak import committed_steps
from tests.support import assert_same_results, endless_deck, has_commit, run_here, small_deck

pytestmark = pytest.mark.cluster

MPICH = {"venv": Path(sys.prefix), "mpi": "pmi2"}
OPEN_MPI = {"venv": Path(os.environ.get("OPENMPI_VENV", "")), "mpi": "pmix"}
THREE = "--ntasks-per-node=3"


def log(folder, job):
    return (folder / f"slurm-{job}.out").read_text()


@pytest.mark.parametrize(
    ("template", "options", "stack", "told"),
    [
        ("debug.sbatch", [], MPICH, "by 4 ranks with MPI-IO"),
        ("multinode.sbatch", [THREE], MPICH, "by 3 ranks with MPI-IO"),
        ("multinode.sbatch", [THREE], OPEN_MPI, "by 3 ranks with h5py's mpio driver"),
        ("requeue.sbatch", [THREE], OPEN_MPI, "by 3 ranks with h5py's mpio driver"),
    ],
)
def test_every_template_runs_a_deck(slurm, tmp_path, template, options, stack, told):
    deck = small_deck(tmp_path / "mon essai é.yaml", replicas=2)
    reference = run_here(deck, tmp_path / "serial")
    job = slurm.submit(template, deck.name, options=options, cwd=tmp_path, **stack)
    assert slurm.wait(job)["JobState"] == "COMPLETED", log(tmp_path, job)
    assert told in log(tmp_path, job)
    assert_same_results(tmp_path / "runs" / "mon essai é", reference)


def test_the_requeueing_job_finishes_over_several_rounds_bit_identically(slurm, tmp_path):
    def deck(duration):
        parameters = {"n": 200, "mu": 20}
        return small_deck(tmp_path / "deck.yaml", parameters=parameters, duration=duration, sample_every=5)

    with open_results(run_here(deck(5000), tmp_path / "trial")) as results:
        duration = round(5000 * 130 / results.summary["core_seconds"].sum(), -1)  # 130 s for one worker
    options = ["--ntasks-per-node=2", "--time=1"]
    job = slurm.submit("requeue.sbatch", deck(int(duration)), "out", options=options, cwd=tmp_path, **MPICH)
    reference = run_here(tmp_path / "deck.yaml", tmp_path / "serial")
    ended = slurm.wait(job)
    print(log(tmp_path, job))
    assert ended["JobState"] == "COMPLETED" and int(ended["Restarts"]) >= 2
    assert log(tmp_path, job).count("stopped by SLURM's time limit") == int(ended["Restarts"])
    assert_same_results(tmp_path / "out", reference)


def test_the_requeueing_job_stops_on_a_failure(slurm, tmp_path):
    parameters = {"integrator": "groot_warren", "dt": 5}
    deck = small_deck(tmp_path / "deck.yaml", parameters=parameters, sample_every=5, duration=5000)
    ended = slurm.wait(slurm.submit("requeue.sbatch", deck, options=[THREE], cwd=tmp_path, **MPICH))
    assert (ended["JobState"], ended["Restarts"], ended["ExitCode"]) == ("FAILED", "0", "1:0")


def test_the_requeueing_job_stops_when_a_round_makes_no_progress(slurm, tmp_path, monkeypatch):
    # Every rank behaves as if USR1 had come during start-up.
    (tmp_path / "sitecustomize.py").write_text(
        "from flockhpc.sweep.stopping import STOP\nSTOP.request('USR1')"
    )
    monkeypatch.setitem(slurm.variables, "PYTHONPATH", f"{tmp_path}:{Path(__file__).parents[2]}")
    job = slurm.submit(
        "requeue.sbatch", endless_deck(tmp_path / "deck.yaml"), options=[THREE], cwd=tmp_path, **MPICH
    )
    ended = slurm.wait(job)
    assert (ended["JobState"], ended["Restarts"]) == ("FAILED", "0")
    assert "made no progress" in log(tmp_path, job)


@pytest.mark.parametrize("stack", [MPICH, OPEN_MPI])
def test_usr1_from_scancel_ends_a_job_with_status_75(slurm, tmp_path, stack):
    deck = endless_deck(tmp_path / "deck.yaml", sample_every=5)
    job = slurm.submit("multinode.sbatch", deck, "out", options=[THREE], cwd=tmp_path, **stack)
    eventually(lambda: has_commit(tmp_path / "out"), "the sweep")
    slurm.call("scancel", "--signal=USR1", job)
    assert slurm.wait(job)["ExitCode"] == "75:0", log(tmp_path, job)
    assert sum(committed_steps(tmp_path / "out")) > 0 and (tmp_path / "out" / "results.h5").exists()


@pytest.mark.parametrize("mpi", ["none", "pmix"])
def test_srun_with_the_wrong_plugin_is_caught_before_anything_is_written(slurm, tmp_path, mpi):
    deck = small_deck(tmp_path / "deck.yaml")
    job = slurm.submit("multinode.sbatch", deck, "out", options=[THREE], cwd=tmp_path, **MPICH | {"mpi": mpi})
    assert slurm.wait(job)["JobState"] == "FAILED"
    assert "matching `srun --mpi=" in log(tmp_path, job)
    assert not (tmp_path / "out").exists()
