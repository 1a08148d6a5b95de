"""The reduced decks, and running them through the real program."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from flockhpc import Results
from flockhpc.core.errors import UsageError
from flockhpc.deck import load_deck
from flockhpc.models import get_model

ROOT = Path(__file__).parents[1]
DECKS = {path.stem: path for path in sorted((ROOT / "validation" / "decks").glob("*.yaml"))}


def core_minutes(deck: Path) -> float:
    """What `flockhpc check` estimates."""
    tasks = load_deck(deck).tasks
    return (
        sum(get_model(task.model).step_seconds(task.parameters) * task.run.total_steps for task in tasks) / 60
    )


def default_ranks() -> int:
    """A worker on each core, and the master, which sleeps."""
    return 1 + (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1)


def launcher(ranks: int) -> list[str]:
    if ranks == 1:
        return []
    beside_python = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if (mpirun := shutil.which("mpirun", path=beside_python)) is None:
        sys.exit("there is no mpirun on the path: load an MPI, or use --ranks 1")
    return [mpirun, "-n", str(ranks)]


def run(deck: Path, output: Path, ranks: int) -> int:
    """Do the work that `output` lacks, and return the program's exit status."""
    command = [
        *launcher(ranks),
        sys.executable,
        "-m",
        "flockhpc",
        str(deck),
        "--output",
        str(output.resolve()),
    ]
    return subprocess.run(command, cwd=ROOT, check=False).returncode


def require_complete(deck: Path, results: Results) -> None:
    """A verdict on other runs, or on shorter ones, would pass for one on this deck."""
    summary = results.summary
    done = summary["status"] == "complete"
    times = dict(zip(summary["task_id"][done].tolist(), summary["time"][done].tolist(), strict=True))
    wanted = {
        task.task_id: (task.run.total_samples - 1) * task.run.sample_every for task in load_deck(deck).tasks
    }
    if times != wanted:
        raise UsageError(f"{results.path} does not hold just the finished runs of {deck}")
