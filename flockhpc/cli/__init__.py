"""One module a command, each with `add_arguments` and `main`. Heavy imports wait until `main` runs."""

from flockhpc.cli.dispatch import main

__all__ = ["main"]
