#!/bin/bash
# The tests that need SLURM, Open MPI and an MPI build of h5py. Needs root on Debian or Ubuntu.
# Usage: tests/cluster/run.sh VENV_WITH_MPICH [PYTEST_ARGUMENT...]
set -euo pipefail
mpich=$(realpath "$1")
shift
openmpi=$(realpath -m "${OPENMPI_VENV:-.venv-openmpi}")

packages=(slurm-wlm munge iproute2 hdf5-tools libhdf5-openmpi-dev openmpi-bin gcc pkg-config)
if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi

if [ ! -e "$openmpi/ready" ]; then
    "$mpich/bin/python" -m venv "$openmpi"
    # Without build isolation, which would spend minutes compiling an old mpi4py.
    "$openmpi/bin/pip" install -q mpi4py numpy cython 'setuptools>=77' pkgconfig packaging
    CC=/usr/bin/mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS="-O1 -g0" \
        "$openmpi/bin/pip" install -q --no-build-isolation --no-binary h5py h5py
    "$openmpi/bin/pip" install -q -e . pytest pytest-mpi hypothesis
    touch "$openmpi/ready"
fi

# In a network of its own, so that SLURM and MPI can reach nothing but each other.
# SLURM's name look-up fails unless the loopback device has a second address.
# /dev/shm is private too: MPICH names its files there after the job's id, which every new SLURM reuses.
isolated() {
    unshare --net --mount sh -ec '
        ip link set lo up
        ip addr add 127.0.0.2/8 dev lo
        mount -t tmpfs none /dev/shm
        exec "$@"' sh "$@"
}
export OPENMPI_VENV=$openmpi
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_oob_tcp_if_include=lo
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none

isolated "$mpich/bin/python" -m pytest -m cluster "$@"
if [ $# -eq 0 ]; then
    isolated "$openmpi/bin/python" -m pytest tests/sweep tests/storage tests/commands
    isolated timeout 300 /usr/bin/mpirun -n 3 "$openmpi/bin/python" -m pytest -q --with-mpi -m mpi tests/sweep
fi
