"""Workers as MPI ranks. This is the only module that imports mpi4py.

Every rank makes the same calls of `World.run`. In each, workers say HELLO, answer TASKs with
REPLYs, and leave on END, which carries the result or the error. At exit all say BYE.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import math
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, TypeVar

from parsel.engine import launcher
from parsel.engine.signals import signals
from parsel.engine.transports import exits, matching
from parsel.engine.transports.base import Work, WorkerDied, working
from parsel.engine.transports.mailbox import Mailbox
from parsel.errors import InputError, ParselError

T = TypeVar("T")
HELLO, TASK, REPLY, END, BYE = range(5)
GRACE = 1.0


def library() -> Any:
    """Return mpi4py's MPI module, without starting MPI."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"No MPI library could be loaded ({str(error).splitlines()[0]}). Load your site's MPI "
            "module, or set MPI4PY_LIBMPI to its libmpi.so. On a laptop: pip install mpich."
        ) from None
    return MPI


def library_name() -> str:
    return " ".join(library().Get_library_version().strip("\0").splitlines()[0].split())


@functools.cache
def world() -> World:
    mpi, started_by = library(), launcher.detect()
    assert started_by
    name, pmix = library_name(), matching.has_pmix(mpi.Get_library_version())
    if not mpi.Is_initialized():
        matching.check_before_start(started_by, name, pmix)
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    matching.check_size(started_by, name, pmix, mpi.COMM_WORLD.size)
    return World(mpi)


class World:
    """All the ranks. On rank 0 it is also the transport."""

    name = "mpi"

    def __init__(self, mpi: Any) -> None:
        self._mpi, self._mail = mpi, Mailbox(mpi)
        self.rank, self.workers = mpi.COMM_WORLD.rank, mpi.COMM_WORLD.size - 1
        self.running = False
        self._owed: defaultdict[int, deque[Any]] = defaultdict(deque)  # tasks, by rank
        self._gone: set[int] = set()
        self._failed = False
        self._excepthook, sys.excepthook = sys.excepthook, self._on_uncaught
        atexit.register(self._leave)

    def run(self, work: Work | None, master: Callable[[World], T], hello: Any = None) -> T:
        """Call `master` on rank 0 while the others do `work`, and give all ranks its outcome.

        Every rank must pass the same `hello`. One that passes an error makes all raise it.
        """
        self.running = True
        try:
            if not self.rank:
                return self._lead(master, hello)
            with exits.announced(self._leave):
                return self._serve(work, hello)
        finally:
            self.running = False

    def _lead(self, master: Callable[[World], T], hello: Any) -> T:
        outcome: Any = ParselError("The master failed.")
        try:
            self._gather(hello)
            outcome = master(self)
        except ParselError as error:
            outcome, self._failed = error, True
            raise
        finally:
            self._mail.post(self._present(), (END, outcome))
            self._mail.flush(GRACE if any(self._owed.values()) else math.inf)
        return outcome

    def _gather(self, own: Any) -> None:
        hellos = {0: own}
        while len(hellos) + len(self._gone) <= self.workers:
            rank, kind, payload = self._fetch()
            if kind == HELLO:
                hellos[rank] = payload
        if self._gone:
            raise ParselError(f"Rank {min(self._gone)} has exited. Every rank must call parsel.")
        for rank, hello in sorted(hellos.items()):
            if isinstance(hello, ParselError):
                raise type(hello)(f"On rank {rank}: {hello}") if rank else hello
            if hello != own:
                raise InputError(
                    f"Rank {rank} has other systems than rank 0. Every rank must build the same "
                    "list: seed any randomness in it, and do not take its order from a set."
                )

    def _serve(self, work: Work | None, hello: Any) -> Any:
        tasks: deque[Any] = deque()
        with working(work) if work else contextlib.nullcontext():
            self._post(0, HELLO, hello)
            while not self._gone:
                self._mail.flush()
                # Read all that has come before working, so as not to run a task after the END.
                _, kind, payload = self._fetch(0 if tasks else math.inf) or (0, None, None)
                if kind == TASK:
                    tasks.append(payload)
                elif kind == END:
                    for _ in tasks:
                        self._post(0, REPLY, None)
                    if isinstance(payload, ParselError):
                        raise payload
                    return payload
                elif work and tasks:
                    self._post(0, REPLY, work(tasks.popleft()))
        raise ParselError("Rank 0 has exited. Every rank must call parsel.")

    def start(self) -> None:
        pass

    def send(self, worker: int, task: Any) -> None:
        self._post(worker + 1, TASK, task)
        self._owed[worker + 1].append(task)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        message = self._fetch(timeout)
        if message and message[1] != REPLY:
            error = WorkerDied(f"Rank {message[0]} exited")
            error.task = next(iter(self._owed[message[0]]), None)
            raise error
        return message and (message[0] - 1, message[2])

    def interrupt(self) -> None:
        pass

    def _present(self) -> list[int]:
        others = [0] if self.rank else range(1, self.workers + 1)
        return [rank for rank in others if rank not in self._gone]

    def _post(self, rank: int, kind: int, payload: Any) -> None:
        self._mail.post([rank], (kind, payload))

    def _fetch(self, timeout: float = math.inf) -> Any:
        """Return (rank, kind, payload), or None if no message came in time."""
        if not (received := self._mail.fetch(timeout)):
            return None
        rank, (kind, payload) = received
        if kind == REPLY:
            self._owed[rank].popleft()
        elif kind == BYE:
            self._gone.add(rank)
        return rank, kind, payload

    def _on_uncaught(self, kind: type[BaseException], error: BaseException, trace: Any) -> None:
        """All ranks raise our errors, and one says so. Any other error ends them all."""
        if not (isinstance(error, ParselError) and self.rank):
            self._excepthook(kind, error, trace)
        if not isinstance(error, ParselError):
            self._abort(1)

    def _leave(self) -> None:
        """Wait asleep for the other ranks to exit; abort if one is stuck in a replication."""
        if self._mpi.Is_finalized():
            return
        deadline = time.perf_counter() + GRACE
        while any(self._owed.values()):
            if not self._fetch(deadline - time.perf_counter()):
                self._abort(1 if self._failed else 3)
        for rank in [0] if self.rank else range(1, self.workers + 1):
            self._post(rank, BYE, None)
        with signals.caught():
            while self._present():
                self._fetch()
            self._mail.flush()

    def _abort(self, status: int) -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(0.2)  # for the launcher to pass the output on
        self._mpi.COMM_WORLD.Abort(status)
