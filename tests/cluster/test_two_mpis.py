"""MPICH with the h5py wheel, beside Open MPI with an MPI build of h5py."""

import os
import re
import subprocess
import sys

import pytest

from tests.cluster.decks import shortened_sweep, status
from tests.cluster.slurm import OPEN_MPI, STACKS
from tests.support import MPIRUN, ROOT, Job, assert_same_results, small_deck

pytestmark = pytest.mark.cluster

OPEN_MPI_PYTHON = OPEN_MPI.venv / "bin" / "python"
OPEN_MPI_RUN = "/usr/bin/mpirun.openmpi"


def launch(mpirun, python, deck, output, status=0, env=None):
    ranks = ["-n", "3", "-host", "localhost:3", "--bind-to", "none"]
    with Job([mpirun, *ranks, python, "-m", "flockhpc", deck, "--output", output], env=env) as job:
        return job.finish(status)


@pytest.mark.parametrize("stack", STACKS.values(), ids=STACKS)
def test_the_readmes_mpirun_command_works_as_printed(tmp_path, stack):
    assert not [name for name in os.environ if "oversubscribe" in name.lower()]
    (command,) = re.findall(r"^mpirun [^#\n]*", (ROOT / "README.md").read_text(), re.MULTILINE)
    shortened_sweep(tmp_path, etas=2)
    with Job(["bash", "-c", command], env=stack.variables(), cwd=tmp_path) as job:
        assert f"by 3 ranks with {stack.writer}" in job.finish()
    assert status(tmp_path / "runs" / "sweep")["complete"] == 20


def test_both_stacks_write_the_same_data_and_h5dump_reads_it(tmp_path):
    deck = small_deck(tmp_path / "deck.yaml", duration=3000, snapshot_every=100)
    assert "with MPI-IO" in launch(MPIRUN, sys.executable, deck, tmp_path / "mpich")
    assert "with h5py's mpio driver" in launch(OPEN_MPI_RUN, OPEN_MPI_PYTHON, deck, tmp_path / "mpio")
    forced = {"FLOCKHPC_WRITER": "mpi-io"}
    assert "with MPI-IO" in launch(OPEN_MPI_RUN, OPEN_MPI_PYTHON, deck, tmp_path / "ompio", env=forced)
    for name in ("mpich", "mpio", "ompio"):
        assert_same_results(tmp_path / name, tmp_path / "mpich")
        dump = subprocess.run(["h5dump", tmp_path / name / "results.h5"], capture_output=True, check=True)
        assert b'DATASET "psi"' in dump.stdout and not dump.stderr


@pytest.mark.parametrize(("mpirun", "python"), [(MPIRUN, OPEN_MPI_PYTHON), (OPEN_MPI_RUN, sys.executable)])
def test_the_other_mpis_launcher_is_caught_before_anything_is_written(tmp_path, mpirun, python):
    printed = launch(mpirun, python, small_deck(tmp_path / "deck.yaml"), tmp_path / "out", status=2)
    assert "with the mpirun of the MPI that mpi4py uses" in printed
    assert not (tmp_path / "out").exists()
