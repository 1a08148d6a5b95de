#!/bin/bash
# One SLURM job on many nodes.
#   sbatch multinode.sbatch DECK [OUTPUT_DIR]
#   sbatch --array=1-3 multinode.sbatch deck-%a.yaml    (%a becomes each element's index)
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
# those of the shell that submits it, unless your site sets --export=NONE.
# module load openmpi
# source "$HOME/flockhpc-venv/bin/activate"
# export SLURM_MPI_TYPE=pmix    # pmi2 for MPICH and Intel MPI; `srun --mpi=list` shows the choices
export SLURM_EXPORT_ENV=ALL # so that srun passes these on, even under --export=NONE

deck=${1:?usage: sbatch multinode.sbatch DECK [OUTPUT_DIR]}
name=$(basename -- "$deck")
output=${2:-runs/${name%.*}}
if [[ $SLURM_ARRAY_TASK_ID ]]; then
    if [[ $deck == *%a* && $output != *%a* ]]; then
        echo "all the decks would share $output: give an OUTPUT_DIR with %a in it" >&2
        exit 2
    fi
    deck=${deck//%a/$SLURM_ARRAY_TASK_ID} output=${output//%a/$SLURM_ARRAY_TASK_ID}
fi

# Prints the folder's committed steps, its tasks with work left, and its failed tasks.
standing() {
    python -m flockhpc status --json "$output" | python -c 'import json, sys
s = json.load(sys.stdin); print(s["steps"], s["partial"] + s["pending"], s["failed"])'
} 2>/dev/null

trap : USR1 USR2 # `scancel --full` signals this script as well as the ranks
read -r steps_before _ < <(standing)
# Without --kill-on-bad-exit, a killed rank would leave the others waiting.
srun --kill-on-bad-exit=1 python -m flockhpc "$deck" --output "$output"
status=$?
((status > 2)) || exit "$status" # complete, failed or refused

# If srun kills a rank that is slow to exit, it reports 143 and hides flockhpc's status. So ask the folder.
read -r steps unfinished failed < <(standing)
if ((status != 75)); then
    ls -- "$output"/lease.* &>/dev/null && exit "$status" # a crash: a run that ends by itself removes this
    ((failed && !unfinished)) && exit 1
fi
((steps != steps_before)) || exit "$status"
exit 75 # tasks are left, or results.h5 is still to be written
