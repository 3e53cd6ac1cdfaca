"""Decides how much work to give to whom. Nothing here can change a result."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from parsel.stats import Floats, Ints, Mask
from parsel.workers.task import TIMED_FROM

SHORTEST, LONG, LONGEST = 0.001, 0.2, 0.6  # seconds a task
TASK_RATE = 200  # a second; past it, tasks grow from LONG towards LONGEST to spare the master
MOST_TASKS = 2000  # a second; past it, they grow further
QUICKEST_AHEAD, SHORTEST_AHEAD = 2e-4, 0.005  # seconds an output, and a task, to look ahead
FIRST_SHARE, FIRST_MOST = 0.25, 32  # of a worker's part of a round, and outputs, for a first task
STAGGER = 0.75  # of the first worker's first task, by which the last worker's is smaller
SHARE = 0.75  # of the time that the round has left
LENIENT = 0.4  # of that time, which a task may take even if it was meant to be shorter
DELAYS = 5  # what is left of a round is not split again if it is shorter than so many round trips
# MPICH holds 64 unread messages from one sender. Past that, tasks for idle workers would wait.
MOST_WAITING = 24
LATER_SHARE = 0.25  # of the later rounds' time, for one task that looks ahead
WORTH = 2  # round trips; a shorter one would only delay the tasks that were asked for
SLOW = 2  # times the average
HANDLING = 6  # the time that a task and its reply take up, in times that it takes to send one
MOST_OUTPUTS = 1 << 24


class Scheduler:
    """Sizes tasks from measured times: long while work is plentiful, short towards a round's end.

    Each task also has a time limit, past which the worker hands back the rest. So a stretch of
    systems that are far slower than the average does not hold up the round.
    """

    def __init__(self, workers: int, k: int = 0) -> None:
        self.workers = 0
        self._costs = np.zeros(k, dtype=np.float32)  # seconds an output, by system; 0 if unknown
        self.queued: list[int] = []
        self._idle: list[int] = []
        self._single: dict[int, None] = {}  # workers with one task, longest first
        self._due: dict[int, float] = {}  # when each busy worker should finish what it has
        self._all_due = 0.0  # their sum
        self.pause = 0.0  # seconds that the master took between the last two rounds
        self.later = 0.0  # outputs that later rounds are expected to ask for, if looking ahead
        self._sent: dict[int, float] = {}  # when, to the workers that were idle
        self._seconds = self._outputs = self._delay = self._sending = 0.0
        self.grow(workers)

    def grow(self, workers: int) -> None:
        """Take on the workers that have arrived, so that there are so many in all."""
        if workers > self.workers:
            self.queued += [0] * (workers - self.workers)
            self._idle += reversed(range(self.workers, workers))
            self._longest = max(min(workers / TASK_RATE, LONGEST), LONG, workers / MOST_TASKS)
            self.workers = workers

    def assign(
        self, unlent: int, upcoming: Callable[[int], Ints] | None = None
    ) -> tuple[int, int, float] | None:
        """Return a worker, and the outputs and seconds to allow it, or None if all have enough.

        `upcoming` gives the systems of so many next outputs, which are sized by their own times.
        """
        may_queue = self._single and self.workers - len(self._single) < MOST_WAITING
        if not (unlent and (self._idle or may_queue)):
            return None
        if not self._outputs:
            return self._assign_first(unlent) if self._idle else None
        now, cost = perf_counter(), max(self._seconds / self._outputs, 1e-9)
        left = (unlent * cost + max(self._all_due - len(self._due) * now, 0)) / self.workers
        plentiful = unlent > self.workers * max(8, 2 * self._longest / cost)
        if not (self._idle or (plentiful and self.workers > 1)):
            return None
        # With many workers, ever smaller tasks would only queue at the master.
        least = self._longest if self._longest > LONG else DELAYS * self._delay
        share = max(SHARE * left, min(left, least)) if self.workers > 1 else math.inf
        # With shorter tasks, the master's time on them all would pass a worker's time on one.
        balanced = math.sqrt(HANDLING * self._sending * unlent * cost)
        seconds = min(max(share, balanced, self._seconds_ahead(), SHORTEST), self._longest)
        size = min(math.ceil(seconds / cost), unlent, MOST_OUTPUTS)
        expected = size * cost
        if upcoming and cost >= TIMED_FROM and self.workers > 1:
            costs = self._costs[upcoming(min(2 * size, unlent))]
            ends = np.where(costs > 0, costs, cost).cumsum()
            size = min(int(ends.searchsorted(seconds)) + 1, len(ends))
            expected = float(ends[size - 1])
        worker = self._take()
        self._expect(worker, max(self._due.get(worker, 0), now) + expected)
        # What a worker hands back comes in small pieces, so be strict only near the round's end.
        strict = min(max(seconds, DELAYS * self._delay), self._longest) / SHARE
        return worker, size, max(strict, min(LENIENT * left, 2 * self._longest))

    def _assign_first(self, unlent: int) -> tuple[int, int, float]:
        """Size a task before any was timed. Sizes differ, or all the replies would come at once."""
        size = min(FIRST_SHARE * unlent / self.workers, FIRST_MOST)
        size *= 1 - STAGGER * (1 - len(self._idle) / self.workers)
        return self._take(), max(int(size), 1), self._longest

    def can_look_ahead(self) -> bool:
        """Whether there are several workers, and outputs are known to be slow enough for it."""
        return self.workers > 1 and 0 < QUICKEST_AHEAD * self._outputs <= self._seconds

    def size_ahead(self) -> int:
        """Return the outputs of a task that looks ahead; 0 if no worker is idle, or none should.

        Such a task is short, so as not to delay the next round, but outlasts the master's pause.
        """
        if not (self._idle and self.can_look_ahead()):
            return 0
        cost = self._seconds / self._outputs
        seconds = max(SHORTEST_AHEAD, self._seconds_ahead(), 2 * self.pause)
        if max(seconds, cost) < WORTH * self._delay:
            return 0
        return max(int(min(seconds, 2 * self._longest) / cost), 1)

    def _seconds_ahead(self) -> float:
        """Return how long tasks may stay at a round's end, since there is later work to fill in."""
        if not self.can_look_ahead():
            return 0.0
        cost = self._seconds / self._outputs
        most = self._longest / (2 if self._longest > LONG else 4)  # many workers need longer tasks
        return min(LATER_SHARE * self.later * cost / self.workers, most)

    def assign_ahead(self, size: int) -> tuple[int, float]:
        """Return an idle worker, and the seconds to allow it for so many outputs."""
        worker, seconds = self._take(), size * self._seconds / self._outputs
        self._expect(worker, perf_counter() + seconds)
        return worker, 2 * seconds

    def _expect(self, worker: int, due: float) -> None:
        self._all_due += due - self._due.get(worker, 0.0)
        self._due[worker] = due

    def _take(self) -> int:
        """Return an idle worker, or else one with no second task."""
        if self._idle:
            worker = self._idle.pop()
            self._single[worker], self._sent[worker] = None, perf_counter()
        else:
            worker = next(iter(self._single))
            del self._single[worker]
        self.queued[worker] += 1
        return worker

    def note_sending(self, seconds: float) -> None:
        """Remember how long the master took to make a task and send it."""
        self._sending += (seconds - self._sending) / (2 * self.workers)

    def note_costs(self, systems: Ints, seconds: Floats) -> None:
        """Remember the seconds that an output of each of these systems took."""
        self._costs[systems] = seconds

    def are_slow(self, systems: Ints) -> Mask:
        """Return which of these systems take far longer than the average output."""
        return self._costs[systems] > SLOW * self._seconds / self._outputs

    def finished(self, worker: int, outputs: int, seconds: float) -> None:
        self.queued[worker] -= 1
        if self.queued[worker]:
            self._single[worker] = None
            self._expect(worker, perf_counter() + self._longest)
        else:
            del self._single[worker]
            self._idle.append(worker)
            self._all_due -= self._due.pop(worker, 0.0)
        memory = 1 - 1 / (2 * self.workers)
        if sent := self._sent.pop(worker, None):
            self._delay += (1 - memory) * (perf_counter() - sent - seconds - self._delay)
        self._seconds = memory * self._seconds + seconds
        self._outputs = memory * self._outputs + outputs
