"""When to stop computing: on a signal, or ahead of the job's deadline."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import FrameType


class StopFlag:
    """Set once and for good. Simulations ask about it several times a second."""

    def __init__(self) -> None:
        self.reason = ""
        self.poll: Callable[[], None] = lambda: None  # looks for reasons that do not arrive as signals
        self._interrupted_at: float | None = None

    def request(self, reason: str) -> None:
        self.reason = self.reason or reason

    def requested(self) -> bool:
        self.poll()
        return bool(self.reason)

    def catch_signals(self) -> None:
        for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        self.request(f"signal {signal.Signals(number).name.removeprefix('SIG')}")
        if number == signal.SIGINT:
            self._interrupted_at = self._interrupted_at or time.monotonic()
            # One Ctrl-C can arrive twice, from the terminal and from mpirun. A later one means "now".
            if time.monotonic() - self._interrupted_at > 0.5:
                signal.signal(number, signal.SIG_DFL)
                signal.raise_signal(number)


# One for the process, as signals are.
STOP = StopFlag()


@dataclass(frozen=True)
class Deadline:
    """By when the program must have exited, on the clock of `time.monotonic`."""

    start: float
    end: float
    source: str

    def stop_computing_at(self, writing_seconds: float) -> float:
        """Leaves room to commit and to write the results, but never more than half of the time."""
        allowed = self.end - self.start
        return self.end - min(allowed / 2, 2 + min(0.01 * allowed, 60) + writing_seconds)


def find_deadline(start: float, walltime: float | None, notify: Callable[[str], None]) -> Deadline | None:
    """The earlier of `walltime` seconds after `start`, and the end of the SLURM job."""
    found = [] if walltime is None else [Deadline(start, start + walltime, "--walltime")]
    if job := os.environ.get("SLURM_JOB_ID"):
        left = _slurm_seconds_left(job)
        if left is None and not found:
            notify("SLURM does not say when this job ends, so it cannot stop in time; pass --walltime")
        elif left is not None and left != float("inf"):
            # The batch script needs some seconds after we exit, to requeue itself.
            end = time.monotonic() + left - min(30, 0.1 * left)
            found.append(Deadline(start, end, "SLURM's time limit"))
    return min(found, key=lambda deadline: deadline.end, default=None)


def _slurm_seconds_left(job: str) -> float | None:
    try:
        command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %L"]
        listing = subprocess.run(command, capture_output=True, text=True, timeout=20).stdout
    except (OSError, subprocess.TimeoutExpired):
        listing = ""
    # The id of a job array lists every element of the array.
    for listed_job, _, left in (line.strip().partition(" ") for line in listing.splitlines()):
        if listed_job == job and (seconds := parse_time_left(left)) is not None:
            return seconds
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # from SLURM 23.02 on
    return int(end) - time.time() if end.isdecimal() else None


def parse_time_left(text: str) -> float | None:
    """squeue's [days-][hours:]minutes:seconds."""
    if text == "UNLIMITED":
        return float("inf")
    if match := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", text):
        return sum(
            int(part) * unit for part, unit in zip(match.groups("0"), (86400, 3600, 60, 1), strict=True)
        )
    return None
