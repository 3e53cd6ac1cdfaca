#!/bin/bash
# Try the job scripts on a one-node SLURM that lives in a private network namespace.
# Needs root, `make install`, and Debian's slurm-wlm, munge and iproute2. Takes about six minutes.
# Under srun, MPICH 5.0.2 sometimes fails to start. If a log says "UCX ERROR", run this again.
set -euo pipefail
[ "${1:-}" = inside ] || exec unshare --net "$0" inside

ROOT=$(cd "$(dirname "$0")/.." && pwd)
WORK=$(mktemp -d)
chmod 755 "$WORK"
cd "$WORK"
export SLURM_CONF=$WORK/slurm.conf PARSEL_PYTHON=$ROOT/.venv/bin/python
DAEMONS=()
trap 'set +e; scancel --me; sleep 3; kill "${DAEMONS[@]}"; wait; echo "Logs are in $WORK"' EXIT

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
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=12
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
await() { timeout 400 bash -c "until $1; do sleep 1; done"; }
await "sinfo --noheader 2>/dev/null | grep -q idle"

finish() { await "! squeue --noheader | grep -q ."; }

echo "== A launcher that does not match"
if srun --mpi=none --ntasks=3 "$PARSEL_PYTHON" -m parsel doctor 2>mismatch.log; then exit 1; fi
grep "srun --mpi=pmi2" mismatch.log

echo "== Two runs that outlast their time limit, of which one is given more time"
cat >model.py <<'MODEL'
import os, time
SYSTEMS = [i / 100 for i in range(100)]
def simulate(mean, rng):
    time.sleep(0.03 if "SLURM_JOB_ID" in os.environ else 0)
    return rng.normal(mean, 0.5)
MODEL
RUN=(select model.py:simulate --systems model.py:SYSTEMS --delta 0.1 --seed 1)
"$PARSEL_PYTHON" -m parsel "${RUN[@]}" --out direct.json >direct.log
submit() { PARSEL_NAME=$1 sbatch --parsable --time=1 --output="$1.log" "${@:2}"; }
submit requeued --ntasks=4 "$ROOT/slurm/run.sbatch" "${RUN[@]}"
job=$(submit extended --ntasks=4 --cpus-per-task=2 "$ROOT/slurm/run.sbatch" "${RUN[@]}")
await "[ -e extended.checkpoint ]"
sleep 5 # so that parsel has read the first limit
scontrol update JobId="$job" TimeLimit=10
scontrol --oneliner show step "$job.0" | grep -o "CPUs=8 Tasks=4"
finish
grep -E "Stopped before|resuming|Selected" requeued.log extended.log
grep -q resuming requeued.log
if grep -q resuming extended.log; then exit 1; fi
"$PARSEL_PYTHON" - <<'CHECK'
import json
names = "direct", "requeued", "extended"
direct, requeued, extended = (json.load(open(f"{name}.json")) for name in names)
assert extended["timing"]["wall"] > 60, "the run did not outlast its first limit"
for job in requeued, extended:
    assert job | {"timing": None} == direct | {"timing": None}, "the results differ"
print("The requeued job and the extended job gave the uninterrupted result.")
CHECK

echo "== A million systems, whose result takes longer to write than the job has left"
job=$(submit million --ntasks=1 "$ROOT/slurm/run.sbatch" select slippage:k=1000000 --delta 0.01)
await "grep -qs resuming million.log || ! squeue --noheader | grep -q ."
scancel "$job"
finish
grep REQUEUE million.log
grep resuming million.log
if grep "TIME LIMIT" million.log; then exit 1; fi
rm -f million.checkpoint* million.json*

echo "== The benchmarks, in their quick form"
for name in table1 scaling; do
    sbatch --wait --chdir="$ROOT" --ntasks=4 --output="$WORK/$name.log" "$ROOT/slurm/$name.sbatch" --quick
    grep "###" "$name.log"
done
