#!/bin/bash
# benchmarks/table1.py on a cluster. Submit it from the top of the repository.
#
#SBATCH --job-name=parsel-table1
#SBATCH --ntasks=101
#SBATCH --time=01:00:00
#SBATCH --output=parsel-table1-%j.log
set -eu

export PARSEL_LAUNCHER="srun --mpi=${PARSEL_MPI:-pmi2} --kill-on-bad-exit"
"${PARSEL_PYTHON:-python}" benchmarks/table1.py "$@"
