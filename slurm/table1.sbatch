#!/bin/bash
# benchmarks/table1.py on a cluster. Submit it from the top of the repository.
#
#SBATCH --job-name=parsel-table1
#SBATCH --ntasks=101
#SBATCH --time=01:00:00
#SBATCH --output=parsel-table1-%j.log
set -eu

# From SLURM 22.05 to 23.11, srun does not inherit the job's --cpus-per-task.
if [ -n "${SLURM_CPUS_PER_TASK:-}" ]; then export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK; fi
PYTHON=${PARSEL_PYTHON:-python}
MPI=${PARSEL_MPI:-$("$PYTHON" -c "from parsel.cli.doctor import srun_plugin; print(srun_plugin())")}
export PARSEL_LAUNCHER="srun --mpi=$MPI --kill-on-bad-exit"
"$PYTHON" benchmarks/table1.py "$@"
