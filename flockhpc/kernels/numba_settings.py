"""Refusing the settings of numba that would break the kernels, slow them down or flood the log.

numba's settings hold for a whole process, and a program that imports this package may need them for its
own functions. So they are only read here, and never changed.
"""

import os
import re
import sys
import warnings
from importlib import import_module
from typing import Any, NamedTuple

import yaml

from flockhpc.core.errors import UsageError

_FILE = ".numba_config.yaml"  # numba looks for it in the working directory
_OFF = ("0", "none")
# With these fixed, the CPU is the only setting that shapes the machine code. The cache's key relies on that.
_ACCEPTED = {
    "LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": ("1",),
    "NUMBA_ALWAYS_WARN_UNINIT_VAR": _OFF,
    "NUMBA_BOUNDSCHECK": _OFF,
    "NUMBA_CHROME_TRACE": ("",),
    "NUMBA_DIFF_IR": _OFF,
    "NUMBA_DISABLE_JIT": _OFF,
    "NUMBA_ENABLE_PROFILING": _OFF,
    "NUMBA_EXTEND_VARIABLE_LIFETIMES": _OFF,
    "NUMBA_JIT_COVERAGE": _OFF,
    "NUMBA_LLVM_REFPRUNE_FLAGS": ("all",),
    "NUMBA_LLVM_REFPRUNE_PASS": ("1",),
    "NUMBA_LOOP_VECTORIZE": ("1",),
    "NUMBA_OPT": ("3",),
    "NUMBA_SLP_VECTORIZE": _OFF,
    "NUMBA_TRACE": _OFF,
    "VS_PROFILER": (),  # numba takes it as NUMBA_ENABLE_PROFILING=1
}
_DEBUGGING = re.compile(r"NUMBA_(DEBUG(?!_CACHE)|DUMP_)")


class _Setting(NamedTuple):
    value: str
    shown: str  # as the user wrote it, and where
    fix: str


def import_numba() -> None:
    """Import numba, or raise a `UsageError` that names the setting in the way."""
    require_usable_settings()
    show = warnings.showwarning
    unreadable: list[str] = []

    # numba warns of a value that it cannot read, with a traceback. Not `catch_warnings`, which would undo
    # the filters that the imported modules add.
    def note(message: Any, *details: Any, **more: Any) -> None:
        if found := re.match(r"Environment variable '(NUMBA_\w+)' is defined but", str(message)):
            unreadable.append(found[1])
        else:
            show(message, *details, **more)

    given = _given_settings()
    warnings.showwarning = note
    try:
        import_module("numba")
    except Exception as error:
        if isinstance(error, ImportError) or not given:
            raise
        suspects = ", ".join(setting.shown for setting in given.values())
        cause = str(error).partition("\n")[0]
        raise UsageError(
            f"numba cannot start ({cause}); correct or remove its settings: {suspects}"
        ) from None
    finally:
        warnings.showwarning = show
    _refuse([given[name] for name in unreadable], "numba cannot read this value")


def require_usable_settings() -> None:
    """Call before each compilation too, because numba reads its settings again then."""
    _check(_given_settings())
    _check(_settings_in_force())


def _check(settings: dict[str, _Setting]) -> None:
    _refuse(
        [setting for name, setting in settings.items() if not _is_accepted(name, setting.value)],
        "flockhpc's kernels must be compiled in the usual way, without numba's debugging aids",
    )
    cpu, features = settings.get("NUMBA_CPU_NAME"), settings.get("NUMBA_CPU_FEATURES")
    if cpu is None and features is None:
        return
    host = import_module("llvmlite.binding").get_host_cpu_name()
    if host == "generic":  # LLVM does not know this CPU, so the user's word is all there is
        return
    name = cpu.value if cpu else host
    foreign = [cpu] if cpu and name not in (host, "generic") else []
    if features and (name, features.value) != ("generic", ""):
        foreign.append(features)
    _refuse(foreign, f'flockhpc compiles only for the CPU that it runs on ({host}), or for "generic"')


def _is_accepted(name: str, value: str) -> bool:
    if _DEBUGGING.match(name):
        return value in _OFF
    return name not in _ACCEPTED or value in _ACCEPTED[name]


def _refuse(settings: list[_Setting], reason: str) -> None:
    if settings:
        fixes = " and ".join(setting.fix for setting in settings)
        raise UsageError(f"{', '.join(setting.shown for setting in settings)}: {reason}; {fixes}")


def _given_settings() -> dict[str, _Setting]:
    """Those of the file, and then those of the environment, which win."""
    settings = {
        f"NUMBA_{key.upper()}": _Setting(
            _text(value), f'"{key}: {value}" in {os.path.abspath(_FILE)}', f'remove "{key}" from that file'
        )
        for key, value in _read_file().items()
        if value is not None
    }
    return settings | {
        name: _Setting(value, f"{name}={value}", f"run `unset {name}`")
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") or name in _ACCEPTED
    }


def _settings_in_force() -> dict[str, _Setting]:
    """A program can also assign to `numba.config`."""
    config = sys.modules.get("numba.core.config")
    return {
        f"NUMBA_{key}": _Setting(
            _text(value), f"numba.config.{key} = {value!r}", f"leave {key} at its default"
        )
        for key, value in (vars(config) if config else {}).items()
        if key.isupper() and value is not None
    }


def _text(value: object) -> str:
    return str(int(value) if isinstance(value, int) else value)


def _read_file() -> dict[str, object]:
    if not os.path.isfile(_FILE):
        return {}
    try:
        with open(_FILE) as file:  # in the locale's encoding, as numba reads it
            content = yaml.safe_load(file)
    except (OSError, ValueError, yaml.YAMLError) as error:
        cause = " ".join(str(error).split())
    else:
        if content is None or (isinstance(content, dict) and all(isinstance(key, str) for key in content)):
            return content or {}
        cause = 'its lines must have the form "name: value"'
    raise UsageError(f"{os.path.abspath(_FILE)}: numba cannot read this file ({cause}); correct or remove it")
