"""A user's file, with the files beside it that it imports. Nothing here runs any of it."""

import ast
import hashlib
import inspect
import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.util import decode_source
from pathlib import Path, PurePosixPath
from typing import Any

from flockhpc.core.errors import FlockError

MOST_BYTES = 1_000_000  # of all the files together; they travel to a worker with each slice
# These compile a function and do nothing else, so a function that nobody calls stays without effect.
_COMPILERS = re.compile(r"(\w+\.)*(n?jit|kernel|routine|inline)\b")
_MAIN_TESTS = ("__name__ == '__main__'", "'__main__' == __name__")


class UserCodeError(FlockError):
    """The message begins with the user's file and line."""


def fault_of(function: Any, rule: str) -> UserCodeError:
    """For a user's function that raised nothing, but broke a rule."""
    body = getattr(inspect.unwrap(function), "__code__", None)
    place = f"{Path(body.co_filename).name}:{body.co_firstlineno}: " if body else ""
    return UserCodeError(f"{place}{getattr(function, '__name__', function)} {rule}")


@dataclass(frozen=True)
class Code:
    folder: str  # where the files were, as an absolute path
    entry: str  # the file that the deck names
    target: str  # the function in it, or an empty string for a model
    files: Mapping[str, str]  # texts, by their paths from `folder`
    digest: str  # of what the code does, whatever its comments, layout and place

    def __str__(self) -> str:
        return f"{self.entry}:{self.target}" if self.target else self.entry

    @property
    def path(self) -> Path:
        return Path(self.folder, self.entry)

    @cached_property
    def text_digest(self) -> str:
        """Unlike `digest`, this changes with every character, since line numbers do."""
        return _hashed([self.folder, sorted(self.files.items())])

    def to_record(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def read_code(path: Path, target: str = "") -> Code:
    folder = Path(os.path.abspath(path.parent))
    files: dict[str, str] = {}
    trees: dict[str, ast.Module] = {}
    waiting, room = [path.name], MOST_BYTES
    while waiting:
        if (name := waiting.pop()) not in files:
            files[name], trees[name] = _parse(path.parent / name, room)
            room -= len(files[name])
            waiting += (found for found in _imported(trees[name], name) if (folder / found).is_file())
    entry = _without_unused_functions(trees.pop(path.name), target, list(trees.values()))
    meaning = [target, _shape(entry), [(name, _shape(tree)) for name, tree in sorted(trees.items())]]
    return Code(str(folder), path.name, target, files, _hashed(meaning))


def _hashed(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def _parse(path: Path, room: int) -> tuple[str, ast.Module]:
    try:
        if not path.is_file():
            raise UserCodeError(f"{path}: no such file")
        with path.open("rb") as file:
            content = file.read(room + 1)
        if len(content) > room:
            raise UserCodeError(
                f"{path}: the code has more than {MOST_BYTES:,} bytes; install it as a package"
            )
        text = _decode(content)
        return text, _without_main_block(ast.parse(text, str(path)))
    except OSError as error:
        raise UserCodeError(f"{path}: cannot be read: {error.strerror}") from None
    except SyntaxError as error:
        raise UserCodeError(f"{path}:{error.lineno or 1}: {type(error).__name__}: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise UserCodeError(f"{path}: is not Python source in UTF-8 ({error})") from None


def _without_main_block(tree: ast.Module) -> ast.Module:
    """`if __name__ == "__main__":` never runs here, so what it holds and imports is no part of the code."""
    body: list[ast.stmt] = []
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) in _MAIN_TESTS:
            body += node.orelse
        else:
            body.append(node)
    return ast.Module(body, [])


def _decode(content: bytes) -> str:
    """As Python does, and also UTF-16, in which Windows saves what it calls Unicode."""
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return re.sub(r"\r\n?", "\n", content.decode("utf-16"))
    return decode_source(content)


def _imported(tree: ast.Module, importer: str) -> Iterator[str]:
    """Every path, from the folder, at which an import of this file might be."""
    package = PurePosixPath(importer).parent.parts
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        base: list[str] = []
        if isinstance(node, ast.ImportFrom):
            base = [*package[: len(package) - node.level + 1]] if node.level else []
            base += node.module.split(".") if node.module else []
        for alias in node.names:
            parts = base + alias.name.split(".")
            if parts[0] != "flockhpc":  # a deck may lie in a clone
                for depth in range(1, len(parts) + 1):
                    yield "/".join(parts[:depth]) + ".py"
                    yield "/".join(parts[:depth]) + "/__init__.py"


def _without_unused_functions(entry: ast.Module, target: str, others: list[ast.Module]) -> ast.Module:
    """So that adding or editing one observable leaves the others in that file, and its model, as they are."""
    optional = [
        node
        for node in entry.body
        if isinstance(node, ast.FunctionDef)
        and all(_COMPILERS.match(ast.unparse(decorator)) for decorator in node.decorator_list)
    ]
    used = {target}.union(*(_names(node) for node in [*entry.body, *others] if node not in optional))
    while reached := [node for node in optional if node.name in used]:
        optional = [node for node in optional if node not in reached]
        used = used.union(*map(_names, reached))
    if used & {"globals", "vars", "eval", "exec", "__dict__", "modules"}:  # these may reach any name
        return entry
    return ast.Module([node for node in entry.body if node not in optional], [])


def _names(tree: ast.AST) -> set[str]:
    fields = (getattr(node, field, None) for node in ast.walk(tree) for field in ("id", "attr", "name"))
    return {name for name in fields if isinstance(name, str)}


def _shape(node: object) -> object:
    """The syntax tree less its docstrings. Empty fields are left out, since each Python adds some."""
    if isinstance(node, list):
        return [_shape(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.AST):
        fields = {name: _shape(value) for name, value in ast.iter_fields(node) if value not in (None, [])}
        return [type(node).__name__, sorted(fields.items())]
    return node


def _is_docstring(node: object) -> bool:
    return (
        isinstance(node, ast.Expr)
        and isinstance(node.value, ast.Constant)
        and isinstance(node.value.value, str)
    )
