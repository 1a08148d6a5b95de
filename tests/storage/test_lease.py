import json
import shutil
import sys
import threading

import pytest

from flockhpc.core.errors import FlockError, UsageError
from flockhpc.storage import lease
from flockhpc.storage.lease import Lease, current_holder
from tests.support import Job


@pytest.fixture(autouse=True)
def quick_heartbeat(monkeypatch):
    monkeypatch.setattr(lease, "_HEARTBEAT_SECONDS", 0.01)
    monkeypatch.setattr(lease, "_DYING_SECONDS", 0.1)


@pytest.fixture
def on_separate_nodes(monkeypatch):
    monkeypatch.setattr(lease, "_process_table", lambda: None)


def test_a_live_job_on_another_node_is_refused(tmp_path, on_separate_nodes):
    with Lease(tmp_path, print), pytest.raises(UsageError, match="is in use by"), Lease(tmp_path, print):
        pass


@pytest.mark.parametrize(
    "left", [json.dumps({"pid": 1, "host": "node7", "process_table": "other"}), "", '{"pi']
)
def test_a_dead_job_on_another_node_does_not_block(tmp_path, left):
    (tmp_path / "lease.9").write_text(left)
    notices = []
    with Lease(tmp_path, notices.append, patience=0.2):
        assert [path.name for path in tmp_path.iterdir()] == ["lease.10"]
        assert current_holder(tmp_path)
    assert "waiting" in notices[0]
    assert not current_holder(tmp_path)


def test_a_job_that_is_still_dying_does_not_block(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "_DYING_SECONDS", 60)
    code = (
        "import pathlib, time; from flockhpc.storage.lease import Lease\n"
        "Lease(pathlib.Path(), print).__enter__(); time.sleep(600)"
    )
    with Job([sys.executable, "-c", code], cwd=tmp_path) as job:
        job.wait_until(lambda: f"process {job.pid}" in current_holder(tmp_path))
        threading.Timer(0.3, job.kill).start()
        with Lease(tmp_path, print):
            assert (tmp_path / "lease.2").exists()


def test_a_copy_of_a_running_jobs_folder_is_free(tmp_path):
    with Lease(tmp_path / "original", print) as first:
        shutil.copytree(tmp_path / "original", tmp_path / "copy")
        with Lease(tmp_path / "copy", print, patience=0.2):
            assert current_holder(tmp_path / "copy")
            first.check()


def test_of_many_jobs_that_find_a_dead_lease_one_wins(tmp_path):
    (tmp_path / "lease.1").write_text("")
    outcomes, all_decided = [], threading.Barrier(6)

    def contend():
        try:
            with Lease(tmp_path, print, patience=0.5):
                outcomes.append("won")
                all_decided.wait(60)
        except UsageError:
            outcomes.append("refused")
            all_decided.wait(60)

    threads = [threading.Thread(target=contend) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(outcomes) == ["refused"] * 5 + ["won"]


def test_a_job_that_wakes_to_find_another_in_its_place_knows_at_once_and_leaves_that_lease(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(lease, "_HEARTBEAT_SECONDS", 600)
    with Lease(tmp_path, print) as held:
        held.confirm()
        (tmp_path / "lease.1").write_text('{"pid": 1}')
        with pytest.raises(FlockError, match="no longer holds"):
            held.confirm()
    assert (tmp_path / "lease.1").exists()


def test_a_job_notices_that_its_folder_was_taken_over(tmp_path):
    with Lease(tmp_path, print) as held:
        (tmp_path / "lease.1").rename(tmp_path / "lease.2")
        held._heart.join(60)
        with pytest.raises(FlockError, match="no longer holds"):
            held.check()
    assert (tmp_path / "lease.2").exists()
