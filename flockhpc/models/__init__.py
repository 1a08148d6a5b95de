"""The registry of models. A model's file, and numba with it, is imported on first use."""

from importlib import import_module

from flockhpc.core.model import Model

# Each module defines MODEL.
REGISTRY = {
    "dossetti": "flockhpc.models.dossetti.model",
    "network": "flockhpc.models.network.model",
    "vicsek": "flockhpc.models.vicsek.model",
}


def get_model(name: str) -> Model:
    model: Model = import_module(REGISTRY[name]).MODEL
    return model
