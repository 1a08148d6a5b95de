"""Measuring time in a job that a scheduler may suspend."""

import time

_GAP_SECONDS = 3.0


class Stopwatch:
    """Read it often. Seconds that pass between two readings with no CPU time used were a suspension."""

    def __init__(self) -> None:
        self._elapsed = 0.0
        self._wall, self._cpu = time.monotonic(), time.process_time()

    def elapsed(self) -> float:
        wall, cpu = time.monotonic(), time.process_time()
        passed, used = wall - self._wall, cpu - self._cpu
        self._wall, self._cpu = wall, cpu
        self._elapsed += used if passed - used > _GAP_SECONDS else passed
        return self._elapsed
