"""Run the model in a child process, so that a hang or a crash is a failure like any other."""

from __future__ import annotations

import contextlib
import math
import mmap
import os
import signal
import sys
import time
import warnings
import weakref
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from multiprocessing import Pipe
from typing import Any, NoReturn

from parsel.host import janitor
from parsel.host.signals import signals
from parsel.models.contract import BadOutput, Died
from parsel.workers.simulator import Simulator
from parsel.workers.task import Call, Reply, Task

POLL = 0.05  # seconds between looks at the child
GRACE = 1.0  # for it to hand in what it has, once the run is stopping


@dataclass
class Supervisor:
    """Simulates tasks; if `isolated`, in a child that is replaced when it dies or runs too long.

    A task that lost its child is run again. Once a call of the model has used up its tries, the
    next child is told so, and reports that call as failed without making it.
    """

    simulator: Simulator
    timeout: float = math.inf
    isolated: bool = False
    _child: Child | None = field(init=False, default=None)

    def copy(self) -> Supervisor:
        return replace(self, simulator=replace(self.simulator, _streams=None))

    def isolating(self) -> Supervisor:
        return replace(self, isolated=True)

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        try:
            with self.simulator.serving():
                yield
        finally:
            if self._child:
                self._child.close()
                self._child = None

    def __call__(self, task: Task) -> Reply:
        if not self.isolated:
            return self.simulator(task)
        started = time.perf_counter()
        deaths: Counter[Call] = Counter()
        failed: dict[Call, BadOutput] = {}
        reply = None
        while reply is None and not signals.received:
            self._child = self._child or Child(self.simulator)
            reply = self._child.run(task, failed, self.timeout)
            if reply is None:
                (call, what), self._child = self._child.end(), None
                deaths[call] += 1
                if deaths[call] > self.simulator.retries and call != NO_CALL:
                    failed[call] = what
                elif deaths[NO_CALL] > 2:
                    return self.simulator(task)  # the fault is the child's, not the model's
        reply = reply or Reply(task.position)
        reply.simulate_seconds = time.perf_counter() - started - reply.screen_seconds
        reply.signal = signals.received or reply.signal
        return reply


NO_CALL = Call(-1, -1, -1)
_pipes: weakref.WeakSet[Any] = weakref.WeakSet()  # to children, of which each thread may have one


class Child:
    """A fork of this process, in a process group of its own.

    It writes the start time and the address of each call of the model to shared memory.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._mark: Any = memoryview(mmap.mmap(-1, 4 * 8)).cast("d")
        self._status: int | None = None
        self._late: tuple[Call, BadOutput] | None = None
        janitor.start()
        _flush()
        with janitor.starting, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about our idle threads
            self._pipe, theirs = Pipe()
            _pipes.add(self._pipe)
            self._pid = os.fork()
            if self._pid:
                theirs.close()
        if not self._pid:
            for pipe in _pipes:
                pipe.close()
            self._serve(simulator, theirs)
        with contextlib.suppress(OSError):
            os.setpgid(self._pid, self._pid)
        janitor.watch(self._pid)

    def run(self, task: Task, failed: dict[Call, BadOutput], timeout: float) -> Reply | None:
        """Return the reply, or None if the child has died or must be ended."""
        self._write(NO_CALL, math.inf)
        give_up = math.inf
        try:
            self._pipe.send((task, failed))
            while not self._pipe.poll(min(POLL, timeout)):
                call, started, now = self._call(), self._mark[0], time.monotonic()
                if now - started > timeout and call == self._call():
                    self._late = call, BadOutput(f"ran past the `timeout` of {timeout:g} s")
                if self._late or now > give_up or self._has_exited():
                    return None
                if signals.received and give_up == math.inf:
                    os.kill(self._pid, signal.SIGTERM)
                    give_up = now + GRACE
            return self._pipe.recv()
        except (EOFError, OSError):
            self._wait(GRACE)
            return None

    def close(self) -> None:
        self._pipe.close()
        self._wait(GRACE)
        self.end()

    def end(self) -> tuple[Call, BadOutput]:
        """Kill the child and all that it started. Return its last call, and what became of it."""
        with contextlib.suppress(OSError):
            os.killpg(self._pid, signal.SIGKILL)
        if self._status is None:
            self._status = os.waitpid(self._pid, 0)[1]
        janitor.forget(self._pid)
        self._pipe.close()
        code = os.waitstatus_to_exitcode(self._status)
        what = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
        return self._late or (self._call(), Died(what))

    def _has_exited(self) -> bool:
        if self._status is None:
            pid, status = os.waitpid(self._pid, os.WNOHANG)
            self._status = status if pid else None
        return self._status is not None

    def _wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._has_exited() and time.monotonic() < deadline:
            time.sleep(0.001)

    def _call(self) -> Call:
        return Call(*map(int, self._mark[1:]))

    def _write(self, call: Call, started: float) -> None:
        mark = self._mark
        mark[0], mark[1], mark[2], mark[3] = started, *call

    def _serve(self, simulator: Simulator, pipe: Any) -> NoReturn:
        failed: dict[Call, BadOutput] = {}

        def before(call: Call) -> None:
            if call in failed:
                raise failed[call]
            self._write(call, time.monotonic())

        try:
            simulator.before_call = before
            with signals.caught(), simulator.serving():
                while True:
                    task, failed = pipe.recv()
                    reply = simulator(task)
                    self._write(NO_CALL, math.inf)
                    _flush()
                    pipe.send(reply)
        finally:
            os._exit(0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
