import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from flockhpc.results.reader import open_results
from tests.models.headings.runs import SIGMAS, mean_and_error

ROOT = Path(__file__).parents[2]


def test_following_the_guide_gives_a_model_that_runs_resumes_and_is_right(tmp_path):
    page = (ROOT / "docs/new-model.md").read_text()
    code, deck = (re.search(rf"```{language}\n(.*?)```", page, re.S)[1] for language in ("python", "yaml"))
    line = re.search(r"Add `(.*?)` to `REGISTRY`", page)[1]
    models = shutil.copytree(ROOT / "flockhpc", tmp_path / "flockhpc") / "models"
    (models / "chain.py").write_text(code)
    registry = models / "__init__.py"
    registry.write_text(registry.read_text().replace("REGISTRY = {", f"REGISTRY = {{{line},"))

    def run(text, output):
        (tmp_path / "chain.yaml").write_text(text)
        command = [sys.executable, "-m", "flockhpc", "chain.yaml", "--output", output]
        environment = os.environ | {"FLOCKHPC_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=600)
        with open_results(tmp_path / output) as results:
            return {task.parameters["eta"]: task.series["psi"] for task in results.select()}

    whole = run(deck, "whole")
    assert len(run(deck.replace("5000", "777"), "resumed")[2]) == 778
    np.testing.assert_equal(run(deck, "resumed"), whole)
    for eta in (0.5, 2):
        mean, error = mean_and_error(whole[eta][1:] ** 2)
        assert abs(mean - (1 + 2 * (np.sin(eta) / eta) ** 2) / 3) < SIGMAS * error
