import tempfile
from pathlib import Path

import pytest

from tests.cluster import machines
from tests.cluster.probe import Probe
from tests.cluster.slurm import HOME, Cluster


@pytest.fixture(scope="session")
def running_cluster():
    machines.name_the_nodes()
    in_guest = Path("/dev/ubda").exists()
    if in_guest:
        machines.serve_nfs()
    return Cluster(nfs=in_guest)


@pytest.fixture
def cluster(running_cluster):
    """Three idle nodes. A test that fails shows what its jobs and SLURM logged."""
    earlier = {path: path.stat().st_size for path in HOME.glob("*.log")}
    yield running_cluster
    for job in running_cluster.jobs:
        for path in sorted(job.folder.glob(f"slurm-{job.id}*.out")):
            print(f"--- {path.name}\n{path.read_text()}")
    for path, size in earlier.items():
        print(f"--- {path.name}\n{path.read_bytes()[size:][-3000:].decode(errors='replace')}")
    running_cluster.cancel_all()


@pytest.fixture
def probe():
    return Probe(Path(tempfile.mkdtemp(dir=machines.SCRATCH)))
