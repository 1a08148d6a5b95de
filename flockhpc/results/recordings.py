"""A task's samples in the form that the analysis takes."""

from collections.abc import Mapping

import numpy as np

from flockhpc.core.columns import Recording
from flockhpc.core.tasks import Task
from flockhpc.results.sources import SampleSource


def recording(task: Task, series: Mapping[str, np.ndarray]) -> Recording:
    return Recording(
        task.model, task.parameters, task.run.sample_every, task.run.transient_samples + 1, series
    )


def stored_recording(source: SampleSource) -> Recording:
    return recording(source.commit.task, source.series())
