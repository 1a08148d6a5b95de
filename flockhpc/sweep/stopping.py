"""The request to stop computing, and the signals that make it."""

import signal
import time
from collections.abc import Callable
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
        # Schedulers warn of their limits with USR1, USR2 or XCPU.
        for number in (signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU, signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(signal.SIGHUP, self._on_signal)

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
