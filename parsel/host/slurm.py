"""When the SLURM job that we are in will end, and how its srun can start MPI."""

from __future__ import annotations

import functools
import math
import os
import re
import subprocess
import time
from collections.abc import Sequence

SHORTEST_MARGIN, LONGEST_MARGIN = 8.0, 120.0


def seconds_to_work() -> float:
    """Return the time left, less a margin to save and report in. It is infinite outside a job."""
    return _stop_at() - time.time()


def choose_plugin(suitable: Sequence[str]) -> str:
    """Return the first of these values of --mpi that srun offers, or else the first."""
    try:
        listed = subprocess.run(["srun", "--mpi=list"], capture_output=True, text=True, timeout=10)
        offered = (listed.stdout + listed.stderr).split()  # which of the two varies by version
    except (OSError, subprocess.TimeoutExpired):
        offered = []
    plugin = next((name for name in suitable if name in offered), suitable[0])
    # A site's MPI module may name the version that it was built for, such as pmix_v3.
    preferred = os.environ.get("SLURM_MPI_TYPE", "")
    return preferred if preferred.startswith(plugin) else plugin


@functools.cache
def _stop_at() -> float:
    left = _seconds_left()
    return time.time() + left - min(max(left / 10, SHORTEST_MARGIN), LONGEST_MARGIN)


def _seconds_left() -> float:
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    if end.isdigit() and int(end) > time.time():
        return int(end) - time.time()
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return math.inf
    try:  # SLURM 22.05 and earlier do not set the variable
        command = ["squeue", "--noheader", f"--jobs={job}", "--states=RUNNING", "--format=%i %A %L"]
        shown = subprocess.run(command, capture_output=True, text=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return math.inf
    # The number of an array's last task also lists the other tasks.
    found = re.search(rf" {re.escape(job)} (?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)$", shown, re.MULTILINE)
    if not found:
        return math.inf
    return sum(
        int(part or 0) * size
        for part, size in zip(found.groups(), (86400, 3600, 60, 1), strict=True)
    )
