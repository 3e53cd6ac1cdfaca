"""Decides how much work to give to whom. Nothing here can change a result."""

from __future__ import annotations

import math

LONGEST, SHORTEST = 0.2, 0.001  # seconds a task
MOST_OUTPUTS = 1 << 24


class Scheduler:
    """Sizes tasks from measured times: long while work is plentiful, short towards a round's end.

    Each task also has a time limit, past which the worker hands back the rest. So a stretch of
    systems that are far slower than the average does not hold up the round.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.idle = list(reversed(range(workers)))
        self.queued = [0] * workers
        self._single: dict[int, None] = {}  # workers with one task, longest first
        self._seconds = self._outputs = 0.0

    @property
    def seconds_per_output(self) -> float:
        return self._seconds / self._outputs if self._outputs else math.inf

    def next_worker(self, unlent: int) -> int | None:
        """Return an idle worker or, unless the round is ending, one with no second task."""
        if self.idle:
            worker = self.idle.pop()
            self._single[worker] = None
        elif self._single and self._outputs and self.workers > 1 and unlent > 8 * self.workers:
            worker = next(iter(self._single))
            del self._single[worker]
        else:
            return None
        self.queued[worker] += 1
        return worker

    def task_size(self, unlent: int) -> tuple[int, float]:
        """Return the outputs and the seconds to allow the next task."""
        if not self._outputs:
            return 1, LONGEST
        cost = max(self.seconds_per_output, 1e-9)
        share = unlent * cost / (3 * self.workers) if self.workers > 1 else LONGEST
        seconds = min(max(share, SHORTEST), LONGEST)
        return min(math.ceil(seconds / cost), MOST_OUTPUTS), 1.5 * seconds

    def finished(self, worker: int, outputs: int, seconds: float) -> None:
        self.queued[worker] -= 1
        if self.queued[worker]:
            self._single[worker] = None
        else:
            del self._single[worker]
            self.idle.append(worker)
        memory = 1 - 1 / (2 * self.workers)
        self._seconds = memory * self._seconds + seconds
        self._outputs = memory * self._outputs + outputs
