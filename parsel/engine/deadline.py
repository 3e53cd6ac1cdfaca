"""When a run must stop for lack of time."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from time import perf_counter

MAX_TIME, JOB_END = "max_time", "job_end"
OVERRUN = 1.0  # seconds past the deadline, after which a replication is interrupted


class Deadline:
    """The earlier of `max_time` and the end of the cluster's job, counted from now.

    `ask_job` returns the seconds for which the job may still work. It is asked again before the
    run is stopped, since a job can be given more time. Any thread may use a deadline.
    """

    def __init__(
        self, max_time: float = math.inf, ask_job: Callable[[], float] = lambda: math.inf
    ) -> None:
        self.max_time, self._ask_job = max_time, ask_job
        self._job_time, self._started = ask_job(), perf_counter()
        self._reason: str | None = None
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        """The time that the run may take in all, as far as is known."""
        return min(self.max_time, self._job_time)

    def passed(self) -> str | None:
        """Return the reason to stop, if there is one. A reason, once given, stands."""
        with self._lock:
            if not self._reason and (elapsed := self._elapsed()) >= self.seconds:
                if elapsed >= self.max_time:
                    self._reason = MAX_TIME
                elif (left := self._ask_job()) > 0:
                    self._job_time = self._elapsed() + left
                else:
                    self._reason = JOB_END
            return self._reason

    def until_interrupt(self) -> float:
        """Return the seconds for which a replication may still run."""
        self.passed()
        return self.seconds + OVERRUN - self._elapsed()

    def _elapsed(self) -> float:
        return perf_counter() - self._started
