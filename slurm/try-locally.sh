#!/bin/bash
# Try the job scripts on a one-node SLURM that lives in a private network namespace.
# Needs root, `make install`, and Debian's slurm-wlm, munge and iproute2. Takes about five minutes.
set -euo pipefail
[ "${1:-}" = inside ] || exec unshare --net "$0" inside

ROOT=$(cd "$(dirname "$0")/.." && pwd)
WORK=$(mktemp -d)
chmod 755 "$WORK"
cd "$WORK"
export SLURM_CONF=$WORK/slurm.conf PARSEL_PYTHON=$ROOT/.venv/bin/python
DAEMONS=()
trap 'scancel --me; sleep 1; kill "${DAEMONS[@]}"; echo "Logs are in $WORK"' EXIT

ip link set lo up
ip address add 192.0.2.1/32 dev lo # the resolver wants one address besides 127.0.0.1
cat >slurm.conf <<CONF
ClusterName=local
SlurmctldHost=$(hostname -s)(127.0.0.1)
AuthInfo=socket=$WORK/munge.socket,cred_expire=10
StateSaveLocation=$WORK/state
SlurmdSpoolDir=$WORK/spool
SlurmctldPidFile=$WORK/slurmctld.pid
SlurmdPidFile=$WORK/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=ALL Default=YES
CONF
mkdir state spool
(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --force --key-file=munge.key --socket="$WORK/munge.socket" \
    --pid-file=munged.pid --seed-file=munged.seed >munged.log 2>&1 &
DAEMONS+=($!)
sleep 1
slurmctld -D >slurmctld.log 2>&1 &
DAEMONS+=($!)
slurmd -D >slurmd.log 2>&1 &
DAEMONS+=($!)
timeout 60 bash -c 'until sinfo --noheader 2>/dev/null | grep -q idle; do sleep 1; done'

finish() { timeout 400 bash -c 'while squeue --noheader | grep -q .; do sleep 1; done'; }

echo "== A launcher that does not match"
if srun --mpi=none --ntasks=3 "$PARSEL_PYTHON" -m parsel doctor 2>mismatch.log; then exit 1; fi
grep "srun --mpi=pmi2" mismatch.log

echo "== A run that outlasts its time limit"
cat >model.py <<'MODEL'
import os, time
SYSTEMS = [i / 100 for i in range(100)]
def simulate(mean, rng):
    time.sleep(0.03 if "SLURM_JOB_ID" in os.environ else 0)
    return rng.normal(mean, 0.5)
MODEL
RUN=(select model.py:simulate --systems model.py:SYSTEMS --delta 0.1 --seed 1)
"$PARSEL_PYTHON" -m parsel "${RUN[@]}" --out direct.json >direct.log
PARSEL_NAME=job sbatch --ntasks=4 --time=1 --output=job.log "$ROOT/slurm/run.sbatch" "${RUN[@]}"
finish
grep -E "Stopped before|resuming|Selected" job.log
grep -q resuming job.log
"$PARSEL_PYTHON" - <<'CHECK'
import json
direct, job = (json.load(open(name)) | {"timing": None} for name in ("direct.json", "job.json"))
assert direct == job, "the results differ"
print("The requeued job gave the uninterrupted result.")
CHECK

echo "== The benchmarks, in their quick form"
for name in table1 scaling; do
    sbatch --wait --chdir="$ROOT" --ntasks=4 --output="$WORK/$name.log" "$ROOT/slurm/$name.sbatch" --quick
    grep "###" "$name.log"
done
