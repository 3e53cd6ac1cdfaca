"""Run the model in a child process, so that a hang or a crash is a failure like any other."""

from __future__ import annotations

import contextlib
import functools
import math
import mmap
import pickle
import secrets
import struct
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

from parsel.errors import ParselError
from parsel.host.signals import signals
from parsel.models import run_files
from parsel.models.contract import BadOutput, Died
from parsel.workers.model_caller import LostTries
from parsel.workers.simulator import Simulator
from parsel.workers.task import Reply, Task

if TYPE_CHECKING:
    from parsel.host.child import Child
    from parsel.workers.shipping import Packer

POLL = 0.05  # seconds between looks at the child
GRACE = 1.0  # for it to hand in what it has, once the run is stopping
MOST_IDLE_DEATHS = 2  # of children that were making no call of the model, during one task
# The child posts the call that it is making: the tries begun, or 0 between calls; the number of
# reruns within that try; and the call's address.
POSTED = struct.Struct("5q")


@dataclass
class Supervisor:
    """Simulates tasks; if `isolated`, in a child that is kept until it dies or runs too long.

    A new child takes the task up again, and is told of the tries that were lost. A model that no
    child can load runs in this process.
    """

    simulator: Simulator
    timeout: float = math.inf
    isolated: bool = False
    _child: Child | None = field(init=False, default=None)
    _packer: Packer | None = field(init=False, default=None)
    _unguarded: str | None = field(init=False, default=None)

    def copy(self) -> Supervisor:
        return replace(self, simulator=replace(self.simulator))

    def isolating(self) -> Supervisor:
        return replace(self, isolated=True)

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        try:
            with self.simulator.serving():
                yield
        finally:
            self._end_child(GRACE)
            self._packer = None

    def __call__(self, task: Task) -> Reply:
        if self.isolated:
            try:
                return self._in_child(task)
            except ParselError as error:
                self._do_without_child(error)
        reply = self.simulator(task)
        reply.unguarded = self._unguarded
        return reply

    def _in_child(self, task: Task) -> Reply:
        lost: LostTries = {}
        reply, idle_deaths, seconds = None, 0, 0.0
        left = []  # the folders of programs that were lost with a child
        while reply is None and not signals.received:
            mark = secrets.token_hex(4)
            try:
                if not self._child:
                    self._start_child()
                started = perf_counter()
                try:
                    reply = self._ask(pickle.dumps((task, lost, mark)))
                finally:
                    seconds += perf_counter() - started
            except _Lost as loss:
                loss.error.folder = run_files.left_by(mark)
                left.append(loss.error.folder)
                if loss.tries:
                    lost[loss.call] = loss.tries, loss.error
                elif (idle_deaths := idle_deaths + 1) > MOST_IDLE_DEATHS:
                    raise ParselError(f"The child process {loss.error}.") from None
        reply = reply or Reply(task.position)
        for folder in left:
            if all(run_files.where(folder) != failure.folder for failure in reply.failures):
                run_files.remove(folder)
        reply.simulate_seconds = seconds - reply.screen_seconds
        reply.signal = signals.received or reply.signal
        return reply

    def _start_child(self) -> None:
        from parsel.host.child import Child
        from parsel.workers.shipping import Packer

        try:
            self._child = Child(_serve)
        except OSError as error:
            raise ParselError(f"No child process could be started: {error}.") from None
        self._packer = self._packer or Packer(
            replace(self.simulator), "a child process", alone=True
        )
        wanted: Any = []
        while wanted := self._ask(self._packer.pack(wanted)):
            if isinstance(wanted, ParselError):
                raise wanted

    def _ask(self, message: bytes) -> Any:
        """Return the child's answer. If it dies or runs too long, end it and raise `_Lost`."""
        from parsel.host import pipes

        child = self._child
        assert child
        posted, since, give_up = None, math.inf, math.inf
        with contextlib.suppress(EOFError, OSError):
            child.pipe.send_bytes(message)
            while not pipes.ready([child.pipe], min(POLL, self.timeout / 10)):
                before, posted, now = posted, POSTED.unpack_from(child.memory), perf_counter()
                if posted != before:
                    since = now
                elif posted[0] and now - since > self.timeout:
                    self._end_child(0)
                    raise _Lost(posted, BadOutput(f"ran past the `timeout` of {self.timeout:g} s"))
                if now > give_up or not child.is_alive():
                    raise EOFError
                if signals.received and give_up == math.inf:
                    child.interrupt()
                    give_up = now + GRACE
            return child.pipe.recv()
        code = self._end_child(0 if signals.received else GRACE)
        what = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
        raise _Lost(POSTED.unpack_from(child.memory), Died(what))

    def _end_child(self, patience: float) -> int:
        child, self._child = self._child, None
        return child.end(patience) if child else 0

    def _do_without_child(self, error: ParselError) -> None:
        from parsel.workers.shipping import FIX, FIX_HANDLES

        self._end_child(0)
        self.isolated = False
        lost = "`timeout` cannot end a call, and " if self.timeout < math.inf else ""
        cause = str(error).splitlines()[-1].removesuffix(FIX).removesuffix(FIX_HANDLES).strip()
        self._unguarded = (
            f"The model cannot run in a process of its own, so {lost}a crash ends the run. Open "
            "files and libraries inside the model, or in a module that it imports, and do "
            f"not use MPI in it. The cause: {cause}"
        )


class _Lost(Exception):
    """The child is gone, with what it had `posted` last."""

    def __init__(self, posted: tuple[Any, ...], error: BadOutput) -> None:
        self.tries, self.call, self.error = posted[0], posted[2:], error


def _serve(pipe: Any, memory: mmap.mmap) -> None:
    """Load the simulator in the child, then answer tasks until the pipe closes."""
    with signals.caught():
        while not isinstance(simulator := pipe.recv().opened(), Simulator):
            pipe.send(simulator)
        simulator.post = functools.partial(POSTED.pack_into, memory, 0)
        with simulator.serving():
            pipe.send(None)
            while True:
                task, simulator.lost, simulator.files.mark = pipe.recv()
                reply = simulator(task)
                for stream in filter(None, (sys.stdout, sys.stderr)):
                    stream.flush()
                pipe.send(reply)
