"""Running a command on all the ranks that a launcher started."""

import time
import traceback
from collections.abc import Callable

from flockhpc.errors import FlockError, UsageError
from flockhpc.sweep import launcher
from flockhpc.sweep.console import Console
from flockhpc.sweep.team import SoloTeam, Team


def exit_status(command: Callable[[], int], console: Console) -> int:
    try:
        return command()
    except FlockError as error:
        console.error(str(error))
        return 2 if isinstance(error, UsageError) else 1
    except Exception:
        console.error(f"flockhpc failed:\n{traceback.format_exc().rstrip()}")
        return 1


def with_team(master: Callable[[Team, Console], int]) -> int:
    """Run `master` on rank 0, with the other ranks as its workers. One process needs no MPI."""
    console = Console(launcher.launched_rank() == 0 and launcher.output_is_terminal())
    if launcher.launched_size() == 1:
        return exit_status(lambda: master(SoloTeam(), console), console)

    from flockhpc.sweep import mpi

    try:
        comm = mpi.connect()
    except UsageError:
        if launcher.launched_rank() == 0:
            raise
        time.sleep(1)  # or the launcher kills rank 0 before it has said why
        return 2
    return mpi.run_ranks(
        comm,
        lambda team: exit_status(lambda: master(team if team.size > 1 else SoloTeam(), console), console),
    )
