"""What the environment says about how this process was started. Imports nothing heavy."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
OPEN_MPI, SRUN = "Open MPI's mpirun", "srun"
# The innermost launcher comes first: mpirun in a SLURM job starts its daemons through srun.
VARIABLES = (
    (OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's or Intel's mpirun, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    (SRUN, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),  # the second is set only inside a step
)


@dataclass(frozen=True)
class Launcher:
    name: str
    rank: int
    size: int | None


def detect() -> Launcher | None:
    """Return the launcher that started this process, if one did."""
    env = os.environ
    for name, rank, size in VARIABLES:
        if env.get(rank, "").isdigit() and env.get(size, "").isdigit():
            return Launcher(name, int(env[rank]), int(env[size]))
    for rank in ("PMIX_RANK", "PMI_ID", "ALPS_APP_PE", "PALS_RANKID"):
        if env.get(rank, "").isdigit():
            return Launcher(f"a launcher that sets {rank}", int(env[rank]), None)
    return None


def has_ranks() -> bool:
    """Whether there may be other ranks, so that MPI is worth starting."""
    launcher = detect()
    return launcher is not None and launcher.size != 1


def is_master() -> bool:
    launcher = detect()
    return launcher is None or launcher.rank == 0


def thread_limits() -> dict[str, str]:
    """Return the variables that give a worker one thread, or none if the user has set any."""
    if any(name in os.environ for name in THREAD_VARIABLES):
        return {}
    return dict.fromkeys(THREAD_VARIABLES, "1")


def limit_threads() -> None:
    """Under a launcher, keep NumPy from starting a thread a core in every rank."""
    if has_ranks() and "numpy" not in sys.modules:
        os.environ.update(thread_limits())
