"""The manifest: what the last run of an output folder asked for, so that other commands need no deck."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flockhpc.analysis.settings import Settings
from flockhpc.errors import FlockError, UsageError
from flockhpc.models.base import Observable, Particles
from flockhpc.storage.files import (
    TEMPORARY_SUFFIX,
    DamagedError,
    encode_record,
    read_record,
    replace_file,
    writing,
)
from flockhpc.tasks import Task

FORMAT_VERSION = 1
MANIFEST = "manifest"


@dataclass(frozen=True)
class Manifest:
    deck_name: str
    deck_text: str
    command: str
    tasks: tuple[Task, ...]
    step_seconds: tuple[float, ...]  # the models' estimates, one a task
    settings: Settings
    series: Mapping[str, tuple[Observable, ...]]  # by model
    parameter_definitions: Mapping[str, str]
    starts: tuple[str, ...]  # the names of given initial states


def read_manifest(output: Path) -> Manifest:
    path = output / MANIFEST
    try:
        with path.open("rb") as file:
            record = read_record(file, FORMAT_VERSION)
    except (FileNotFoundError, NotADirectoryError):
        raise UsageError(
            f"{output} is not the output folder of a run: it has no {MANIFEST}. "
            "A deck's folder is runs/<deck's stem>, unless --output named another."
        ) from None
    except DamagedError as error:
        raise FlockError(f"{path} is damaged: {error}. Running the deck again rebuilds it.") from None
    del record["format_version"]
    typed = {
        "tasks": tuple(map(Task.from_record, record["tasks"])),
        "step_seconds": tuple(record["step_seconds"]),
        "series": {
            model: tuple(Observable(*row) for row in rows) for model, rows in record["series"].items()
        },
        "settings": Settings(**record["settings"]),
        "starts": tuple(record["starts"]),
    }
    return Manifest(**record | typed)


def write_manifest(output: Path, manifest: Manifest, starts: Mapping[str, Particles]) -> None:
    with writing(output):
        (output / "tasks").mkdir(exist_ok=True)
    # Every deck that ran here is kept: it is the way back to tasks that a later edit dropped.
    text = manifest.deck_text.encode()
    _add_file(output / "decks" / f"{hashlib.sha256(text).hexdigest()[:12]}.yaml", text)
    for name, particles in starts.items():
        buffer = io.BytesIO()
        np.savez(buffer, format_version=FORMAT_VERSION, **particles._asdict())
        _add_file(_start_path(output, name), buffer.getvalue())
    record = {"format_version": FORMAT_VERSION, **vars(manifest), "settings": vars(manifest.settings)}
    record["tasks"] = [task.to_record() for task in manifest.tasks]
    replace_file(output / MANIFEST, [encode_record(record)])


def read_start(output: Path, name: str) -> Particles:
    path = _start_path(output, name)
    try:
        with np.load(path) as arrays:
            return Particles(arrays["position"], arrays["velocity"])
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise FlockError(f"{path} is damaged: {error}. Running the deck again rebuilds it.") from None


def _start_path(output: Path, name: str) -> Path:
    return output / "starts" / f"{name}.npz"


def _add_file(path: Path, content: bytes) -> None:
    with writing(path):
        path.parent.mkdir(exist_ok=True)
        for leftover in path.parent.glob(f".{path.name}.*{TEMPORARY_SUFFIX}"):
            leftover.unlink()
    replace_file(path, [content])
