#!/bin/bash
# Usage: isolated.sh COMMAND...
# Runs a command with a network, a host name, a process table and scratch folders of its own. It can reach
# nothing outside, and all that it starts or leaves in those folders goes when it ends, or after an hour.
set -euo pipefail
if (($$ != 1)); then
    exec unshare --net --uts --ipc --mount --pid --mount-proc --kill-child "$0" "$@"
fi

for folder in /run /var/spool /dev/shm; do
    mount -t tmpfs -o mode=755 scratch "$folder"
done
mount -t sysfs sysfs /sys # MPI libraries list the network devices from there

ip link set lo up
ip address add 127.0.0.2/8 dev lo # SLURM's name look-up fails if 127.0.0.1 is the only address
hostname login
echo "127.0.0.1 localhost login" >/var/spool/hosts
mount --bind /var/spool/hosts /etc/hosts

export TMPDIR=/var/spool HYPOTHESIS_STORAGE_DIRECTORY=/var/spool/hypothesis MPLCONFIGDIR=/var/spool/matplotlib ISOLATED=1
# Not with exec: this shell is process 1, and must stay to collect orphans.
timeout --verbose --kill-after=10 1h "$@"
