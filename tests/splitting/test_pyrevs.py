import gc
import math

import numpy as np
import pytest

from validation.solvable import DoubleWell

NOISE, GATE = 0.05, -0.7
INPUT = """
[sampler]
strategy = "ams"
deterministic = true
[runtime]
loglevel = "ERROR"
[ams]
variant = "ams"
min_score = 0.0
ntrajectories = 25
nsplititer = 1000
[trajectory]
step_size = 0.08
targetscore = 1.0
[runner]
type = "asyncio"
[model]
noise = {noise}
seed = {seed}
places = {places}
"""


def passages(samples=1_000_000):
    """From -1 past the gate: their frequency in a direct run, and where they happened."""
    well, places, left = DoubleWell(NOISE), [], samples
    well.start(0)
    while left > 0:
        left -= well.walk(left, -math.inf, GATE)[0]
        if well.score > GATE:
            places.append(well.score)
            left -= well.walk(samples, -1.0, math.inf)[0]
        if well.score == math.inf:
            well.start(left)
    return len(places) / (samples * well.sample_every), places


@pytest.mark.validate
def test_pyrevs_finds_the_same_lifetime_in_the_double_well(tmp_path, monkeypatch):
    from pyrevs.sampler import build_sampler

    from tests.splitting.pyrevs_well import Well

    (frequency, places), theirs = passages(), []
    monkeypatch.chdir(tmp_path)
    gc.freeze()  # pyrevs collects garbage after every trajectory, which is slow among numba's many objects
    for seed in range(12):
        (tmp_path / "input.toml").write_text(INPUT.format(noise=NOISE, seed=seed, places=places[seed::50]))
        sampler = build_sampler(Well, [])
        sampler.run()
        theirs.append(frequency * sampler.database.get_event_probability())
    gc.unfreeze()
    ours = [DoubleWell(NOISE).rate(key) for key in range(100)]
    means = [np.mean(rates) for rates in (ours, theirs)]
    errors = [np.std(rates, ddof=1) / np.mean(rates) / math.sqrt(len(rates)) for rates in (ours, theirs)]
    print([f"{1 / mean:.4g} ± {error / mean:.2g}" for mean, error in zip(means, errors, strict=True)])
    assert math.hypot(*errors) < 0.25
    assert abs(math.log(means[0] / means[1])) < 3 * math.hypot(*errors)
