"""The team over MPI: rank 0 sends jobs, and the other ranks run them.

Nobody waits in a blocking call, which would burn a core: ranks probe, then sleep.
"""

import os
import socket
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from flockhpc.errors import FlockError, UsageError
from flockhpc.sweep import launcher
from flockhpc.sweep.stopping import STOP
from flockhpc.sweep.team import Job

if TYPE_CHECKING:
    from mpi4py import MPI

_JOB, _INTERRUPT, _LEAVE, _RESULT, _ERROR = range(5)
_GRACE_SECONDS = 10.0  # for workers to commit after an error elsewhere
_ADVICE = (
    "Start flockhpc with the mpirun of the MPI that mpi4py uses, or with the matching `srun --mpi=...` "
    "(pmi2 for MPICH, pmix for Open MPI)."
)


def connect() -> "MPI.Intracomm":
    """Start MPI, after making sure that the launcher and the library belong together."""
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        mpi4py.rc.finalize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise UsageError(
            f"mpi4py finds no MPI library ({str(error).splitlines()[0]}). Load your site's MPI module, "
            "or on a workstation `pip install mpich`. With no launcher, flockhpc needs no MPI."
        ) from None
    version = MPI.Get_library_version()
    library = " ".join(version.splitlines()[0].split(",")[0].split()).strip("\0")
    # Plain MPICH cannot talk to a PMIx launcher, and would abort inside MPI_Init with no useful word.
    speaks_pmix = MPI.get_vendor()[0] != "MPICH" or "pmix" in version.lower() or "cray" in version.lower()
    if "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ and not speaks_pmix:
        raise UsageError(f"the launcher is Open MPI's or uses PMIx, but mpi4py loads {library}. {_ADVICE}")
    MPI.Init_thread(MPI.THREAD_FUNNELED)
    launched = launcher.launched_size()
    if launched is not None and launched != MPI.COMM_WORLD.size:
        size = MPI.COMM_WORLD.size
        MPI.Finalize()
        raise UsageError(
            f"the launcher started {launched} ranks, but MPI ({library}) joined only {size}: "
            f"the launcher belongs to another MPI. {_ADVICE}"
        )
    return MPI.COMM_WORLD


def _wait(comm: "MPI.Intracomm", timeout: float, longest_nap: float) -> tuple[int, int, Any] | None:
    """The next message's source, tag and content."""
    from mpi4py import MPI

    status, began = MPI.Status(), time.monotonic()
    while (message := comm.improbe(status=status)) is None:
        waited = time.monotonic() - began
        if waited >= timeout:
            return None
        time.sleep(min(longest_nap, 5e-5 + waited / 10))
    return status.source, status.tag, message.recv()


class MpiTeam:
    def __init__(self, comm: "MPI.Intracomm") -> None:
        self._comm = comm
        self.size = comm.size
        self.workers: Sequence[int] = range(1, comm.size)
        self._busy: set[int] = set()

    def submit(self, worker: int, job: Job) -> None:
        self._comm.send(job, worker, _JOB)
        self._busy.add(worker)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        if (message := _wait(self._comm, timeout, 0.002)) is None:
            return None
        worker, tag, content = message
        self._busy.remove(worker)
        if tag == _ERROR:
            raise content
        return worker, content

    def interrupt(self) -> None:
        for worker in self._busy:
            self._comm.send(None, worker, _INTERRUPT)

    def settle(self) -> None:
        self.interrupt()
        give_up = time.monotonic() + _GRACE_SECONDS
        while self._busy and (message := _wait(self._comm, give_up - time.monotonic(), 0.002)):
            self._busy.remove(message[0])

    def dismiss(self, status: int) -> None:
        """Let the workers leave. If one does not answer, abort the job."""
        self.settle()
        if self._busy:
            self._comm.Abort(status or 1)
        for worker in self.workers:
            self._comm.send(None, worker, _LEAVE)


def serve(comm: "MPI.Intracomm") -> None:
    def notice_interrupt() -> None:
        if comm.iprobe(0, _INTERRUPT):
            STOP.request("the master")

    STOP.poll = notice_interrupt
    while (message := _wait(comm, float("inf"), 0.02)) and message[1] != _LEAVE:
        if message[1] == _INTERRUPT:
            continue  # its slice has ended already
        try:
            result, tag = message[2](), _RESULT
        except FlockError as error:
            result, tag = error, _ERROR
        except Exception:
            where = f"rank {comm.rank} on {socket.gethostname()}"
            result, tag = FlockError(f"{where} failed:\n{traceback.format_exc().rstrip()}"), _ERROR
        comm.send(result, 0, tag)


def run_ranks(comm: "MPI.Intracomm", master: Callable[[MpiTeam], int]) -> int:
    """Run `master` on rank 0 and serve it on the others, and return this rank's exit status."""
    from mpi4py import MPI

    status = 0
    try:
        if comm.rank == 0:
            team = MpiTeam(comm)
            status = master(team)
            team.dismiss(status)
        else:
            serve(comm)
    except BaseException:
        traceback.print_exc()
        comm.Abort(1)  # the other ranks would wait for ever
    sys.stdout.flush()
    MPI.Finalize()
    if status:
        # Launchers kill whoever is left once a rank exits non-zero, and then report the kill instead.
        time.sleep(0.5)
    return status
