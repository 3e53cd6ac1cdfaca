"""What the environment says about how this process was started. Imports nothing heavy."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from pathlib import Path

# The variables that each library takes its number of threads from. The first that is set wins.
THREAD_VARIABLES = {
    "openmp": ("OMP_NUM_THREADS",),
    "openblas": (
        "OPENBLAS_NUM_THREADS",
        "OPENBLAS_DEFAULT_NUM_THREADS",
        "GOTO_NUM_THREADS",
        "OMP_NUM_THREADS",
    ),
    "mkl": ("MKL_NUM_THREADS", "MKL_DOMAIN_NUM_THREADS", "OMP_NUM_THREADS"),
    "blis": ("BLIS_NUM_THREADS", "BLIS_NT", "OMP_NUM_THREADS"),
    "accelerate": ("VECLIB_MAXIMUM_THREADS",),
    "numba": ("NUMBA_NUM_THREADS",),
}
OPEN_MPI, HYDRA, MVAPICH = "Open MPI's mpirun", "MPICH's or Intel's mpirun", "MVAPICH's mpirun_rsh"
PALS, ALPS, SRUN = "Cray PALS (mpiexec or aprun)", "Cray ALPS (aprun)", "srun"
PMI, PMIX = "a PMI launcher", "a PMIx launcher"
RANK_VARIABLES = (
    "PMI_", "PMIX_", "OMPI_", "PRTE_", "HYDRA_", "HYDI_", "MPIR_", "MPI_LOCAL", "MV2_COMM_",
    "PALS_", "ALPS_APP_", "SLURM_PROCID", "SLURM_LOCALID", "SLURM_STEP", "SLURM_SRUN_", "SLURM_PMI",
)  # fmt: skip
INTERACTIVE_STEP = str(0xFFFFFFFA)  # the number of the step that salloc opens a shell in


@dataclass(frozen=True)
class Launcher:
    """`size` is None if the launcher does not tell it. `local_size` ranks share this host."""

    name: str
    rank: int
    size: int | None
    local_size: int | None = None


def detect() -> Launcher | None:
    """Return the launcher that started this process, if one did.

    Launchers nest, and the inner one passes on the variables of the outer. So srun comes last, and
    the variables that its --mpi sets are not taken for those of another launcher.
    """
    step = _launcher(SRUN, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
    pmi = _launcher(PMI, "PMI_RANK", "PMI_SIZE")
    if pmi and step and (pmi.rank, pmi.size) == (step.rank, step.size):
        pmi = None
    found = (
        _launcher(OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
        or _hydra()
        or _launcher(MVAPICH, "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE")
        or _cray(pmi)
        or pmi
        or (None if pmix_is_from_srun() else _launcher(PMIX, "PMIX_RANK"))
        or _launcher(PMI, "PMI_ID")
    )
    if found:
        return found
    if step or pmix_is_from_srun():
        return None if _runs_alone() else step or _launcher(SRUN, "PMIX_RANK")
    return None


def pmix_is_from_srun() -> bool:
    return os.environ.get("PMIX_NAMESPACE", "").startswith("slurm.pmix.")


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def _launcher(name: str, rank: str, size: str | None = None) -> Launcher | None:
    """Return the launcher that sets these variables, if all that are named are set."""
    number, count = _number(rank), _number(size) if size else None
    return None if number is None or (size and count is None) else Launcher(name, number, count)


def _hydra() -> Launcher | None:
    if "MPI_LOCALNRANKS" not in os.environ:
        return None
    return _launcher(HYDRA, "PMI_ID") or _launcher(HYDRA, "PMI_RANK", "PMI_SIZE")


def _cray(pmi: Launcher | None) -> Launcher | None:
    # srun --mpi=cray_shasta sets PALS's variables too, with JOB.STEP for the application's name.
    from_srun = os.environ.get("PALS_APID", "").startswith(f"{os.environ.get('SLURM_JOB_ID')}.")
    if not from_srun and (rank := _number("PALS_RANKID")) is not None:
        size = pmi.size if pmi and pmi.rank == rank else None
        return Launcher(PALS, rank, size, _number("PALS_LOCAL_SIZE"))
    return _launcher(ALPS, "ALPS_APP_PE")


def _runs_alone() -> bool:
    """Whether this process has the variables of a SLURM step whose other tasks do not run it.

    That is so for a command typed into `srun --pty bash`, and for a job submitted from there. An
    srun typed there passes SLURM_PTY_PORT on to real ranks, so look at the step's task itself.
    """
    if os.environ.get("SLURM_STEP_ID") == INTERACTIVE_STEP:
        return True
    has_pty = "SLURM_PTY_PORT" in os.environ
    task = Path("/proc", str(_number("SLURM_TASK_PID")))
    try:
        arguments = (task / "cmdline").read_bytes().rstrip(b"\0").split(b"\0")
        _, _, group, _, terminal, *_ = (task / "stat").read_bytes().rpartition(b")")[2].split()
    except OSError:  # a container may hide the task
        return has_pty and os.isatty(0)
    if any(argument.endswith(b"/slurm_script") for argument in arguments):
        return True
    if not (has_pty and int(terminal)):
        return False
    # A shell at a prompt has no script to run, and gives most commands a group of their own.
    has_script = any(not argument.startswith(b"-") for argument in arguments[1:])
    return not has_script or int(group) != os.getpgrp()


def has_ranks() -> bool:
    """Whether there may be other ranks, so that MPI is worth starting."""
    launcher = detect()
    return launcher is not None and launcher.size != 1


def is_master() -> bool:
    launcher = detect()
    return launcher is None or launcher.rank == 0


def environment_for_programs() -> dict[str, str]:
    """Return the variables without those that would make a program take itself for a rank."""
    env = {name: value for name, value in os.environ.items() if not name.startswith(RANK_VARIABLES)}
    if len(env) < len(os.environ) and not detect():  # so Open MPI's settings are the user's
        env |= {name: value for name, value in os.environ.items() if name.startswith("OMPI_MCA_")}
    return env


def _threads(library: str) -> str | None:
    """Return what the environment tells a library. An empty variable tells it nothing."""
    return next(filter(None, map(os.environ.get, THREAD_VARIABLES[library])), None)


def gets_one_thread(library: str) -> bool:
    """Whether no variable asks for more. A library that we do not know may read any of them."""
    if library in THREAD_VARIABLES:
        return _threads(library) in (None, "1")
    return all(map(gets_one_thread, ("openblas", "mkl", "blis")))


def thread_limits() -> dict[str, str]:
    """Return the variables that give one thread to each library that the user has set none for."""
    return {names[0]: "1" for library, names in THREAD_VARIABLES.items() if not _threads(library)}


def limit_threads() -> None:
    """Under a launcher, keep libraries from starting a thread a core in every rank."""
    if has_ranks():
        limits = thread_limits()
        if "numba" in sys.modules:  # it refuses a change to its variable once it has threads
            limits.pop("NUMBA_NUM_THREADS", None)
        os.environ.update(limits)
