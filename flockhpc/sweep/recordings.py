"""A task's samples in the form that the analysis takes."""

from collections.abc import Mapping

import numpy as np

from flockhpc.analysis.findings import Recording
from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.store import Store
from flockhpc.tasks import Task


def recording(task: Task, series: Mapping[str, np.ndarray]) -> Recording:
    return Recording(
        task.model, task.parameters, task.run.sample_every, task.run.transient_samples + 1, series
    )


def stored_recording(store: Store, commit: Commit) -> Recording:
    return recording(commit.task, store.series(commit))
