"""Which code made a file."""

import json
import os
import platform
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime
from importlib import import_module, metadata
from pathlib import Path

import h5py

from flockhpc import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "h5py", "mpi4py", "yaml")


def git_commit() -> str:
    return _checkout_commit() or _installed_commit() or "unknown"


def provenance(computed_at: str) -> dict[str, str]:
    """`computed_at` is the commit of the last run, which need not be that of this process."""
    versions = {
        "flockhpc": __version__,
        "python": platform.python_version(),
        "hdf5": h5py.version.hdf5_version,
    }
    versions |= {name: _version(name) for name in _LIBRARIES}
    return {
        "versions": json.dumps(versions),
        "git_commit": computed_at or "unknown",
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def _version(library: str) -> str:
    """Without importing it if that can be helped: numba takes seconds, and reads the user's settings."""
    with suppress(metadata.PackageNotFoundError):
        if library not in sys.modules:
            return metadata.version(library)
    return str(import_module(library).__version__)


def _checkout_commit() -> str:
    root = Path(__file__).parents[2]
    if not os.path.exists(root / ".git"):
        return ""
    command = ["git", "-C", str(root), "describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"]
    # GIT_DIR and its kin, as a git hook sets them, would lead to another repository.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    try:
        return (
            subprocess.run(command, capture_output=True, env=environment, timeout=10).stdout.decode().strip()
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""


def _installed_commit() -> str:
    """pip records the commit of an install from a git URL."""
    try:
        origin = json.loads(metadata.distribution("flockhpc").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return ""
    return str(origin.get("vcs_info", {}).get("commit_id", ""))
