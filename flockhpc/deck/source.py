"""Errors and notices that point at a line of a deck."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from flockhpc.core.errors import UsageError

_NOTICES_A_LINE = 4


class DeckError(UsageError):
    """A deck that cannot run. The message gives the file, the line, the value and the fix."""


class Source:
    """The deck being read, and the notices about it so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._notices: dict[int, dict[str, None]] = {}

    def error(self, line: int, message: str) -> DeckError:
        return DeckError(f"{self.path}:{line}: {message}")

    def notify(self, line: int, message: str) -> None:
        self._notices.setdefault(line, {})[message] = None

    def notices(self) -> tuple[str, ...]:
        """In order of line. An axis can raise one a value, so only a line's first few are spelt out."""
        notices = []
        for line, messages in sorted(self._notices.items()):
            shown = list(messages)
            if len(shown) > _NOTICES_A_LINE + 1:
                shown[_NOTICES_A_LINE:] = [f"and {len(shown) - _NOTICES_A_LINE:,} more notices on this line"]
            notices += [f"{self.path}:{line}: {message}" for message in shown]
        return tuple(notices)


def quoted(text: str) -> str:
    """A user's text, short and on one line."""
    shown = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown) + '"'


def closest(word: str, known: Iterable[str]) -> str | None:
    return next(iter(get_close_matches(word[:60], list(known), n=1, cutoff=0.7)), None)


def suggestion(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    match = closest(word, choices)
    return f'did you mean "{match}"?' if match else "choose from " + ", ".join(choices)
