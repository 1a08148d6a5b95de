#!/bin/bash
# One SLURM job on many nodes.
#   sbatch multinode.sbatch DECK [OUTPUT_DIR]
# flockhpc stops ahead of the time limit, with exit status 75. Submitting again resumes.
#
# EDIT: the size, the time, and your account and partition (take one # off those lines).
#SBATCH --job-name=flockhpc
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=12:00:00
##SBATCH --account=
##SBATCH --partition=

# EDIT: the MPI and the Python that flockhpc was installed with. Left as comments, the job uses
# those of the shell that submits it.
# module load openmpi
# source "$HOME/flockhpc-venv/bin/activate"
# export SLURM_MPI_TYPE=pmix    # pmi2 for MPICH and Intel MPI; `srun --mpi=list` shows the choices

deck=${1:?usage: sbatch multinode.sbatch DECK [OUTPUT_DIR]}

# Without --kill-on-bad-exit, a killed rank would leave the others waiting.
exec srun --kill-on-bad-exit=1 python -m flockhpc "$deck" ${2:+--output "$2"}
