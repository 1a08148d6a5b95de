"""A model from a user's file: finding it there, and checking that it can be stored and analysed."""

import copy
import inspect
import re
from collections import Counter

from flockhpc.core.model import Model
from flockhpc.models import REGISTRY
from flockhpc.usercode.code import Code, UserCodeError
from flockhpc.usercode.running import blaming, load_module

NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
NAME_RULE = "up to 40 lower-case letters, digits and underscores, beginning with a letter"

_loaded: dict[tuple[str, str], Model] = {}


def load_user_model(code: Code) -> Model:
    key = (code.text_digest, code.entry)
    if key not in _loaded:
        with blaming(code):
            model = _find(code)
            if getattr(model, "name", "") in ("", *_inherited_names(model)):
                model.name = re.sub(r"\W", "_", code.path.stem.lower(), flags=re.ASCII).strip("_")
            if fault := _fault(model):
                raise UserCodeError(f"{code.entry}:{_line_of(model)}: {fault}")
        _loaded[key] = model
    return _loaded[key]


def _inherited_names(model: Model) -> list[str]:
    return [name for name, family in REGISTRY.items() if isinstance(model, family)]


def _find(code: Code) -> Model:
    module = load_module(code)
    own = [
        item
        for item in vars(module).values()
        if inspect.isclass(item) and issubclass(item, Model) and item.__module__ == module.__name__
    ]
    chosen = getattr(module, "MODEL", own[0] if len(set(own)) == 1 else None)
    if inspect.isclass(chosen) and issubclass(chosen, Model):
        with blaming(code, _line_of(chosen)):
            return chosen()
    if isinstance(chosen, Model):
        return copy.copy(chosen)  # it is given a name, and may be a built-in model's own object
    raise UserCodeError(
        f"{code.entry} must define one subclass of flockhpc.modelling.Model, or set MODEL to one"
    )


def _line_of(model: object) -> int:
    try:
        return inspect.getsourcelines(model if inspect.isclass(model) else type(model))[1]
    except (OSError, TypeError):
        return 1


def _fault(model: Model) -> str:
    if model.name in REGISTRY:
        return f'"{model.name}" is the name of a built-in model; give the class another `name`'
    if missing := [key for key in ("parameters", "series") if not getattr(model, key, None)]:
        return f"the model has no `{missing[0]}`"
    names = {
        "name": [model.name],
        "parameter": [parameter.name for parameter in model.parameters],
        "series": [series.name for series in model.series],
        "average": [average.name for average in model.all_averages()],
        "state": [state.name for state in model.states],
    }
    for kind, own in names.items():
        for name, count in Counter(own).items():
            if not NAME.fullmatch(name):
                return f'the {kind} "{name}" must be {NAME_RULE}'
            if count > 1:
                return f'the {kind} "{name}" is there twice'
    if "n" not in names["parameter"]:
        return 'a model has the parameter "n", its number of particles'
    if names["series"][0] != "psi" or names["average"][:1] != ["psi"]:
        return 'a model\'s first series is "psi", its order parameter, and is averaged'
    if unknown := [average for average in model.averages if average.series not in names["series"]]:
        return f'the average "{unknown[0].name}" is of "{unknown[0].series}", which is no series'
    if len(model.states) not in (0, 2) or "laminar" in names["state"]:
        return 'a model has no `states`, or two: that of high Psi, then that of low Psi; neither is "laminar"'
    return ""
