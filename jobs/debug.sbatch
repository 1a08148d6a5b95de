#!/bin/bash
# A small SLURM job that tries a deck and the installation for ten minutes.
#   sbatch debug.sbatch DECK [OUTPUT_DIR]
# Its work counts: a larger job on the same deck resumes from it.
#
# EDIT: your account and debug partition (take one # off those lines).
#SBATCH --job-name=flockhpc-debug
#SBATCH --ntasks=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:10:00
##SBATCH --account=
##SBATCH --partition=

# EDIT: the MPI and the Python that flockhpc was installed with. Left as comments, the job uses
# those of the shell that submits it.
# module load openmpi
# source "$HOME/flockhpc-venv/bin/activate"
# export SLURM_MPI_TYPE=pmix    # pmi2 for MPICH and Intel MPI; `srun --mpi=list` shows the choices

deck=${1:?usage: sbatch debug.sbatch DECK [OUTPUT_DIR]}

command -v python
python -m flockhpc --version
python -m flockhpc check "$deck" || exit
exec srun --kill-on-bad-exit=1 python -m flockhpc "$deck" ${2:+--output "$2"}
