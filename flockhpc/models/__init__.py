"""The registry of models. A model's file, and numba with it, is imported on first use."""

from importlib import import_module

from flockhpc.models.base import Model

# Each module defines MODEL.
REGISTRY = {
    "dossetti": "flockhpc.models.dossetti",
    "network": "flockhpc.models.network",
    "vicsek": "flockhpc.models.vicsek",
}


def get_model(name: str) -> Model:
    model: Model = import_module(REGISTRY[name]).MODEL
    return model
