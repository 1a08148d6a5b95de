import numpy as np

from flockhpc.storage import samples
from flockhpc.storage.samples import Extent, SampleFile
from tests.support import assert_same_results, run_here, small_deck


def test_rows_past_the_commit_are_written_over(tmp_path):
    file, rows = SampleFile(tmp_path / "series", 2), np.arange(12.0).reshape(6, 2)
    committed = file.append(Extent(), rows[:2])
    file.append(committed, np.full((9, 2), np.nan))
    extent = file.append(committed, rows[2:])
    file.check_content(extent)
    assert file.read(0, extent.rows).tolist() == rows.tolist()


def test_results_do_not_depend_on_the_size_of_the_blocks_that_copy_them(tmp_path, monkeypatch):
    deck = small_deck(tmp_path / "deck.yaml", snapshot_every=5)
    whole = run_here(deck, tmp_path / "whole")
    monkeypatch.setattr(samples, "BLOCK_BYTES", 1500)
    assert_same_results(run_here(deck, tmp_path / "blocks"), whole)
