"""The master's loop: ask the procedure, share the round out, tell it the answer."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter

from parsel.backends.base import Transport, WorkerDied
from parsel.engine.deadline import MAX_TIME, Deadline
from parsel.engine.ledger import Cache
from parsel.engine.look_ahead import LookAhead
from parsel.engine.round import Round
from parsel.engine.run import Run
from parsel.engine.scattered_round import ScatteredRound
from parsel.engine.scheduler import Scheduler
from parsel.host.signals import signals
from parsel.workers.task import Failure, Reply

GRACE = 2.0  # seconds to wait for tasks under way, once stopping
TICK = 0.2
BUDGET, FAILURE = "budget", "failure"
CALLBACK = "the callback"
TOO_LARGE, LARGEST_ROUND = "too_large", 10**11  # outputs; the master keeps a record of each block
LARGEST_IN_STUDY = 10**8  # there it keeps each output


@dataclass
class Driver:
    """Drives a run until it finishes or must stop, and then leaves the reason in `stop`.

    `on_tick` is called after every reply and several times a second. `announce` gets the title,
    the replications and the expected seconds of a round that has a title.
    """

    run: Run
    transport: Transport
    budget: float = math.inf
    deadline: Deadline = field(default_factory=Deadline)
    on_tick: Callable[[], None] = lambda: None
    after_round: Callable[[], bool] = lambda: False  # whether to stop
    announce: Callable[[str, int, float], None] = lambda title, replications, seconds: None
    say: Callable[[str], None] = lambda text: None
    sampling: bool = True
    look_ahead: bool = False
    own_files: tuple[str, ...] = ()  # how the paths begin that parsel itself writes

    stop: str | None = None
    failure: Failure | None = None
    wanted: int = 0  # replications in the newest round

    def drive(self) -> None:
        run = self.run
        self._scheduler = Scheduler(self.transport.workers, run.k)
        self._ahead = LookAhead(run, self.transport.workers) if self.look_ahead else None
        self._started = self._ticked = perf_counter()
        self._read_at = (-1, 0) if run.reading else (math.inf, 0)
        while not self.stop and (current := run.round or self._next_round()):
            self.wanted = (current.size - current.reused) * run.batch
            left = self.budget - run.in_past_rounds
            current.cap(current.size if self.wanted <= left else int(left) // run.batch)
            if current.end < current.size and not run.procedure.takes_partial():
                self.stop = BUDGET
                break
            run.recall()
            if isinstance(current, ScatteredRound) and self._scheduler.can_look_ahead():
                current.put_first(self._scheduler.are_slow)  # so that none holds up the round's end
            self._play(current)
            if current.complete:
                run.end_round()
                if self.after_round():
                    self.stop = self.stop or CALLBACK
            else:
                self.stop = self.stop or BUDGET
        if not (run.round or self.failure or run.ask()):
            self.stop = None
        self._tick()
        if self._ahead and self._ahead.under_way:
            self.transport.interrupt()
            if self.run.study and self.stop in (None, CALLBACK):
                self._keep_the_rest(self._ahead, self.run.study)

    def _keep_the_rest(self, ahead: LookAhead, study: Cache) -> None:
        """Give a study what the tasks that ran ahead have made, if they hand it in soon."""
        give_up = perf_counter() + GRACE
        with contextlib.suppress(WorkerDied):  # nothing that it made was asked for
            while ahead.under_way and not signals.received and perf_counter() < give_up:
                if received := self.transport.receive(TICK):
                    ahead.under_way.pop(received[1].position)
                    if received[1].names in (None, self.run.names):
                        study.keep(received[1])

    @property
    def complete(self) -> bool:
        """Whether the run did what was asked. Ask once it has concluded."""
        at_limit = self.stop in (BUDGET, MAX_TIME)
        return self.stop is None or (at_limit and self.run.procedure.ends_at_limit())

    def limit_used(self) -> float:
        """Return the share of the budget or of a time limit that is used, whichever is most."""
        elapsed = (self._ticked - self._started) / max(self.deadline.seconds, TICK)
        return min(max(self.run.replications / self.budget, elapsed), 1.0)

    def _next_round(self) -> Round | None:
        run = self.run
        started = perf_counter()
        request = run.ask()
        run.clock.master_screen += perf_counter() - started
        if request is None:
            return None
        self.wanted = request.size * run.batch
        if request.title:
            made = run.replications - run.recalled
            cost = run.clock.simulate / made if made > 0 else math.nan
            self.announce(request.title, self.wanted, self.wanted * cost / self.transport.workers)
        if request.size > (LARGEST_IN_STUDY if run.study else LARGEST_ROUND):
            self.stop = BUDGET if self.wanted > self.budget else TOO_LARGE
            return None
        run.round = self._ahead.begin(request) if self._ahead else None
        self._scheduler.pause = perf_counter() - self._ticked
        self._scheduler.later = max(self._scheduler.later - request.size, 0)  # until a new forecast
        return run.round or run.begin_round(request)

    def _play(self, current: Round) -> None:
        """Hand work out before each `on_tick`, so that no worker waits for what that does."""
        give_up = math.inf
        self._note_time()
        while (
            current.is_waiting() or (current.has_work() and not self.stop)
        ) and self._ticked < give_up:
            if not self.stop:
                self._hand_out(current)
            self.on_tick()
            if received := self.transport.receive(TICK):
                self._record(current, *received)
            self._note_time()
            if self.stop and give_up == math.inf:
                give_up = self._ticked + GRACE
                self.transport.interrupt()
        self.on_tick()

    def _hand_out(self, current: Round) -> None:
        run, phase = self.run, current.request.phase
        stride = run.stride if self.sampling and phase == 0 and current.early else 0
        self._scheduler.grow(self.transport.workers)
        if self._ahead:
            self._ahead.workers = self.transport.workers
        unlent = current.unlent()
        while assigned := self._scheduler.assign(unlent, current.upcoming):
            started, (worker, size, seconds) = perf_counter(), assigned
            task = current.lend(
                size, seed=run.seed, phase=run.phase + phase, seconds=seconds, stride=stride
            )
            self.transport.send(worker, task)
            self._scheduler.note_sending(perf_counter() - started)
            unlent -= task.size
        if self._ahead and self._scheduler.can_look_ahead():
            self._scheduler.later = self._ahead.later()  # a forecast takes time, so it comes second
            if not unlent:
                self._hand_out_ahead(self._ahead, run.phase + phase)

    def _hand_out_ahead(self, ahead: LookAhead, phase: int) -> None:
        while (size := self._scheduler.size_ahead()) and ahead.has_work(size):
            worker, seconds = self._scheduler.assign_ahead(size)
            task = ahead.lend(size, seed=self.run.seed, phase=phase, seconds=seconds)
            self.transport.send(worker, task)

    def _record(self, current: Round, worker: int, reply: Reply) -> None:
        run = self.run
        is_first_kept = run.study and run.names is None
        if reply.position < 0 and reply.done and reply.names != run.names and not is_first_kept:
            reply = Reply(
                reply.position, simulate_seconds=reply.simulate_seconds
            )  # until asked for
        run.check_names(reply.names)
        if run.study:
            run.study.keep(reply)
        if reply.position < 0 and self._ahead:
            with run.changing():
                self._ahead.record(reply)
            reply.failure = None
        else:
            with run.changing():
                current.record(reply)
            self._note_reading(reply)
            run.clock.simulate += reply.simulate_seconds
        self._scheduler.finished(worker, reply.done + len(reply.dropped), reply.simulate_seconds)
        if reply.timed:
            self._scheduler.note_costs(*reply.timed)
        run.clock.tasks += 1
        run.clock.worker_screen += reply.screen_seconds
        run.unseeded |= reply.unseeded
        run.unguarded = run.unguarded or reply.unguarded
        if reply.rewritten and self.transport.workers > 1 and not run.shared_file:
            theirs = (path for path in reply.rewritten if not path.startswith(self.own_files))
            run.shared_file = next(theirs, None)
        for system, start, outputs in reply.sample:
            run.sample[system // run.stride, start : start + len(outputs)] = outputs
        if reply.failure:
            self._tick()
        if reply.failure and not self.stop:
            self.stop, self.failure = FAILURE, reply.failure
        if reply.signal and not self.stop:
            self._tick()  # a limit that has passed is the better reason
            self.stop = self.stop or reply.signal

    def _note_reading(self, reply: Reply) -> None:
        """Keep the run's earliest reading, which does not depend on who ran what."""
        if reply.reading and (place := (len(self.run.history), reply.position)) < self._read_at:
            if not self.run.reading:
                self.say(reply.reading)
            self.run.reading, self._read_at = reply.reading, place

    def _tick(self) -> None:
        self._note_time()
        self.on_tick()

    def _note_time(self) -> None:
        now, clock = perf_counter(), self.run.clock
        clock.wall += now - self._ticked
        clock.capacity += (now - self._ticked) * self.transport.workers
        self._ticked = now
        self.stop = self.stop or self.deadline.passed() or signals.received
