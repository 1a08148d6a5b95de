"""Errors that are shown to the user as a message, without a traceback."""


class FlockError(Exception):
    """A failure whose message names its cause. The program exits with status 1."""


class UsageError(FlockError):
    """A bad deck, command or set-up, found before anything is written. The program exits with status 2."""
