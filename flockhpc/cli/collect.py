"""Write results.h5 from what is committed so far. Safe while a job runs, and parallel under mpirun."""

import argparse
from functools import partial
from pathlib import Path

from flockhpc.cli.ranks import with_team
from flockhpc.sweep.console import Console
from flockhpc.sweep.team import Team


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", type=Path, metavar="DIR", help="a run's output folder")


def main(arguments: argparse.Namespace) -> int:
    return with_team(partial(_collect, arguments.output))


def _collect(output: Path, team: Team, console: Console) -> int:
    from flockhpc.cli.outcome import tell_results
    from flockhpc.storage.manifest import MANIFEST, read_manifest
    from flockhpc.sweep.collect import collect
    from flockhpc.sweep.survey import require_shared

    manifest = read_manifest(output)
    require_shared(team, output / MANIFEST)
    collected = collect(team, output, manifest, console.notify)
    tell_results(output, manifest.tasks, collected, console)
    return 1 if collected.losses else 0
