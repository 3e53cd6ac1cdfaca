#!/bin/bash
# One run that requeues itself until it is done. Give it parsel's arguments:
#
#   sbatch --ntasks=100 slurm/run.sbatch select flowline:R=50,B=50 --delta 0.1
#
#SBATCH --job-name=parsel
#SBATCH --ntasks=100
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=parsel-%j.log
set -u

PYTHON=${PARSEL_PYTHON:-python}
NAME=${PARSEL_NAME:-parsel-$SLURM_JOB_ID} # a requeued job keeps its number
MOST_RESTARTS=${PARSEL_MOST_RESTARTS:-50}

rm -f "$NAME.json"
srun --mpi="${PARSEL_MPI:-pmi2}" --kill-on-bad-exit \
    "$PYTHON" -m parsel "$@" --checkpoint "$NAME.checkpoint" --out "$NAME.json"
status=$?

# Status 3 also means a spent budget or a scancel, which another turn would not help.
if grep -qs "Stopped before the end of the SLURM job" "$NAME.json"; then
    if [ "${SLURM_RESTART_COUNT:-0}" -lt "$MOST_RESTARTS" ]; then
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Not done after $MOST_RESTARTS restarts. Submit again with PARSEL_NAME=$NAME." >&2
    fi
fi
exit "$status"
