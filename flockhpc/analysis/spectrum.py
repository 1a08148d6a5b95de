"""The power spectrum, averaged in logarithmic bins so that its size does not grow with the run."""

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.analysis.arrays import structured
from flockhpc.analysis.inputs import as_series

_BINS_PER_DECADE = 16


def power_spectrum(series: ArrayLike, *, sample_every: float = 1.0) -> np.ndarray:
    """The one-sided spectral density of a series of shape (samples,), whose integral is its variance.

    Rows hold `frequency` (cycles per time unit), `power`, and `modes`: how many Fourier modes were
    averaged, so that the relative error of `power` is about modes^(-1/2).
    """
    values = as_series(series, sample_every)
    values = values[: _fast_length(values.size)]
    modes = (values.size - 1) // 2
    if modes < 1:
        return structured(frequency=np.empty(0), power=np.empty(0), modes=np.empty(0, np.int64))
    transform = np.fft.rfft(values - values.mean())[1 : modes + 1]
    power = transform.real**2 + transform.imag**2
    grid = 10 ** np.arange(0, np.log10(modes + 0.5), 1 / _BINS_PER_DECADE)
    first = np.unique(grid.astype(np.int64))
    counts = np.diff(first, append=modes + 1)
    return structured(
        frequency=(first + (counts - 1) / 2) / (values.size * sample_every),
        power=np.add.reduceat(power, first - 1) / counts * (2 * sample_every / values.size),
        modes=counts,
    )


def _fast_length(size: int) -> int:
    """The greatest 2^a 3^b 5^c up to `size`. A prime length would cost ten times as much."""
    odd = (3**b * 5**c for b in range(8) for c in range(12))
    return max((part << (size // part).bit_length() - 1 for part in odd if part <= size), default=0)
