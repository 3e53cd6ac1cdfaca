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

# From SLURM 22.05 to 23.11, srun does not inherit the job's --cpus-per-task.
if [ -n "${SLURM_CPUS_PER_TASK:-}" ]; then export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK; fi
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

# A study saves the work in place of a checkpoint.
SAVED_IN=$NAME.checkpoint
SAVING=(--checkpoint "$SAVED_IN" --out "$NAME.json")
for argument in "$@"; do
    case $argument in --study | --study=*) SAVED_IN="the study" SAVING=(--out "$NAME.json") ;; esac
done

# parsel writes one line to this file once its work is saved, and before the result: "done" or
# "unfinished", the new replications, and the time until which we can wait for the result.
STATUS=$NAME.status
read_status() { read -r state saved latest 2>/dev/null <"$STATUS"; }

requeue() {
    if [ "$saved" -eq 0 ]; then
        echo "Not requeued, as this turn saved no new replication. Either one takes longer than" \
            "the job, or $SAVED_IN cannot be written. Raise --time or make room on the" \
            "disk, and submit again with $AGAIN." >&2
    elif [ "${SLURM_RESTART_COUNT:-0}" -ge "$MOST_RESTARTS" ]; then
        echo "Not done after $MOST_RESTARTS restarts. Submit again with $AGAIN." >&2
    elif ! scontrol requeue "$JOB"; then
        echo "SLURM did not requeue the job. Submit again with $AGAIN." >&2
    fi
}

# The result of very many systems may take longer to write than the job has left.
requeue_if_late() {
    until read_status && [ "$(date +%s)" -ge "$latest" ]; do sleep 1 >/dev/null 2>&1; done
    trap "" TERM # from here on, finish
    requeue
    rm -f -- "$STATUS"
}

rm -f -- "$STATUS" "$NAME.json" "$NAME".json.*.part
requeue_if_late &
watcher=$!
srun --mpi="$MPI" --kill-on-bad-exit env PARSEL_STATUS="$STATUS" \
    "$PYTHON" -m parsel "$@" "${SAVING[@]}"
status=$?

kill "$watcher" 2>/dev/null
wait "$watcher" 2>/dev/null
if read_status && [ "$state" = unfinished ]; then requeue; fi
rm -f -- "$STATUS"
exit "$status"
