"""A real one-node SLURM. tests/cluster/run.sh installs it, and gives it a network of its own."""

import os
import re
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support import ROOT, environment

UNFINISHED = ("PENDING", "RUNNING", "COMPLETING", "CONFIGURING", "REQUEUED")


class Slurm:
    def __init__(self, variables):
        self.variables = variables

    def call(self, *command, cwd=None, env=None):
        variables = environment(self.variables | (env or {}))
        return subprocess.run(
            list(map(str, command)), env=variables, cwd=cwd, capture_output=True, text=True, timeout=120
        )

    def submit(self, template, *arguments, options=(), venv, mpi, cwd):
        """As a user would, from a shell with the venv active. Returns the job's id."""
        env = {"PATH": f"{venv / 'bin'}:{os.environ['PATH']}", "SLURM_MPI_TYPE": mpi}
        command = ["sbatch", "--parsable", "--nodes=1", *options, ROOT / "jobs" / template, *arguments]
        submitted = self.call(*command, cwd=cwd, env=env)
        assert submitted.returncode == 0, submitted.stderr
        return submitted.stdout.strip()

    def wait(self, job, seconds=900):
        """The job's last description by scontrol."""
        give_up = time.monotonic() + seconds
        while time.monotonic() < give_up:
            fields = dict(re.findall(r"(\w+)=(\S*)", self.call("scontrol", "show", "job", job).stdout))
            if fields["JobState"] not in UNFINISHED:
                return fields
            # A requeued job would wait for two minutes. Its last round's daemons must be gone, though:
            # the next round's sockets have the same names.
            if fields["Reason"] == "BeginTime" and not self._step_sockets(job):
                self.call("scontrol", "update", f"JobId={job}", "StartTime=now")
            time.sleep(1)
        raise TimeoutError(f"job {job} is still {fields['JobState']}")

    def _step_sockets(self, job):
        spool = Path(self.variables["SLURM_CONF"]).parent
        return [*spool.glob(f"localhost_{job}.*"), *spool.glob(f"sock.pmi2.{job}.*")]


@contextmanager
def daemon(command, variables, log):
    with log.open("w") as file:
        process = subprocess.Popen(command, env=os.environ | variables, stdout=file, stderr=file)
    try:
        yield
    finally:
        process.terminate()
        process.wait(60)


def eventually(condition, what):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up, f"{what} did not start"
        time.sleep(0.2)


def configuration(folder):
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder / 'socket'}",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",  # believe the node's size below
        "SchedulerParameters": "sched_interval=2",
        "MailProg": "/bin/true",
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=32 RealMemory=64000",
        "PartitionName": "all Nodes=ALL Default=YES",
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())


@pytest.fixture(scope="session")
def slurm():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en"))] == [], (
        "use make test-cluster"
    )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)  # munge insists
        (folder / "slurm.conf").write_text(configuration(folder))
        cluster = Slurm({"SLURM_CONF": str(folder / "slurm.conf")})
        subprocess.run(["mungekey", "--create", f"--keyfile={folder / 'key'}"], check=True)
        files = {"key-file": "key", "socket": "socket", "pid-file": "munge.pid", "seed-file": "seed"}
        munge = ["munged", "--foreground", *(f"--{option}={folder / name}" for option, name in files.items())]
        stack.enter_context(daemon(munge, {}, folder / "munged.log"))
        eventually((folder / "socket").exists, "munge")
        for command in (["slurmctld", "-D"], ["slurmd", "-D", "-N", "localhost"]):
            stack.enter_context(daemon(command, cluster.variables, folder / f"{command[0]}.log"))
        stack.callback(cluster.call, "scancel", "--partition=all")
        eventually(lambda: cluster.call("sinfo", "-h", "-o", "%t").stdout.strip() == "idle", "SLURM")
        yield cluster
