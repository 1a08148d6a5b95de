"""The cache of compiled kernels, which stands in for numba's own.

numba's keeps an index that many ranks can corrupt for good, trusts whatever it reads, and misses an edit
to a callee in another file. Here an entry is one file, named after everything that shaped it, checksummed
and renamed into place. Whatever goes wrong with it is a miss.
"""

import hashlib
import os
import pickle
import secrets
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_KEEP_SECONDS = 90 * 86400

# What this process has loaded or compiled. Ranks pass it on, so a node compiles once even with no disk.
entries: dict[str, bytes] = {}
compilations: list[str] = []


def _source_digest() -> str:
    package = Path(__file__).parent.parent
    sources = sorted([*package.glob("kernels/*.py"), *package.glob("models/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


# Read at import, so that it describes the code in memory even if the files are edited during a run.
_SOURCES = _source_digest()


def cache_folder() -> Path:
    if chosen := os.environ.get("FLOCKHPC_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "flockhpc"


def cpu_name() -> str:
    """The CPU type that kernels are compiled for."""
    return str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name())


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._own_source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        key = self._key(signature, context.codegen())
        entry = entries.get(key) or _read(key)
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
            _write(key, entries[key])

    def _key(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        options = (numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.DEBUGINFO_DEFAULT)
        shaped_by = (
            _SOURCES,
            self._own_source,
            self._name,
            signature,
            codegen.magic_tuple(),
            versions,
            options,
        )
        return hashlib.sha256(repr(shaped_by).encode()).hexdigest()[:32]


def _checksum(key: str, entry: bytes) -> bytes:
    return hashlib.sha256(key.encode() + entry).digest()


def _read(key: str) -> bytes | None:
    try:
        content = (cache_folder() / f"{key}.kernel").read_bytes()
    except OSError:
        return None
    return content[32:] if content[:32] == _checksum(key, content[32:]) else None


def _write(key: str, entry: bytes) -> None:
    folder = cache_folder()
    temporary = folder / f"{secrets.token_hex(8)}.kernel"
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            temporary.write_bytes(_checksum(key, entry) + entry)
            temporary.replace(folder / f"{key}.kernel")
        finally:
            temporary.unlink(missing_ok=True)
        for old in folder.glob("*.kernel"):
            if time.time() - old.stat().st_mtime > _KEEP_SECONDS:
                old.unlink()
