"""The double well as a model of pyrevs, whose workers import it. pyrevs hangs if all its scores tie."""

import math

import numpy as np
from pyrevs.core import ForwardModelBaseClass
from pyrevs.core.snapshot import Snapshot

# pyrevs 1.1 calls Snapshot[...](...), which Python 3.11.7 refuses for a frozen class with slots.
Snapshot.__class_getitem__ = classmethod(lambda cls, _: cls)


class Well(ForwardModelBaseClass):
    def _init_model(self, m_id, params):
        # All branches in one place of the ensemble get the same `m_id`, but their folders differ.
        self.chance = np.random.default_rng([params["seed"], m_id, *self._workdir.name.encode()[-4:]])
        self.strength = params["noise"]
        self.x = float(self.chance.choice(params["places"]))

    def _advance(self, step, time, dt, noise, need_end_state):
        h = dt / 4
        for kick in math.sqrt(2 * self.strength * h) * self.chance.normal(size=4):
            guess = self.x + h * (self.x - self.x**3) + kick
            self.x = float(self.x + h * (self.x - self.x**3 + guess - guess**3) / 2 + kick)
        return dt

    def get_current_state(self):
        return self.x

    def set_current_state(self, state):
        self.x = state

    def score(self):
        return (self.x + 1) / 2

    def make_noise(self):
        """Unused: a branch would repeat its parent's next step, and tie with it."""
        return 0.0
