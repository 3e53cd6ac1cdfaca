"""What a worker does with a task."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from parsel.host import console
from parsel.host.signals import signals
from parsel.models import run_files
from parsel.models.hidden_state import HiddenState
from parsel.models.readings import first_reading
from parsel.workers import in_blocks, one_at_a_time
from parsel.workers.model_caller import Caller
from parsel.workers.task import MAIN, Failure, Part, Reply, Task

WATCHED_FROM = 0.15  # seconds allowed; shorter tasks cannot afford the look at hidden state
RERUN_SECONDS, RERUN_OUTPUTS = 0.01, 200
ENOUGH_VALUES, MOST_RERUNS = 3, 10  # to believe that outputs repeat


@dataclass
class Simulator(Caller):
    """Turns tasks into replies. To `minimize`, it negates the output that is compared."""

    files: run_files.RunFiles = field(init=False, default_factory=run_files.RunFiles)
    _hidden: HiddenState | None = field(init=False, default=None)  # until its part is known
    _repeated: list[set[float]] = field(init=False, default_factory=list)  # each rerun's outputs

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        self._hidden, self._repeated = HiddenState(self.model.function), []
        with console.forgiving(), self._hidden.reseeded():
            yield

    def __call__(self, task: Task) -> Reply:
        hidden = self._hidden if task.seconds >= WATCHED_FROM else None
        marks = hidden and hidden.marks()
        started = perf_counter()
        with first_reading() as readings:
            reply = self._simulate(task)
        reply.reading = readings[0] if readings else None
        reply.simulate_seconds = perf_counter() - started
        if hidden and reply.done and not reply.dropped and hidden.marks() != marks:
            reply.unseeded = reply.unseeded or not self._repeats(task, hidden)
        if task.screen and reply.rows > 1 and not reply.dropped:
            started = perf_counter()
            reply.kept = task.screen.survivors(reply.parts[MAIN].summary)
            reply.screen_seconds = perf_counter() - started
        reply.signal = signals.received
        return reply

    def _simulate(self, task: Task) -> Reply:
        reply = Reply(task.position)
        with self.files.in_use():
            (in_blocks if self.vectorized else one_at_a_time).simulate(self, task, reply)
            reply.failure = reply.failure and self._with_folder(reply.failure)
            reply.dropped = list(map(self._with_folder, reply.dropped))
        reply.rewritten = self.files.rewritten
        if self.post:
            self.post(0, 0, 0, 0, 0)  # no call is under way
        if self.minimize and (main := reply.parts.get(MAIN)):
            reply.parts[MAIN] = Part(-main.summary, -main.outputs)
        return reply

    def _with_folder(self, failure: Failure) -> Failure:
        kept = self.files.keep() if failure.folder is None else failure.folder
        return replace(failure, folder=run_files.where(kept))

    def _repeats(self, task: Task, hidden: HiddenState) -> bool:
        """Whether a model that has used a hidden generator gives the same outputs twice.

        It may seed the generator, or make no use of what it draws, as scikit-learn's SVC does.
        """
        first = {"systems": task.systems[:1], "starts": task.starts[:1]}
        count = np.array([min(RERUN_OUTPUTS, task.block)])
        rerun = replace(task, **first, counts=count, raw=True, seconds=RERUN_SECONDS)  # type: ignore[arg-type]
        once = self._simulate(rerun).outputs.tolist()
        marks = hidden.marks()
        count[0] = max(len(once), 1)
        again = self._simulate(replace(rerun, seconds=np.inf)).outputs.tolist()
        same = once[: len(again)] == again[: len(once)]
        self._repeated.append(set(once))
        values = set().union(*self._repeated)
        is_sure = len(values) >= ENOUGH_VALUES or len(self._repeated) >= MOST_RERUNS
        if is_sure or not same or hidden.marks() == marks:
            self._hidden = None
        return same
