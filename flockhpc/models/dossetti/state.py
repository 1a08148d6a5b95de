"""The state of a `dossetti` flock: all that its future depends on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.kernels.random import Stream

Floats = NDArray[np.float64]


class Flock(NamedTuple):
    """Vectors are stored by component, with shape (2, n), so that loops over particles vectorise."""

    position: Floats  # relative to the centre of mass, which travels without bound
    velocity: Floats  # in the laboratory frame
    centre: Floats  # X_cm, shape (2,)
    z: Floats  # the Gaussian process behind each particle's noise
    stream: Stream
    propulsion: Floats  # u(psi + phi), from the latest evaluation
    repulsion: Floats
    memory: Floats  # the integrator's: the propulsion one step earlier, or Groot and Warren's total force
    sense: Floats  # of each particle's rotation: +1, -1, or 0 until it has one
    reversals: NDArray[np.int64]  # shape (1,)
    steps: NDArray[np.int64]  # shape (1,)
