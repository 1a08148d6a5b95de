"""Watching and pacing a job's ranks from a test. sitecustomize.py is the half that runs inside them."""

from collections import defaultdict
from itertools import groupby
from pathlib import Path

from tests.support import ROOT


class Probe:
    """Tells tasks apart by their eta."""

    def __init__(self, folder):
        self._folder = folder
        (folder / "steps").touch()

    def variables(self, *, step_seconds=0.0, fault=""):
        """For a job in which a step takes `step_seconds` until `release`, however fast the machine is."""
        return {
            "PYTHONPATH": f"{Path(__file__).parent}:{ROOT}",
            "PROBE_FOLDER": self._folder,
            "PROBE_STEP_SECONDS": step_seconds,
            "PROBE_FAULT": fault,
        }

    def release(self):
        (self._folder / "released").touch()

    def _calls(self):
        calls = defaultdict(list)
        for line in (self._folder / "steps").read_text().split("\n")[:-1]:
            eta, host, steps = line.split()
            calls[float(eta)].append((host, int(steps)))
        return calls

    def steps(self):
        """The steps that each task really took, whether they were committed or not."""
        return {eta: sum(steps for _, steps in calls) for eta, calls in self._calls().items()}

    def routes(self):
        """The nodes that each task visited, in order."""
        return {
            eta: [host for host, _ in groupby(c[0] for c in calls)] for eta, calls in self._calls().items()
        }

    def hosts(self):
        return {host for route in self.routes().values() for host in route}
