"""The names with which version 1.0 told users to write a model."""

from flockhpc.core.model import HISTOGRAM_BINS, Histogram, Model, ParameterError, Particles, State
from flockhpc.core.model import Trajectory as Simulation
from flockhpc.core.physics import Observable, Parameter

__all__ = [
    "HISTOGRAM_BINS",
    "Histogram",
    "Model",
    "Observable",
    "Parameter",
    "ParameterError",
    "Particles",
    "Simulation",
    "State",
]
