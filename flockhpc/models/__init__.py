"""The built-in models. A model's dynamics, and numba with them, are imported on first use."""

from importlib import import_module

from flockhpc.core.model import Model
from flockhpc.core.physics import Physics
from flockhpc.models.dossetti.physics import DossettiPhysics
from flockhpc.models.network.physics import NetworkPhysics
from flockhpc.models.vicsek.physics import VicsekPhysics

DEFAULT_MODEL = "dossetti"
# Each has a package here, whose module `model` defines MODEL.
REGISTRY: dict[str, type[Physics]] = {
    physics.name: physics for physics in (DossettiPhysics, NetworkPhysics, VicsekPhysics)
}
SYMBOLS = {"η": "eta", "μ": "mu", "κ": "kappa", "λ": "lambda", "ρ": "density"}  # which a deck may type


def get_model(name: str) -> Model:
    model: Model = import_module(f"flockhpc.models.{name}.model").MODEL
    return model
