"""Whether a launcher and an MPI library work together, and what to do if they do not.

A library is given by its name, which is the first line of its version.
"""

from __future__ import annotations

import os
import re
import sys
from typing import NoReturn

from parsel.errors import InputError
from parsel.host import launcher, mpi_library
from parsel.host.launcher import Launcher


def has_pmix(version: str) -> bool:
    """Whether the library that is loaded, with this whole version text, was built with PMIx."""
    is_named = re.search(r"--with-pmi(x(?!=no)|=\S*pmix)", version)
    return bool(is_named) or mpi_library.has_loaded_pmix()


def srun_plugins(library: str, pmix: bool) -> tuple[str, ...]:
    """Return the values of srun's --mpi that may suit a library, best first."""
    if "CRAY MPICH" in library:
        return "cray_shasta", "pmi2"
    if _needs_pmix(library):
        return ("pmix",)
    if library.startswith("Open MPI") or pmix:
        return "pmix", "pmi2"
    return ("pmi2",)


def _needs_pmix(library: str) -> bool:
    found = re.match(r"Open MPI v(\d+)", library)
    return found is not None and int(found[1]) >= 5


def check_before_start(started_by: Launcher, library: str, pmix: bool) -> None:
    """Refuse the pairs that would abort inside MPI_Init, or fill the screen there."""
    if started_by.name == launcher.HYDRA and launcher.pmix_is_from_srun():
        # mpirun starts its daemons through srun, and MPICH aborts if it finds the traces of both.
        for name in [name for name in os.environ if name.startswith("PMIX_")]:
            del os.environ[name]
    offers_pmix = "PMIX_NAMESPACE" in os.environ or started_by.name == launcher.OPEN_MPI
    if offers_pmix and library.startswith("MPICH") and not pmix:
        _refuse(started_by, library, pmix)
    if _needs_pmix(library) and not offers_pmix and _has_company(started_by):
        _refuse(started_by, library, pmix)


def check_size(started_by: Launcher, library: str, pmix: bool, size: int) -> None:
    """Refuse a world of `size` ranks if the launcher has started another number."""
    if started_by.size not in (None, size) or (size == 1 and _has_company(started_by)):
        _refuse(started_by, library, pmix)


def _has_company(started_by: Launcher) -> bool:
    return started_by.rank > 0 or (started_by.size or started_by.local_size or 1) > 1


def _refuse(started_by: Launcher, library: str, pmix: bool) -> NoReturn:
    subject = f"{started_by.size} processes were" if started_by.size else "This process was"
    message = (
        f"{subject} started by {started_by.name}, which does not match the MPI library in use "
        f"({library.partition(', ')[0]}), so the ranks cannot reach each other. "
        f"{_fix(started_by, library, pmix)}; or {mpi_library.HOW_TO_CHANGE}"
    )
    if started_by.size is None and started_by.rank == 1:
        # As a rule only the master reports, but here it may believe that it was started alone.
        print(f"parsel: error: {message}", file=sys.stderr, flush=True)
        os._exit(2)
    raise InputError(message)


def _fix(started_by: Launcher, library: str, pmix: bool) -> str:
    if started_by.name in (launcher.PALS, launcher.ALPS):
        return "Use Cray's library (module load cray-mpich-abi)"
    if started_by.name != launcher.SRUN:
        return "Use the mpirun that came with that library"
    plugin = srun_plugins(library, pmix)[0]
    return (
        f"Use srun --mpi={plugin} (PARSEL_MPI={plugin} for the job scripts), or, if that fails "
        "too, the mpirun that came with that library"
    )
