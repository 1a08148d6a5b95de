"""Making sure that writing into an output folder destroys nothing."""

from contextlib import suppress
from pathlib import Path

from flockhpc.errors import UsageError
from flockhpc.storage.files import DamagedError, read_record
from flockhpc.storage.manifest import FORMAT_VERSION, MANIFEST
from flockhpc.storage.results import RESULTS, refuse_newer_results


def require_replaceable(output: Path) -> None:
    """The manifest and the results get replaced. That loses nothing only if the stores can rebuild them."""
    for path in (output / RESULTS, output / MANIFEST):
        if path.exists() and not (output / "tasks").is_dir():
            raise UsageError(
                f"{path} would be replaced, and the folder has no tasks/ to rebuild it from. "
                "Move that file away, or use another folder."
            )
    with suppress(FileNotFoundError, DamagedError), (output / MANIFEST).open("rb") as file:
        read_record(file, FORMAT_VERSION)  # refuses a newer format
    refuse_newer_results(output / RESULTS)
