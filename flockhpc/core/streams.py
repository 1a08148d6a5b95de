"""Making a random stream. `flockhpc.kernels.random` draws from it."""

import numpy as np
from numpy.typing import NDArray

LANES = 8

Stream = NDArray[np.uint64]


def new_stream(stream_key: int) -> Stream:
    """The stream of a 128-bit key: rows a, b, c and counter of SFC64, one column a lane."""
    seeds = np.random.SeedSequence(stream_key).spawn(LANES)
    return np.column_stack([np.random.SFC64(seed).state["state"]["state"] for seed in seeds])
