"""Jobs that meet their time limit. SLURM's shortest is a minute, so these tests mostly wait."""

import time

import pytest

from tests.cluster.decks import ETAS, STEPS, paced_deck
from tests.cluster.slurm import call
from tests.support import assert_same_results, has_commit, run_here, small_deck

pytestmark = pytest.mark.cluster


def test_a_job_suspended_past_its_time_limit_goes_on_and_completes(cluster, probe, tmp_path):
    deck, paced = paced_deck(tmp_path / "deck.yaml"), probe.variables(step_seconds=0.02)
    job = cluster.submit("multinode.sbatch", deck, "out", cwd=tmp_path, options=["--time=2"], env=paced)
    job.wait_until(lambda: has_commit(tmp_path / "out"), "the first commit")
    call("scontrol", "suspend", job.id)
    time.sleep(20)  # SLURM takes some seconds to stop the ranks
    frozen = sum(probe.steps().values())
    time.sleep(105)
    assert sum(probe.steps().values()) == frozen
    call("scontrol", "resume", job.id)
    job.wait_until(lambda: sum(probe.steps().values()) > frozen + 300, "it had computed for 3 s more")
    probe.release()
    assert job.finish() == ("COMPLETED", 0, 0)
    assert probe.steps() == dict.fromkeys(ETAS, STEPS)
    assert_same_results(tmp_path / "out", run_here(deck, tmp_path / "serial"))


def test_a_requeue_chain_in_an_array_requeues_only_its_own_element(cluster, probe, tmp_path):
    decks = {1: small_deck(tmp_path / "deck-1.yaml", parameters={"eta": 3.0}, duration=5)}
    decks[2] = paced_deck(tmp_path / "deck-2.yaml")
    paced = probe.variables(step_seconds=0.02)
    options = ["--array=1-2", "--time=1"]
    array = cluster.submit("requeue.sbatch", "deck-%a.yaml", cwd=tmp_path, options=options, env=paced)
    short, chain = array.element(1), array.element(2)
    chain.wait_until(lambda: "round 3 begins" in chain.log(), "its third round")
    assert chain.facts()["JobId"] == array.id  # so requeueing it by that id would take the other along
    probe.release()
    assert chain.finish() == ("COMPLETED", 0, 2)
    assert chain.log().count("stopped by SLURM's time limit") == 2
    assert short.finish() == ("COMPLETED", 0, 0) and short.log().count(" begins") == 1
    assert [probe.steps()[eta] for eta in ETAS] == [STEPS] * len(ETAS)
    for index, deck in decks.items():
        assert_same_results(tmp_path / "runs" / deck.stem, run_here(deck, tmp_path / f"serial-{index}"))
