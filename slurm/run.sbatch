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
MPI=${PARSEL_MPI:-$("$PYTHON" -c "from parsel.cli.doctor import srun_plugin; print(srun_plugin())")} || exit
MOST_RESTARTS=${PARSEL_MOST_RESTARTS:-50}
JOB=$SLURM_JOB_ID # a requeued job keeps its number
NAME=${PARSEL_NAME:-parsel-$JOB}
AGAIN="PARSEL_NAME=$NAME"
if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
    NAME+="-task$SLURM_ARRAY_TASK_ID"
    AGAIN+=" and --array=$SLURM_ARRAY_TASK_ID"
    # Each task has a number of its own, but for one task it also stands for the whole array.
    # Leave the others as they are: a job that a task has submitted inherits these variables.
    if [ "$JOB" = "${SLURM_ARRAY_JOB_ID:-}" ]; then
        JOB+="_$SLURM_ARRAY_TASK_ID"
    fi
fi

# Print the replications that are saved: those of the last result, if it has a checkpoint.
saved() {
    [ -e "$NAME.checkpoint" ] &&
        "$PYTHON" -c "import json, sys; print(json.load(sys.stdin.buffer)['replications'])" \
            2>/dev/null <"$NAME.json" || echo 0
}

before=$(saved)
rm -f -- "$NAME.json"
srun --mpi="$MPI" --kill-on-bad-exit \
    "$PYTHON" -m parsel "$@" --checkpoint "$NAME.checkpoint" --out "$NAME.json"
status=$?

# Status 3 also means a spent budget or a scancel, which another turn would not help.
if grep -qs -- "Stopped before the end of the SLURM job" "$NAME.json"; then
    if [ "$(saved)" -le "$before" ]; then
        echo "Not requeued, as this turn saved no new replication. Either one takes longer than" \
            "the job, or $NAME.checkpoint cannot be written. Raise --time or make room on the" \
            "disk, and submit again with $AGAIN." >&2
    elif [ "${SLURM_RESTART_COUNT:-0}" -ge "$MOST_RESTARTS" ]; then
        echo "Not done after $MOST_RESTARTS restarts. Submit again with $AGAIN." >&2
    elif ! scontrol requeue "$JOB"; then
        echo "SLURM did not requeue the job. Submit again with $AGAIN." >&2
    fi
fi
exit "$status"
