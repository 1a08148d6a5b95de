"""The main model with a spring that stiffens far from the centre of mass.

    added force on particle i = -quartic |r_i|^2 r_i,    r_i = x_i - X_cm

anharmonic.yaml runs it.
"""

import numpy as np

from flockhpc.modelling import Dossetti, Parameter


class Anharmonic(Dossetti):
    parameters = (
        *Dossetti.parameters,
        Parameter("quartic", "float", "strength of the quartic potential", default=0.0, minimum=0),
    )

    @staticmethod
    def force(offset, quartic):
        force = np.empty_like(offset)
        for i in range(len(offset)):
            x, y = offset[i, 0], offset[i, 1]
            pull = -quartic * (x * x + y * y)
            force[i, 0], force[i, 1] = pull * x, pull * y
        return force
