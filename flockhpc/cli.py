"""The command line. Only the chosen command's module is imported, so that each starts fast."""

import argparse
import atexit
import difflib
import gc
import os
import sys
from importlib import import_module

from flockhpc import __version__
from flockhpc.commands.ranks import exit_status
from flockhpc.sweep import launcher
from flockhpc.sweep.console import Console

_COMMANDS = {
    "check": ("DECK", "validate a deck; print its tasks, core-hours and disk"),
    "status": ("DIR", "progress, remaining core-hours and failures"),
    "collect": ("DIR", "write results.h5 from what is committed so far"),
    "report": ("DIR_OR_H5", "an HTML page, figures and CSV tables"),
    "movie": ("DIR_OR_H5", "a movie of a task, or of one of its transitions"),
    "export": ("DIR_OR_H5", "a task's particles as GSD, for OVITO and freud"),
    "example": ("[NAME]", "list the shipped decks and job templates, or copy one here"),
}
_PARALLEL = ("run", "collect")
_EPILOG = "\n".join(
    [
        "other commands (each has its own --help):",
        *(f"  flockhpc {f'{name} {operand}':18} {text}" for name, (operand, text) in _COMMANDS.items()),
        "",
        "exit status: 0 complete; 75 stopped cleanly with work left;",
        "             2 bad deck, usage or set-up, nothing written; 1 a failure",
    ]
)


def main() -> int:
    launcher.use_one_thread()
    if launcher.in_interactive_step():
        launcher.leave_launch()
    # Importing numba makes a great many objects that live for good. Scanning them again and again, and
    # once more at exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    words = sys.argv[1:]
    name = words.pop(0) if words and words[0] in _COMMANDS else "run"
    command = import_module(f"flockhpc.commands.{name}")
    parser = _parser(name, command.__doc__)
    command.add_arguments(parser)
    if launcher.launched_rank() > 0 and (name not in _PARALLEL or {"-h", "--help", "--version"} & set(words)):
        return 0
    if name == "run":
        _refuse_misspelt_command(parser, words)
    arguments = parser.parse_args(words)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        return exit_status(lambda: int(command.main(arguments)), Console())
    except KeyboardInterrupt:
        return 130


def _parser(name: str, description: str | None) -> argparse.ArgumentParser:
    # No abbreviations: a later flag could make a script's abbreviation ambiguous.
    if name != "run":
        return argparse.ArgumentParser(f"flockhpc {name}", description=description, allow_abbrev=False)
    parser = argparse.ArgumentParser(
        "flockhpc",
        usage="[mpirun -n P] flockhpc DECK [--output DIR] [--walltime TIME]",
        description=description,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"flockhpc {__version__}")
    return parser


def _refuse_misspelt_command(parser: argparse.ArgumentParser, words: list[str]) -> None:
    if not words or os.path.exists(words[0]) or not words[0].isalpha():
        return
    if words[0] == "run":
        parser.error("there is no `run` command: `flockhpc DECK` runs a deck")
    if close := difflib.get_close_matches(words[0], _COMMANDS, 1):
        parser.error(f'"{words[0]}" is neither a deck nor a command (did you mean "{close[0]}"?)')
