#!/bin/bash
# A small SLURM job that tries a deck and the installation for ten minutes.
#   sbatch debug.sbatch DECK [OUTPUT_DIR]
#   sbatch --array=1-3 debug.sbatch deck-%a.yaml    (%a becomes each element's index)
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
# those of the shell that submits it, unless your site sets --export=NONE.
# module load openmpi
# source "$HOME/flockhpc-venv/bin/activate"
# export SLURM_MPI_TYPE=pmix    # pmi2 for MPICH and Intel MPI; `srun --mpi=list` shows the choices
export SLURM_EXPORT_ENV=ALL # so that srun passes these on, even under --export=NONE

deck=${1:?usage: sbatch debug.sbatch DECK [OUTPUT_DIR]}
name=$(basename -- "$deck")
output=${2:-runs/${name%.*}}
if [[ $SLURM_ARRAY_TASK_ID ]]; then
    if [[ $deck == *%a* && $output != *%a* ]]; then
        echo "all the decks would share $output: give an OUTPUT_DIR with %a in it" >&2
        exit 2
    fi
    deck=${deck//%a/$SLURM_ARRAY_TASK_ID} output=${output//%a/$SLURM_ARRAY_TASK_ID}
fi

command -v python
python -m flockhpc --version
python -m flockhpc check "$deck" || exit
exec srun --kill-on-bad-exit=1 python -m flockhpc "$deck" --output "$output"
