"""When the SLURM job that we are in will end, and how its srun can start MPI."""

from __future__ import annotations

import contextlib
import math
import os
import re
import subprocess
import time
from collections.abc import Sequence

from parsel.host import disk

SHORTEST_MARGIN, LONGEST_MARGIN = 8.0, 120.0
ASK_EVERY = 1.0  # seconds at the least, to spare SLURM's controller
MOVED = 10.0  # seconds; two readings of one end differ by less
OUTLIVED = 300.0  # seconds past its end, after which a job that still runs must have a later one


class JobEnd:
    """The time at which the job ends, and the margin before it in which to save and report."""

    def __init__(self) -> None:
        self.time, self.margin = math.inf, 0.0
        self._asked = -math.inf

    def seconds_to_work(self) -> float:
        """Return the time until the margin. If there is none, see first whether the end moved."""
        if self._asked == -math.inf:
            self._note(_from_environment() or _from_squeue(timeout=10) or math.inf)
        elif self._left() <= 0 and time.time() - self._asked >= ASK_EVERY:
            # The environment of a running process keeps the end that it was started with.
            end = _from_squeue(timeout=self.margin / 4) or _from_environment()
            if end is None:
                end = math.inf if time.time() > self.time + OUTLIVED else self.time
            self._note(end)
        return self._left()

    def _note(self, end: float) -> None:
        self._asked = time.time()
        if self.time == math.inf or end > self.time + MOVED:
            tenth = (end - self._asked) / 10
            self.time = end
            self.margin = min(max(tenth, self.margin, SHORTEST_MARGIN), LONGEST_MARGIN)

    def _left(self) -> float:
        return self.time - self.margin - time.time()


_end = JobEnd()


def seconds_to_work() -> float:
    """Return the time left, less a margin to save and report in. It is infinite outside a job."""
    return _end.seconds_to_work()


def write_status(saved: int, is_done: bool) -> None:
    """Write the line that slurm/run.sbatch requeues on, if it has asked for one.

    The line has "done" or "unfinished", the new replications that are saved, and the time until
    which the script can wait for the result, which for many systems is slow to write.
    """
    if (path := os.environ.get("PARSEL_STATUS")) and math.isfinite(_end.time):
        line = f"{'done' if is_done else 'unfinished'} {saved} {_end.time - _end.margin / 2:.0f}\n"
        with contextlib.suppress(OSError), disk.replacing(path) as file:
            file.write(line.encode())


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


def _from_environment() -> float | None:
    """Return the job's end, unless it is past. SLURM 22.05 and earlier do not set the variable."""
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return int(end) if end.isdecimal() and int(end) > time.time() else None


def _from_squeue(timeout: float) -> float | None:
    """Return the job's end as it stands now, or None if SLURM does not say."""
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return None
    command = ["squeue", "--noheader", f"--jobs={job}", "--states=RUNNING", "--format=%i %A %L"]
    try:
        shown = subprocess.run(command, capture_output=True, text=True, timeout=timeout).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    # The number of an array's last task also lists the other tasks.
    if f" {job} UNLIMITED" in shown:
        return math.inf
    found = re.search(rf" {re.escape(job)} (?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)$", shown, re.MULTILINE)
    if not found:
        return None
    parts = zip(found.groups(), (86400, 3600, 60, 1), strict=True)
    return time.time() + sum(int(part or 0) * size for part, size in parts)
