#!/bin/bash
# Usage: isolated.sh guest.sh COMMAND...
# Runs a command under User-Mode Linux, a kernel that is an ordinary process with one CPU. It brings the
# NFS server and client that the host's kernel may lack. The guest sees the host's files, read-only, and
# has an empty ext4 disk, /dev/ubda.
set -euo pipefail
[[ ${ISOLATED-} ]] || { echo "run this through isolated.sh" >&2 && exit 2; }
exchange=/run/exchange
mkdir "$exchange"
mkfs.ext4 -q "$exchange/disk" 1G >/dev/null

{
    export -p
    declare -p exchange
    printf 'cd %q\n' "$PWD"
    printf 'command=(%s)\n' "${*@Q}"
} >"$exchange/settings"

cat >"$exchange/init" <<'INIT'
#!/bin/bash
source "${0%/*}/settings"
halt_after() {
    "$@"
    echo $? >&3
    sync /dev/fd/{1,3}
    echo o >/proc/sysrq-trigger
    sleep 60
}
export -f halt_after
boot() (
    set -e
    mountpoint -q /dev || mount -t devtmpfs dev /dev
    mkdir -p /dev/shm /dev/pts
    ln -s /proc/self/fd /dev/fd
    mount -t devpts devpts /dev/pts
    mkdir /dev/shm/lib
    ln -s /usr/lib/uml/modules /dev/shm/lib/modules
    modprobe --dirname /dev/shm --all bridge veth nfsd nfsv3 nfsv4
    # It halts from within. Leaving the namespaces would end the NFS server, and its clients would hang.
    tests/cluster/isolated.sh bash -c 'halt_after "$@"' bash "${command[@]}"
)
mount -t proc proc /proc
mount -t hostfs -o "$exchange" exchange "$exchange" # the one folder that it can write
halt_after boot </dev/null >>"$exchange/output" 2>&1 3>"$exchange/status"
INIT
chmod +x "$exchange/init"

touch "$exchange/output"
# In a session of its own, because this kernel signals its whole process group when it halts.
TMPDIR=/dev/shm setsid linux.uml mem=4G root=/dev/root rootfstype=hostfs ro ubda="$exchange/disk" \
    uml_dir="$exchange" con=null con0=null,fd:1 init="$exchange/init" >"$exchange/console" 2>&1 &
tail --lines=+1 --follow --pid=$! "$exchange/output"
if [[ ! -s $exchange/status ]]; then
    tail -n 40 "$exchange/console"
    echo "the guest kernel ended before its command did"
    exit 1
fi
exit "$(<"$exchange/status")"
