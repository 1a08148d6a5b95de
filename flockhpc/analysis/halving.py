"""Means over blocks of 1, 2, 4, ... samples of a series that arrives in pieces.

Each mean is that of two from the level below, so its bits do not depend on where the pieces end.
"""

from collections.abc import Iterator

import numpy as np

from flockhpc.analysis.arrays import Floats

LEVELS = 40


class Halving:
    """Time runs along the last axis, and `shape` gives the others. All values must be finite."""

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self.unpaired = np.full((*shape, LEVELS), np.nan)  # at each level, the mean that waits for a partner

    def halve(self, means: Floats, level: int) -> Floats:
        """The new means of the next level, from the new ones of this level."""
        waiting = self.unpaired[..., level : level + 1]
        if not np.isnan(waiting.flat[0]):
            means = np.concatenate([waiting, means], axis=-1)
        paired = means.shape[-1] // 2 * 2
        waiting[...] = means[..., paired:] if paired < means.shape[-1] else np.nan
        halves = means[..., 0:paired:2] + means[..., 1:paired:2]
        halves *= 0.5
        return halves

    def levels(self, values: Floats) -> Iterator[tuple[int, Floats]]:
        """Each level that gains means from these samples, with those means."""
        level = 0
        while values.shape[-1]:
            yield level, values
            values, level = self.halve(values, level), level + 1
