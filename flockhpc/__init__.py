"""Phase transitions in flocks: the model of Dossetti, Sevilla and Kenkre (arXiv:0806.0882).

The public Python API is `__all__` here and in `flockhpc.analysis`; docs/results.md describes it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flockhpc.core.errors import FlockError

if TYPE_CHECKING:
    from flockhpc.results.reader import Results, TaskResult, open_results

__version__ = "1.1.0"
__all__ = ["FlockError", "Results", "TaskResult", "__version__", "open_results"]


def __getattr__(name: str) -> Any:
    # On first use, so that the command line starts without NumPy and HDF5.
    if name in __all__:
        return getattr(import_module("flockhpc.results.reader"), name)
    raise AttributeError(f"module 'flockhpc' has no attribute {name!r}")
