"""What a slice advances. Stores, slices and the scheduler need to know no more about it."""

from pathlib import Path
from typing import NamedTuple, Protocol

from flockhpc.core.errors import FlockError
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.models.setups import ModelSetup
from flockhpc.storage.checkpoint import Checkpoint
from flockhpc.storage.manifest import Manifest


class Order(NamedTuple):
    """All that a worker is told about a task."""

    task: Task
    output: Path
    setup: ModelSetup
    settings: Settings
    step_seconds: float  # the model's estimate
    git_commit: str

    @classmethod
    def of(cls, manifest: Manifest, index: int, output: Path) -> "Order":
        task = manifest.tasks[index]
        setup, estimate = manifest.models[task.model].for_task(task), manifest.step_seconds[index]
        return cls(task, output, setup, manifest.settings, estimate, manifest.git_commit)


class TaskError(FlockError):
    """Fails one task, and the others go on. The message is the cause."""


class Measurement(Protocol):
    @property
    def ended(self) -> bool: ...

    def advance(self, most_steps: int) -> int:
        """Take up to `most_steps` steps, and return how many it took. That is 0 for work on the disk."""

    def checkpoint(self) -> Checkpoint:
        """All that the future depends on. The samples that it counts are already in the store."""
