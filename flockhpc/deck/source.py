"""Errors and notices that point at a line of a deck."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from flockhpc.core.errors import UsageError

_NOTICES_A_LINE = 4


class DeckError(UsageError):
    """A deck that cannot run. The message gives the file, the line, the value and the fix."""


class Source:
    """The deck being read, and the notices about it so far.

    What stands in no file, such as a --set or a key of a dict, has a negative number in place of a line.
    If nothing of the deck is in a file, `label` stands for all its lines.
    """

    def __init__(self, path: Path, label: str = "") -> None:
        self.path, self._label = path, label
        self._places: list[str] = []
        self._notices: dict[int, dict[str, None]] = {}
        self.caveat = ""  # ends each error at a line of the file

    def add_place(self, label: str) -> int:
        self._places.append(label)
        return -len(self._places)

    def place(self, line: int) -> str:
        """For use within a message."""
        return self._prefix(line) if line < 0 or self._label else f"line {line}"

    def _prefix(self, line: int) -> str:
        if self._label and line >= 0:
            return self._label
        return self._places[-1 - line] if line < 0 else f"{self.path}:{line}"

    def error(self, line: int, message: str) -> DeckError:
        return DeckError(f"{self._prefix(line)}: {message}{self.caveat if line >= 0 else ''}")

    def notify(self, line: int, message: str) -> None:
        self._notices.setdefault(line, {})[message] = None

    def notices(self) -> tuple[str, ...]:
        """In order of line. An axis can raise one a value, so only a line's first few are spelt out."""
        notices = []
        for line, messages in sorted(self._notices.items(), key=lambda item: (item[0] < 0, abs(item[0]))):
            shown = list(messages)
            if len(shown) > _NOTICES_A_LINE + 1:
                shown[_NOTICES_A_LINE:] = [f"and {len(shown) - _NOTICES_A_LINE:,} more notices on this line"]
            notices += [f"{self._prefix(line)}: {message}" for message in shown]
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
