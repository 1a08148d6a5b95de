"""A model as a run uses it, in a form that travels to other ranks and is stored with the results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from flockhpc.core.errors import UsageError
from flockhpc.core.model import Model
from flockhpc.core.physics import Average, Observable, Parameter, Physics, StateName
from flockhpc.core.tasks import Run, Task
from flockhpc.models import REGISTRY, get_model


@dataclass(frozen=True)
class ModelSetup:
    physics: Physics
    version: str  # of all that shapes a trajectory. Empty if a file of format 1 does not say

    def load(self) -> Model:
        return get_model(self.physics.name)

    def refuse_misfit(self, task: Task, stored: Run, stored_version: str, place: Path) -> None:
        """Refuse to join `task` to samples that were taken in another way, or from other dynamics."""
        old, new = stored.sampling(), task.run.sampling()
        if changes := [f"{key} was {old[key]} and is now {new[key]}" for key in old if old[key] != new[key]]:
            raise UsageError(
                f"the deck no longer fits the samples of task {task.task_id} in {place}: "
                f"{'; '.join(changes)}. Undo that edit, or name a new folder with --output. "
                "Nothing was changed."
            )
        stored_version = stored_version or format_1_version(task.model)
        if stored_version and self.version and stored_version != self.version:
            raise UsageError(
                f'task {task.task_id} in {place} was computed by the model "{stored_version}", which is now '
                f'"{self.version}". The two are not mixed, so the run is refused. Continue with the earlier '
                "flockhpc, or name a new folder with --output. Nothing was changed."
            )

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values."""
        physics = self.physics
        return {
            "name": physics.name,
            "family": _family(physics),
            "version": self.version,
            "parameters": [asdict(parameter) for parameter in physics.parameters],
            "series": physics.series,
            "averages": physics.all_averages(),
            "time_units": physics.time_units,
            "states": physics.states,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "ModelSetup":
        """Runs none of the model's own code: hooks come from the built-in model that it derives from."""
        physics = REGISTRY.get(record["family"], Physics)()
        physics.name, physics.time_units = record["name"], record["time_units"]
        physics.parameters = tuple(
            Parameter(**fields | {"words": tuple(fields["words"])}) for fields in record["parameters"]
        )
        physics.series = tuple(Observable(*fields) for fields in record["series"])
        physics.averages = tuple(Average(*fields) for fields in record["averages"])
        physics.unaveraged = tuple(series.name for series in physics.series)
        physics.states = tuple(StateName(*fields) for fields in record["states"])
        return cls(physics, record["version"])


def _family(physics: Physics) -> str:
    return next((name for name, family in REGISTRY.items() if isinstance(physics, family)), "")


@cache
def built_in_setup(name: str) -> ModelSetup:
    physics = REGISTRY[name]()
    return ModelSetup(physics, f"{name} {physics.version}")


def format_1_version(name: str) -> str:
    return f"{name} 1" if name in REGISTRY else ""


def format_1_setup(
    name: str, series: Sequence[Observable], parameters: Iterable[tuple[str, str]]
) -> ModelSetup:
    """Format 1 described no model. One that is not built in was added to a copy of the package."""
    if name in REGISTRY:
        return ModelSetup(REGISTRY[name](), format_1_version(name))
    physics = Physics()
    physics.name, physics.series = name, tuple(sorted(series, key=lambda each: each.name != "psi"))
    physics.parameters = tuple(Parameter(key, "float", definition) for key, definition in parameters)
    return ModelSetup(physics, "")
