"""An observable for anharmonic.yaml."""

import numpy as np


def radius(position, velocity):
    """The root mean square distance from the centre of mass."""
    return np.sqrt(position.var(axis=0).sum())


radius.units = "x0"
