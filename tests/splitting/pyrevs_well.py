"""The double well as a model of pyrevs, whose workers import it."""

import math

import numpy as np
from pyrevs.core import ForwardModelBaseClass
from pyrevs.core.snapshot import Snapshot

from validation.solvable import DoubleWell

# pyrevs 1.1 calls Snapshot[...](...), which Python 3.11.7 refuses for a frozen class with slots.
Snapshot.__class_getitem__ = classmethod(lambda cls, _: cls)


class Well(ForwardModelBaseClass):
    def _init_model(self, m_id, params):
        self.strength, self.home = params["noise"], params["home"]
        self.chance = np.random.default_rng([params["seed"], m_id])
        self.x = float(self.chance.choice(params["places"]))

    def _advance(self, step, time, dt, noise, need_end_state):
        well = DoubleWell(self.strength)  # not kept, since pyrevs pickles its models
        well.load((self.x, 0), noise)
        self.x = min(well.walk(1, -math.inf, math.inf)[1], 1.0)
        return dt

    def get_current_state(self):
        return self.x

    def set_current_state(self, state):
        self.x = state

    def score(self):
        return (self.x - self.home) / (1 - self.home)

    def make_noise(self):
        return int(self.chance.integers(2**63))
