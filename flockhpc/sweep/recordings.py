"""A task's samples in the form that the analysis takes."""

from collections.abc import Mapping

import numpy as np

from flockhpc.analysis.findings import Recording
from flockhpc.storage.sources import Source
from flockhpc.tasks import Task


def recording(task: Task, series: Mapping[str, np.ndarray]) -> Recording:
    return Recording(
        task.model, task.parameters, task.run.sample_every, task.run.transient_samples + 1, series
    )


def stored_recording(source: Source) -> Recording:
    return recording(source.commit.task, source.series())
