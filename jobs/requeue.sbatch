#!/bin/bash
# A SLURM job that requeues itself until the sweep is complete.
#   sbatch requeue.sbatch DECK [OUTPUT_DIR]
# It gives up on a failure, or when a round makes no progress. `scancel JOB` ends it.
#
# EDIT: the size, the time of one round, and your account and partition (take one # off those lines).
#SBATCH --job-name=flockhpc
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
##SBATCH --account=
##SBATCH --partition=
#SBATCH --requeue
#SBATCH --open-mode=append

# EDIT: the MPI and the Python that flockhpc was installed with. Left as comments, the job uses
# those of the shell that submits it.
# module load openmpi
# source "$HOME/flockhpc-venv/bin/activate"
# export SLURM_MPI_TYPE=pmix    # pmi2 for MPICH and Intel MPI; `srun --mpi=list` shows the choices

deck=${1:?usage: sbatch requeue.sbatch DECK [OUTPUT_DIR]}
output=${2:-runs/$(basename "${deck%.*}")}

committed_steps() {
    python -m flockhpc status --json "$output" 2>/dev/null | sed -n 's/^ "steps": \([0-9]*\),$/\1/p'
}

echo "round $((${SLURM_RESTART_COUNT:-0} + 1)) begins: $(date)"
before=$(committed_steps)
# Without --kill-on-bad-exit, a killed rank would leave the others waiting.
srun --kill-on-bad-exit=1 python -m flockhpc "$deck" --output "$output"
status=$?
[ "$status" -eq 75 ] || exit "$status" # 75: stopped cleanly with work left

after=$(committed_steps)
if [ "${after:-0}" = "${before:-0}" ]; then
    echo "this round made no progress, so the job is not requeued" >&2
    exit 1
fi
scontrol requeue "$SLURM_JOB_ID"
