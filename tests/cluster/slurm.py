"""A real SLURM on the simulated nodes, and its jobs as a user sees them."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.cluster.machines import NODES, PATIENCE, SCRATCH, Node, eventually, shell
from tests.support import ROOT, environment

HOME = SCRATCH / "slurm"
_SETTINGS = {
    "ClusterName": "test",
    "SlurmctldHost": "login",
    "SlurmUser": "root",
    # A requeued job waits for cred_expire seconds, which are 120 by default.
    "AuthInfo": f"socket={HOME}/munge,cred_expire=20",
    "StateSaveLocation": HOME,
    "SlurmctldLogFile": HOME / "login.log",
    "SlurmdLogFile": HOME / "%n.log",
    "SlurmdSpoolDir": "/run/slurmd",
    "TmpFS": "/run",
    "ProctrackType": "proctrack/linuxproc",
    "SelectType": "select/cons_tres",
    "SelectTypeParameters": "CR_CPU",
    "SlurmdParameters": "config_overrides",  # believe the nodes' size below
    "SchedulerParameters": "sched_interval=2,batch_sched_delay=0",
    "MessageTimeout": 60,
    "BatchStartTimeout": 120,
    "GetEnvTimeout": 60,
    "ReturnToService": 2,
    "KillWait": 10,
    "MailProg": "/bin/true",
    "NodeName": f"{','.join(NODES)} CPUs=32 RealMemory=64000",
    "PartitionName": "all Nodes=ALL Default=YES",
}
_ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")


class Stack(NamedTuple):
    """An MPI with its Python."""

    venv: Path
    plugin: str
    writer: str

    def variables(self):
        """Those of a user's shell with the venv active."""
        return {"PATH": f"{self.venv}/bin:/usr/bin:/bin", "SLURM_MPI_TYPE": self.plugin, "TMPDIR": "/run"}


MPICH = Stack(Path(sys.prefix), "pmi2", "MPI-IO")
OPEN_MPI = Stack(Path(os.environ.get("OPENMPI_VENV", "")), "pmix", "h5py's mpio driver")
STACKS = {"mpich": MPICH, "open-mpi": OPEN_MPI}


def slurm_environment(extra=None):
    return environment({"SLURM_CONF": HOME / "slurm.conf"} | (extra or {}))


def call(*command, cwd=None, env=None):
    """Run one of SLURM's commands, and return what it printed."""
    words, variables = list(map(str, command)), slurm_environment(env)
    ended = subprocess.run(words, env=variables, cwd=cwd, capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 0, f"{words}: {ended.stderr}"
    return ended.stdout.strip()


class BatchJob(NamedTuple):
    id: str
    folder: Path

    def element(self, index):
        return BatchJob(f"{self.id}_{index}", self.folder)

    def facts(self):
        return dict(re.findall(r"(\w+)=(\S*)", call("scontrol", "show", "job", self.id)))

    def log(self):
        path = self.folder / f"slurm-{self.id}.out"
        return path.read_text() if path.exists() else ""

    def wait_until(self, condition, what):
        def met():
            ended = self.facts()["JobState"] in _ENDED
            found = condition()
            assert found or not ended, f"the job ended before {what}"
            return found

        eventually(met, what)

    def finish(self):
        """Wait for the end. Returns SLURM's state, the exit status, and how often the job was requeued."""
        eventually(lambda: self.facts()["JobState"] in _ENDED, f"the end of job {self.id}")
        facts = self.facts()
        return facts["JobState"], int(facts["ExitCode"].partition(":")[0]), int(facts["Restarts"])


class Cluster:
    """It needs no shutting down: everything ends with the process table that isolated.sh made."""

    def __init__(self, nfs):
        self.nodes = {name: Node(name, nfs) for name in NODES}
        self.jobs = []
        HOME.mkdir()
        (HOME / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in _SETTINGS.items()))
        (HOME / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # unused, but slurmd must find one
        shell(f"""
            cd {HOME}
            mungekey --create --keyfile=key
            munged --key-file=$PWD/key --socket=$PWD/munge --log-file=$PWD/munge.log \\
                --pid-file=/run/munged.pid --seed-file=/run/munged.seed
            SLURM_CONF=$PWD/slurm.conf slurmctld
        """)
        self.boot(*NODES)

    def boot(self, *names):
        for name in names:
            self.nodes[name].power_on()
            self.nodes[name].shell(f"mkdir /run/slurmd; SLURM_CONF={HOME}/slurm.conf slurmd -b")
        self.wait_until_idle()

    def wait_until_idle(self):
        states = ["sinfo", "--noheader", "--Node", "--format=%t"]
        eventually(lambda: call(*states).split() == ["idle"] * len(NODES), "idle nodes")

    def submit(self, script, *arguments, cwd, options=(), stack=MPICH, env=None):
        """`script` is a template's name, or a path. One rank runs on each node, unless `options` differ."""
        shape = [] if Path(script).name == "debug.sbatch" else ["--nodes=3", "--ntasks-per-node=1"]
        command = ["sbatch", "--parsable", *shape, *options, ROOT / "jobs" / script, *arguments]
        self.jobs.append(BatchJob(call(*command, cwd=cwd, env=stack.variables() | (env or {})), cwd))
        return self.jobs[-1]

    def cancel_all(self):
        call("scancel", "--partition=all")
        self.jobs.clear()
        self.wait_until_idle()
