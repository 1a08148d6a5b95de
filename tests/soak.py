"""Kill a sweep again and again, and check that its results are those of an undisturbed run.

python -m tests.soak --kills 100
"""

import argparse
import os
import random
import shutil
import signal
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from flockhpc import open_results
from flockhpc.storage.manifest import read_manifest
from flockhpc.storage.progress import peek_progress
from tests.support import assert_same_results, descendants, flockhpc, start, write_deck

MOMENTS = ("start-up", "computing", "computing", "computing", "writing")
VICTIMS = ("all", "master", "worker", "launcher")


def committed_steps(output):
    if not (output / "manifest").exists():
        return []
    return [state.steps for state in peek_progress(output, read_manifest(output))]


def wait_for_moment(job, moment, output, chance):
    if moment == "start-up":
        time.sleep(chance.uniform(0, 1.5))
        return
    before = committed_steps(output)
    job.wait_until(
        lambda: job.poll() is not None or sum(committed_steps(output)) > sum(before) or complete(output)
    )
    time.sleep(chance.uniform(0, 0.4))
    if moment == "writing" and job.poll() is None:
        earlier = set(output.glob(".results.h5.*"))
        for pid in job.ranks().values():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGUSR1)
        job.wait_until(
            lambda: job.poll() is not None or set(output.glob(".results.h5.*")) - earlier, nap=0.002
        )
        time.sleep(chance.uniform(0, 0.1))


def complete(output):
    steps = committed_steps(output)
    return bool(steps) and steps == [task.run.total_steps for task in read_manifest(output).tasks]


def kill(job, victim, chance):
    ranks = job.ranks()
    chosen = {
        "all": [job.pid, *descendants(job.pid)],
        "master": [ranks[min(ranks)]],
        "worker": [ranks[chance.choice(sorted(ranks)[1:] or list(ranks))]],
        "launcher": [job.pid],
    }
    job.kill_processes(chosen[victim])


def soak(folder, kills, seed, duration):
    """Returns how many kills there were at each kind of moment, and how many sweeps were compared."""
    chance, tally = random.Random(seed), Counter()
    deck = write_deck(
        folder / "soak.yaml",
        parameters={"n": 100, "mu": [0, 10, 20], "eta": [1.0, 2.094]},
        run={"transient": 50, "duration": duration, "snapshot_every": 500, "checkpoint_every": "0.05s"},
    )
    reference, output = folder / "reference", folder / "killed"
    flockhpc(deck, "--output", reference)

    def finish_and_compare():
        flockhpc(deck, "--output", output, ranks=3)
        assert_same_results(output, reference)
        assert not list(output.rglob("*.tmp"))
        tally["sweeps"] += 1
        shutil.rmtree(output)

    while tally["kills"] < kills:
        moment, before = chance.choice(MOMENTS), committed_steps(output)
        with start(deck, "--output", output, ranks=chance.choice([None, 2, 3, 4, 5])) as job:
            wait_for_moment(job, moment, output, chance)
            if job.poll() is None:
                kill(job, chance.choice(VICTIMS), chance)
                tally.update(["kills", moment])
            printed = job.communicate(timeout=120)[0]
        assert "damaged" not in printed and "in use" not in printed, printed
        assert all(new >= old for new, old in zip(committed_steps(output), before, strict=False))
        if (output / "results.h5").exists():
            open_results(output).close()
        if complete(output) and tally["kills"] < kills:
            finish_and_compare()
    finish_and_compare()
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tally = soak(Path(folder), arguments.kills, arguments.seed, duration=20_000)
    moments = ", ".join(f"{tally[moment]} during {moment}" for moment in dict.fromkeys(MOMENTS))
    print(
        f"{tally['kills']} kills ({moments}); all {tally['sweeps']} sweeps are bit-identical to the reference"
    )


if __name__ == "__main__":
    main()
