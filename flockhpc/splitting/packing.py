"""Nested plain values and arrays, as the flat set of named arrays that a checkpoint holds."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]

_LAYOUT, _ARRAY = "layout", "@array"


def pack(tree: object) -> Arrays:
    """Tuples come back as lists. Floats keep their bits, and integers may have any size."""
    arrays: Arrays = {}

    def set_apart(array: np.ndarray) -> dict[str, str]:
        name = str(len(arrays))
        arrays[name] = array
        return {_ARRAY: name}

    layout = json.dumps(tree, default=set_apart, separators=(",", ":"))
    return arrays | {_LAYOUT: np.frombuffer(layout.encode(), np.uint8)}


def unpack(arrays: Mapping[str, np.ndarray]) -> Any:
    return json.loads(
        arrays[_LAYOUT].tobytes(), object_hook=lambda node: arrays[node[_ARRAY]] if _ARRAY in node else node
    )
