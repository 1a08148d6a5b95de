"""Python imports this into every process of a probed job. No other cluster test knows flockhpc's insides.

It notes each call that advances a simulation, slows it down, and can bring about a fault.
"""

import os
import signal
import socket
import sys
import time
from importlib.machinery import PathFinder

MODEL_MODULE = "flockhpc.models.dossetti.model"
FOLDER = os.environ["PROBE_FOLDER"]
STEP_SECONDS = float(os.environ["PROBE_STEP_SECONDS"])
FAULT = os.environ["PROBE_FAULT"]
RANK = os.environ.get("PMI_RANK")


class Watched:
    def __init__(self, simulation, eta):
        self._simulation, self._eta = simulation, eta

    def __getattr__(self, name):
        return getattr(self._simulation, name)

    def advance(self, steps):
        self._simulation.advance(steps)
        self._note(steps)

    def record(self, stride, rows, counts):
        self._simulation.record(stride, rows, counts)
        self._note(stride * len(rows))

    def _note(self, steps):
        if steps:
            with open(f"{FOLDER}/steps", "a") as file:
                file.write(f"{self._eta} {socket.gethostname()} {steps}\n")
            if not os.path.exists(f"{FOLDER}/released"):
                time.sleep(steps * STEP_SECONDS)
            elif FAULT == "killed on release" and RANK == "1":
                signal.raise_signal(signal.SIGKILL)


def watch(model):
    simulation, estimate = model.simulation, model.step_seconds
    model.simulation = lambda parameters, state: Watched(simulation(parameters, state), parameters["eta"])
    model.step_seconds = lambda parameters: estimate(parameters) + STEP_SECONDS
    if FAULT == "USR1 at start-up" and RANK:
        signal.raise_signal(signal.SIGUSR1)


class WatchOnImport:
    """So that the program still imports what it likes, when it likes."""

    @staticmethod
    def find_spec(name, path, target=None):
        if name != MODEL_MODULE:
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_watch(module):
            execute(module)
            watch(module.MODEL)

        spec.loader.exec_module = execute_and_watch
        return spec


def exit_slowly():
    """The program goes on in a child, and SLURM's task outlives it, however the program exits."""
    if os.fork():
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        os.wait()
        time.sleep(15)
        os._exit(0)


sys.meta_path.insert(0, WatchOnImport)
if FAULT == "slow exit" and RANK == "1":
    exit_slowly()
