"""Commands typed into the shell that `srun --pty bash` opens on a node."""

import os
import pty
import select
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest

from tests.cluster.machines import PATIENCE
from tests.cluster.slurm import STACKS, slurm_environment
from tests.support import assert_same_results, run_here, small_deck

pytestmark = pytest.mark.cluster


@contextmanager
def interactive_shell(stack, folder):
    """Yields a function that types a command, checks that it succeeds, and returns what it printed."""
    keyboard, terminal = pty.openpty()
    command = ["srun", "-n", "4", "--pty", "bash", "--norc"]
    variables = slurm_environment(
        stack.variables() | {"PS1": "ready>", "TERM": "dumb", "HISTFILE": "/dev/null"}
    )
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    srun = subprocess.Popen(command, env=variables, cwd=folder, start_new_session=True, **streams)
    os.close(terminal)

    def read_until(marker):
        screen, give_up = b"", time.monotonic() + PATIENCE / 4
        while marker not in screen:
            assert srun.poll() is None and time.monotonic() < give_up, screen.decode()
            if select.select([keyboard], [], [], 1)[0]:
                with suppress(OSError):  # srun has ended
                    screen += os.read(keyboard, 4096)
        return screen.decode()

    def enter(line):
        os.write(keyboard, f"{line}; echo status $? $((6 * 7))\n".encode())
        screen = read_until(b" 42\r")
        assert "status 0 42" in screen, screen
        return screen

    try:
        read_until(b"ready>")
        yield enter
    finally:
        srun.kill()
        srun.wait()
        os.close(keyboard)


@pytest.mark.parametrize("stack", STACKS.values(), ids=STACKS)
def test_a_deck_runs_in_an_srun_pty_shell_with_or_without_a_launcher(cluster, tmp_path, stack):
    reference = run_here(small_deck(tmp_path / "deck.yaml", replicas=2), tmp_path / "serial")
    launchers = {
        "": "by one process",
        "SLURM_OVERLAP=1 srun": "by 4 ranks",
        "SLURM_OVERLAP=1 mpirun -n 4": "by 4 ranks",
    }
    with interactive_shell(stack, tmp_path) as enter:
        for number, (launcher, told) in enumerate(launchers.items()):
            assert told in enter(f"{launcher} python -m flockhpc deck.yaml --output {number}")
            assert_same_results(tmp_path / str(number), reference)
