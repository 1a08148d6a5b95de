"""Simulated machines: three nodes on a private network, and the NFS server that they mount."""

import os
import subprocess
import time
from pathlib import Path

SCRATCH = Path("/var/spool")  # isolated.sh makes it private; every node sees it directly
NETWORK = "192.0.2"  # that of the switch in isolated.sh
ADDRESSES = {f"node{number}": f"{NETWORK}.{number}" for number in (1, 2, 3)}
NODES = list(ADDRESSES)
EXPORTED = SCRATCH / "exported"
NFS_FOLDERS = {version: SCRATCH / f"nfs-{version}" for version in ("4.2", "3")}
PATIENCE = 600  # seconds, for anything that is sure to happen; a busy machine fits in it
# The daemons that NFS 3 needs for its locks, on the server and on each client.
_START_RPC = """
    mount -t tmpfs state /var/lib/nfs
    mkdir /run/rpcbind /var/lib/nfs/{sm,sm.bak,v4recovery}
    rpcbind
    rpc.statd --no-notify
"""


def eventually(condition, what):
    give_up = time.monotonic() + PATIENCE
    while (asked := time.monotonic()) < give_up:
        if condition():
            return
        # Asking SLURM is slow in the guest, whose one CPU the ranks need.
        time.sleep(min(5, 0.3 + 10 * (time.monotonic() - asked)))
    raise TimeoutError(f"gave up waiting for {what}")


def shell(script, through=()):
    # No pipes: a daemon that the script starts would hold them open.
    command = [*through, "bash", "-euc", f"trap 'echo failed: $BASH_COMMAND' ERR\n{script}"]
    subprocess.run(command, stdin=subprocess.DEVNULL, check=True, timeout=PATIENCE)


def name_the_nodes():
    """The process that calls this is on the login node."""
    assert os.environ.get("ISOLATED"), "these tests change the network and mounts: use make test-cluster"
    with (SCRATCH / "hosts").open("a") as hosts:  # mounted on /etc/hosts
        hosts.writelines(f"{address} {name}\n" for name, address in ADDRESSES.items())


def serve_nfs():
    """From the guest's disk. The login node sees that disk directly, so what a test reads is the truth."""
    binds = (f"mkdir {folder}; mount --bind {EXPORTED} {folder}" for folder in NFS_FOLDERS.values())
    shell(f"""
        mkdir {EXPORTED}
        mount /dev/ubda {EXPORTED}
        {"; ".join(binds)}
        {_START_RPC}
        touch /var/lib/nfs/etab /var/lib/nfs/rmtab
        mount -t nfsd nfsd /proc/fs/nfsd
        exportfs -i -o rw,fsid=root,no_root_squash,no_subtree_check {NETWORK}.0/24:{EXPORTED}
        rpc.mountd
        rpc.nfsd --grace-time 10 --lease-time 30 8
    """)


class Node:
    """A host name, a network device, a process table, /run and /dev/shm, and so an NFS client, of its own."""

    def __init__(self, name, nfs):
        self.name, self._nfs = name, nfs

    def power_on(self):
        own = ["--net", "--uts", "--ipc", "--mount", "--pid", "--mount-proc"]
        init = ["bash", "-c", "echo up; while :; do sleep 1h; done"]  # a shell collects orphans
        self._holder = subprocess.Popen(["unshare", *own, "--kill-child", *init], stdout=subprocess.PIPE)
        with self._holder.stdout as pipe:
            assert pipe.readline() == b"up\n"
        device = f"eth0 address 02:00:00:00:00:0{NODES.index(self.name)}"  # the same after a reboot
        shell(f"""
            ip link add {self.name} type veth peer name {device} netns {self._holder.pid}
            ip link set {self.name} master switch up
        """)
        self.shell(f"""
            hostname {self.name}
            mount -t sysfs sysfs /sys
            mount -t tmpfs -o mode=755 run /run
            mount -t tmpfs shm /dev/shm
            ip address add {ADDRESSES[self.name]}/24 dev eth0
            ip link set eth0 up
            ip link set lo up
        """)
        if self._nfs:
            self._mount_nfs()

    def _mount_nfs(self):
        """With the client's default caching."""
        self.shell(f"""
            {_START_RPC}
            mount -t nfs -o vers=4.2 login:/ {NFS_FOLDERS["4.2"]}
            mount -t nfs -o vers=3 login:{EXPORTED} {NFS_FOLDERS["3"]}
        """)

    def power_off(self):
        """The cable goes first, so that no connection is closed and no cached write reaches the server."""
        shell(f"ip link delete {self.name}")
        self._holder.kill()
        self._holder.wait()

    def shell(self, script):
        spaces = {"net": "net", "uts": "uts", "ipc": "ipc", "mount": "mnt", "pid": "pid_for_children"}
        options = [f"--{option}=/proc/{self._holder.pid}/ns/{name}" for option, name in spaces.items()]
        shell(script, through=["nsenter", *options])
