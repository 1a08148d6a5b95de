"""The time step of the vectorial network model; models/network/model.py has its equation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.kernels.jit import kernel, routine
from flockhpc.kernels.memory import borrowed
from flockhpc.kernels.random import Stream, fill_bits
from flockhpc.models.headings.step import Floats, Headings, align, measure


class Network(NamedTuple):
    headings: Headings
    inputs: int
    eta: float
    sums: Headings  # scratch
    words: NDArray[np.uint64]  # scratch


@routine
def _step(network: Network, stream: Stream) -> None:
    headings, sums, words = network.headings, network.sums, network.words
    n = np.uint64(words.size)
    for i in range(words.size):
        sums.x[i] = sums.y[i] = 0.0
    for _ in range(network.inputs):
        fill_bits(stream, words)
        for i in range(words.size):
            chosen = ((words[i] >> np.uint64(24)) * n) >> np.uint64(40)
            sums.x[i] += headings.x[chosen]
            sums.y[i] += headings.y[chosen]
    align(headings, sums, network.eta, stream, headings)


@kernel
def run(network: Network, stream: Stream, stride: int, rows: Floats, counts: NDArray[np.int64]) -> None:
    """For each row: take `stride` steps, then measure."""
    network, stream, rows, counts = borrowed((network, stream, rows, counts))
    for sample in range(rows.shape[0]):
        for _ in range(stride):
            _step(network, stream)
        measure(network.headings, 1.0, rows[sample], counts)
