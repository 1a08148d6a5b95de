"""The cache of compiled kernels, which stands in for numba's own.

numba's keeps an index that many ranks can corrupt for good, trusts whatever it reads, and misses an edit
to a callee in another file. Here an entry is one file, named after everything that shaped it, checksummed
and renamed into place. Whatever goes wrong with it is a miss.
"""

import hashlib
import pickle
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from flockhpc.kernels.cache_files import distrust_reason, read_entry, write_entry
from flockhpc.kernels.numba_settings import require_usable_settings

__all__ = ["KernelCache", "compilations", "cpu_name", "distrust_reason", "entries"]

# What this process has loaded or compiled. Ranks pass it on, so a node compiles once even with no disk.
entries: dict[str, bytes] = {}
compilations: list[str] = []

_NEVER_COMPILED = ("parameters", "physics", "presentation", "regions")


def _source_digest() -> str:
    package = Path(__file__).parent.parent
    sources = [*package.glob("kernels/**/*.py"), *package.glob("models/**/*.py"), package / "core/model.py"]
    sources = sorted(path for path in sources if path.stem not in _NEVER_COMPILED)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


# Read at import, so that it describes the code in memory even if the files are edited during a run.
_SOURCES = _source_digest()


def cpu_name() -> str:
    """The CPU type that kernels are compiled for."""
    return str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name())


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._own_source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        require_usable_settings()  # numba asks here before it compiles
        key = self._key(signature, context.codegen())
        entry = entries.get(key) or read_entry(key)
        if entry is None:
            return None
        # Running needs only numba's runtime. Its typing registries would double the start-up time.
        rtsys.initialize(context)
        try:
            compiled = CompileResult._rebuild(context, *pickle.loads(zlib.decompress(entry)))
        except Exception:
            return None
        entries[key] = entry
        return compiled

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        compilations.append(self._name)
        if not compiled.library.has_dynamic_globals:  # addresses mean nothing to another process
            key = self._key(signature, compiled.codegen)
            entries[key] = zlib.compress(dumps(compiled._reduce()))
            write_entry(key, entries[key])

    def _key(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        shaped_by = (_SOURCES, self._own_source, self._name, signature, codegen.magic_tuple(), versions)
        return hashlib.sha256(repr(shaped_by).encode()).hexdigest()[:32]
