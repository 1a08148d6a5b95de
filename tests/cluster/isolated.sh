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
# Open MPI 4 needs a device other than the loopback. The simulated nodes plug into this one.
ip link add switch address 02:00:00:00:00:64 up type bridge
ip address add 192.0.2.100/24 dev switch
hostname login
printf "127.0.0.1 localhost\n192.0.2.100 login\n" >/var/spool/hosts
mount --bind /var/spool/hosts /etc/hosts

export TMPDIR=/var/spool HYPOTHESIS_STORAGE_DIRECTORY=/var/spool/hypothesis MPLCONFIGDIR=/var/spool/matplotlib ISOLATED=1
# Not with exec: this shell is process 1, and must stay to collect orphans.
timeout --verbose --kill-after=10 1h "$@"
