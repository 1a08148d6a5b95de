"""What the environment says about how this process was started. Nothing here imports MPI."""

import os
import sys
from pathlib import Path

# In this order, because MPICH's mpirun inside a SLURM job sets SLURM's counts to 1.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "MV2_COMM_WORLD_RANK",
    "PMIX_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_LAUNCHER_NAMES = ("mpirun", "mpiexec", "orterun", "prterun")


def _first_number(variables: tuple[str, ...]) -> int | None:
    return next((int(os.environ[name]) for name in variables if os.environ.get(name, "").isdecimal()), None)


def launched_size() -> int | None:
    """How many ranks the launcher started: 1 with no launcher, None if it does not say."""
    size = _first_number(_SIZE_VARIABLES)
    if size is None and _first_number(_RANK_VARIABLES) is None:
        return 1
    return size


def launched_rank() -> int:
    if launched_size() == 1:
        return 0
    return _first_number((*_RANK_VARIABLES, "SLURM_PROCID")) or 0


def allocated_ranks() -> int:
    """The tasks that SLURM granted this job, or 1 outside SLURM."""
    return _first_number(("SLURM_NTASKS",)) or 1


def use_one_thread() -> None:
    """Call before NumPy is imported. Ranks fill the cores, and threaded sums would change the last bits."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def output_is_terminal() -> bool:
    """Under mpirun our own output says nothing: MPICH always gives a pipe, Open MPI always a terminal."""
    if os.environ.get("TERM") == "dumb":
        return False
    if _first_number(_RANK_VARIABLES) is None:
        return sys.stdout.isatty()
    pid = os.getppid()
    try:
        while pid > 1:
            name, _, fields = Path(f"/proc/{pid}/stat").read_text().partition("(")[2].rpartition(")")
            if name.startswith(_LAUNCHER_NAMES):
                return os.readlink(f"/proc/{pid}/fd/1").startswith(("/dev/pts/", "/dev/tty"))
            pid = int(fields.split()[1])
    except OSError:
        pass
    return False
