"""Look-ups by name that fail with the names that do exist."""

import difflib
from collections.abc import Iterable
from typing import Any

import yaml

from flockhpc.core.errors import UsageError

_MOST_NAMED = 120


class NotFoundError(UsageError, KeyError):
    """A `KeyError` as a dictionary's is, and a `FlockError` as all of ours are."""

    __str__ = UsageError.__str__  # KeyError's would put the message in quotes


def absent(what: str, name: object, known: Iterable[str], most: int = _MOST_NAMED) -> str:
    """The message for a look-up that fails."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names[:10_000], 1)
    hint = f' (did you mean "{close[0]}"?)' if close else ""
    more = f", and {len(names) - most:,} more" if len(names) > most else ""
    return f'no {what} "{name}"{hint}; there is: {", ".join(names[:most]) or "nothing"}{more}'


def no_attribute(owner: object, name: str) -> AttributeError:
    if name.startswith("_"):  # Python and notebooks ask for many such names, and never show the message
        return AttributeError(name)
    public = (each for each in dir(owner) if not each.startswith("_"))
    return AttributeError(f"{type(owner).__name__} has {absent('attribute', name, public)}")


class Named(dict[str, Any]):
    what = "parameter"

    def __missing__(self, name: str) -> Any:
        raise NotFoundError(absent(self.what, name, self))


# Version 1.0 gave plain dictionaries, which programs may write as YAML.
for _dumper in (yaml.SafeDumper, yaml.Dumper):
    _dumper.add_multi_representer(Named, yaml.SafeDumper.represent_dict)
