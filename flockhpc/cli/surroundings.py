"""Making the process fit to run, whatever it inherited. All of this comes before the heavy imports."""

import os
import sys
import warnings
from collections.abc import Iterable
from contextlib import chdir, nullcontext, suppress
from importlib import import_module
from pathlib import Path

from flockhpc.core.errors import UsageError

# Settings for other programs, which break a library that we use. A name may be the start of several.
_LEFTOVERS = (
    "HDF5_DRIVER",
    "HDF5_VOL_CONNECTOR",
    "MPI4PY_PICKLE_",
    "MPI4PY_RC_",
    "MPLBACKEND",
    "SCIPY_ARRAY_API",
    "SOURCE_DATE_EPOCH",
)


def open_standard_streams() -> None:
    """A closed stream becomes the null device, or a data file would take its number and receive the log."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        stream = getattr(sys, name)
        if stream is getattr(sys, f"__{name}__"):
            # Buffered by lines, since an unbuffered stream drops the rest of a short write in silence.
            encoding = stream.encoding if stream else "utf-8"
            setattr(sys, name, open(descriptor, "w", 1, encoding, "backslashreplace", closefd=False))  # noqa: SIM115


def flush_standard_streams() -> None:
    """Give up what cannot be written. Python would try again at exit, and change the status to 120."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


def drop_leftover_settings() -> None:
    for name in [name for name in os.environ if name.startswith(_LEFTOVERS)]:
        del os.environ[name]
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"  # it overrides what a program asks for
    if any(action == "error" for action, *_ in warnings.filters) and sys.warnoptions:
        warnings.resetwarnings()
        for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)  # as Python does by default


def load_matplotlib() -> None:
    """Without the user's matplotlibrc, which our figures ignore, and which can fail the import."""
    os.environ["MATPLOTLIBRC"] = os.devnull
    with chdir(Path(__file__).parent) if os.path.exists("matplotlibrc") else nullcontext():
        import_module("matplotlib")


def survive_deleted_folder(paths: Iterable[Path]) -> None:
    """Libraries fail if the working directory is gone. The command needs it only for relative `paths`."""
    with suppress(FileNotFoundError):
        os.getcwd()
        return
    if relative := [path for path in paths if not path.is_absolute()]:
        raise UsageError(
            f'the working directory has been deleted, so "{relative[0]}" leads nowhere; '
            "`cd` to a folder that exists"
        )
    os.chdir("/")
