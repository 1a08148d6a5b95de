import math

import numpy as np
import pytest

from validation.solvable import DoubleWell

NOISE, HOME, GATE = 0.025, -1.0, -0.8
INPUT = """
[sampler]
strategy = "ams"
deterministic = true
[runtime]
loglevel = "ERROR"
[ams]
variant = "ams"
min_score = 0.0
ntrajectories = 50
nsplititer = 100000
[trajectory]
step_size = 1.0
targetscore = 1.0
[runner]
type = "asyncio"
[model]
"""


def passages(seed, samples=400_000):
    """Their frequency in a direct run, and where they happened."""
    well, places, left = DoubleWell(NOISE), [], samples
    well.start(seed)
    while left > 0:
        left -= well.walk(left, HOME, math.inf)[0]
        if well.score < math.inf:
            left -= well.walk(max(left, 1), -math.inf, GATE)[0]
        if well.score == math.inf:
            well.start(seed + left)
        elif well.score > GATE:
            places.append(well.score)
    return len(places) / (samples * well.sample_every), places


@pytest.mark.validate
def test_pyrevs_finds_the_same_rate_in_the_double_well(tmp_path, monkeypatch):
    from pyrevs.sampler import build_sampler

    from tests.splitting.pyrevs_well import Well

    frequency, places = passages(1)
    monkeypatch.chdir(tmp_path)
    theirs = []
    for seed in range(12):
        model = f"noise = {NOISE}\nhome = {HOME}\nseed = {seed}\nplaces = {places[seed::12]}"
        (tmp_path / "input.toml").write_text(INPUT + model)
        sampler = build_sampler(Well, [])
        sampler.run()
        theirs.append(frequency * sampler.database.get_event_probability())
    ours = [DoubleWell(NOISE).rate(key) for key in range(100)]
    means = [np.mean(rates) for rates in (ours, theirs)]
    errors = [np.std(rates, ddof=1) / np.mean(rates) / math.sqrt(len(rates)) for rates in (ours, theirs)]
    print(
        "lifetimes",
        [f"{1 / mean:.4g} ± {error / mean:.2g}" for mean, error in zip(means, errors, strict=True)],
    )
    assert math.hypot(*errors) < 0.25
    assert abs(math.log(means[0] / means[1])) < 3 * math.hypot(*errors)
