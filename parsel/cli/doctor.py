"""Look at the MPI set-up, and try it."""

from __future__ import annotations

import contextlib
import math
import os
import shutil
import socket
import statistics
import sys
from collections import Counter
from time import perf_counter
from typing import Any

import threadpoolctl

from parsel import backends
from parsel.backends import mpi, mpi_compatibility
from parsel.backends.base import Transport
from parsel.errors import InputError, ParselError
from parsel.host import cores, launcher, mpi_library, shell, slurm

PATIENCE = 30.0


class Echo:
    def copy(self) -> Echo:
        return self

    def isolating(self) -> Echo:
        return self

    def serving(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def __call__(self, task: bytes) -> tuple[str, int, bytes]:
        if task:
            return "", 0, task
        pools = threadpoolctl.threadpool_info()
        return socket.gethostname(), max((pool["num_threads"] for pool in pools), default=1), task


def examine() -> dict[str, str]:
    """Return findings by name. A launcher that does not match the library raises `InputError`."""
    return backends.with_workers(Echo(), _examine, None)


def srun_plugin() -> str:
    """Return the value of srun's --mpi that suits the MPI library. The job scripts ask for it."""
    try:
        pmix = mpi_compatibility.has_pmix(mpi.library().Get_library_version())
    except InputError:
        return "none"  # one task needs no library, and more will say that it is missing
    return slurm.choose_plugin(mpi_compatibility.srun_plugins(mpi.library_name(), pmix))


def _examine(transport: Transport) -> dict[str, str]:
    started_by = launcher.detect()
    hosts, threads, _ = zip(
        *(_call(transport, i, b"") for i in range(transport.workers)), strict=True
    )
    findings = {
        "python": sys.executable,
        "library": _library(),
        "launcher": started_by.name if started_by else "none",
        "ranks": f"{transport.workers + 1}: a master and {transport.workers} workers",
        "hosts": ", ".join(f"{host} ({n})" for host, n in Counter(hosts).items()),
        "cores": f"{cores.count()} that this process may use",
        "threads": f"{max(threads)} a worker",
    }
    if not started_by and shutil.which("srun") and (plugin := srun_plugin()) != "none":
        findings["srun"] = f"use --mpi={plugin}"
    if math.isfinite(left := slurm.seconds_to_work()):
        findings["deadline"] = f"a run would stop in {left:.0f} s, before the SLURM job ends"
    if transport.name != "mpi":
        found = shutil.which(
            mpi_library.LAUNCHER,
            path=f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ.get('PATH', '')}",
        )
        mpirun = found or mpi_library.LAUNCHER
        words = [mpirun, "-n", "3", sys.executable, "-m", "parsel", "doctor"]
        advice = f"not tried; run {shell.join(words)}"
        return findings | {"ranks": "1", "round trip": advice}
    small, large = (_round_trip(transport, bytes(size)) for size in (1, 1 << 20))
    return findings | {"round trip": f"{small:.2f} ms, and {large:.2f} ms with 1 MiB (medians)"}


def _library() -> str:
    try:
        return mpi.library_name()
    except InputError as error:
        return f"{error} Local workers need none."


def _round_trip(transport: Transport, message: bytes) -> float:
    times = []
    for worker in range(min(transport.workers, 8)):
        for _ in range(5):
            started = perf_counter()
            if _call(transport, worker, message)[2] != message:
                raise ParselError(f"A message came back changed from rank {worker + 1}.")
            times.append(1000 * (perf_counter() - started))
    return statistics.median(times)


def _call(transport: Transport, worker: int, message: bytes) -> Any:
    transport.send(worker, message)
    if not (received := transport.receive(PATIENCE)):
        raise ParselError(
            f"Rank {worker + 1} did not answer in {PATIENCE:.0f} s. Check the network."
        )
    return received[1]
