"""Workers as MPI ranks. This is the only module that imports mpi4py.

Every rank makes the same calls of `World.run`. In each, workers say HELLO, answer TASKs with
REPLYs, and leave on END, which carries the result or the error. All say BYE at exit, or once
the user has freed the communicator.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import math
import subprocess
import sys
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from parsel.backends import mpi_compatibility
from parsel.backends.base import Work, WorkerDied, working
from parsel.backends.mailbox import URGENT, Mailbox
from parsel.errors import InputError, ParselError
from parsel.host import exits, janitor, launcher, mpi_library
from parsel.host.signals import signals

T = TypeVar("T")
HELLO, STOP, TASK, REPLY, END, BYE = range(6)
NO_MESSAGE: Any = 0, None, None
GRACE = 1.0
LISTEN_EVERY = 0.2  # seconds, for a STOP during a replication
PATIENCE = 5.0  # seconds before rank 0 says what it is waiting for
WAITING = (
    "parsel: rank 0 is waiting for {} to call parsel. A large job may just be slow to start. "
    "Every rank must make the same call; to run on one rank alone, give comm=MPI.COMM_SELF."
)
# A program that prints a text after so many seconds, unless its standard input is closed by then.
SAY_LATER = """
import sys, threading
timer = threading.Timer(float(sys.argv[1]), print, sys.argv[2:], {"file": sys.stderr})
timer.start()
sys.stdin.read()
timer.cancel()
"""


def library() -> Any:
    """Return mpi4py's MPI module, without starting MPI."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"No MPI library could be loaded ({cause}). {mpi_library.HOW_TO_GET}"
        ) from None
    return MPI


def library_name() -> str:
    return " ".join(library().Get_library_version().strip("\0").splitlines()[0].split())


def world(comm: Any = None) -> World:
    """Return the ranks of a communicator; by default, all that the launcher started."""
    comm = _everyone() if comm is None else comm
    if (found := comm.Get_attr(_keyval())) is None:
        if not _worlds:
            atexit.register(_leave)
            sys.excepthook = functools.partial(_on_uncaught, sys.excepthook)
        with _saying_if_slow(comm.rank == 0):
            found = World(comm)
        comm.Set_attr(_keyval(), found)
        _worlds[:] = [*(each for each in _worlds if not (each.is_freed and each.close())), found]
    return found


def check_comm(comm: Any) -> None:
    module = sys.modules.get("mpi4py.MPI")
    if not (module and isinstance(comm, module.Intracomm) and comm):
        raise InputError(
            f"`comm` must be an mpi4py communicator that this rank belongs to, not {comm!r}."
        )


def set_exit_status(status: int) -> None:
    """Say how the job should end if a rank that is stuck in a replication has to be aborted."""
    for each in _worlds:
        each.exit_status = status


_worlds: list[World] = []


@functools.cache
def _keyval() -> int:
    return library().Comm.Create_keyval(delete_fn=_note_freed)


def _note_freed(comm: Any, keyval: int, freed: World) -> None:
    """Only take note, since MPI also calls this as it shuts down. The next new world clears up."""
    freed.is_freed = True


@functools.cache
def _everyone() -> Any:
    mpi, started_by = library(), launcher.detect()
    assert started_by
    name, pmix = library_name(), mpi_compatibility.has_pmix(mpi.Get_library_version())
    if not mpi.Is_initialized():
        mpi_compatibility.check_before_start(started_by, name, pmix)
        with _saying_if_slow(started_by.rank == 0):
            mpi.Init_thread(mpi.THREAD_MULTIPLE)
    mpi_compatibility.check_size(started_by, name, pmix, mpi.COMM_WORLD.size)
    return mpi.COMM_WORLD


@contextlib.contextmanager
def _saying_if_slow(is_master: bool) -> Iterator[None]:
    """A process says it, since no Python thread runs while MPI starts."""
    if not is_master:
        yield
        return
    command = [sys.executable, "-ISc", SAY_LATER, str(PATIENCE), WAITING.format("the other ranks")]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        try:
            yield
        finally:
            process.kill()


def _on_uncaught(
    report: Callable[..., None], kind: type[BaseException], error: BaseException, trace: Any
) -> None:
    """All ranks raise our errors, and one says so. Any other error ends them all."""
    if not (isinstance(error, ParselError) and _worlds[-1].rank):
        report(kind, error, trace)
    if not isinstance(error, ParselError):
        _abort(1)


def _leave() -> None:
    """Wait asleep for the other ranks to exit; abort if one is stuck in a replication."""
    if library().Is_finalized():
        return
    for each in _worlds:
        each.say_goodbye()
    with signals.caught():
        for each in _worlds:
            each.wait_for_goodbyes()


def _abort(status: int) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.2)  # for the launcher to pass the output on
    library().COMM_WORLD.Abort(status)


class CallMade(dict[str, Any]):
    """The hello with which a rank begins a call of parsel: its function and its keywords."""


class Dismissed(ParselError):
    """Ends a worker's call, when only rank 0 has a use for the result."""


class World:
    """The ranks of one communicator. On rank 0 it is also the transport."""

    name = "mpi"

    def __init__(self, comm: Any) -> None:
        self._mail = Mailbox(library(), comm)
        self.rank, self.workers = comm.rank, comm.size - 1
        self.running = self.is_freed = self._said_goodbye = False
        self.exit_status = 3
        self.hellos: list[Any] = []  # on rank 0, by rank
        self._owed: defaultdict[int, deque[Any]] = defaultdict(deque)  # tasks, by rank
        self._gone: set[int] = set()
        self._slowest = 0.0  # task

    def run(
        self,
        work: Work | None,
        master: Callable[[World], T],
        hello: Any = None,
        shared: bool = True,
    ) -> T:
        """Call `master` on rank 0 while the others do `work`, and give all ranks its outcome.

        Each rank's `hello` goes to `hellos`. One that is an error makes all the ranks raise it.
        """
        self.running = True
        try:
            if not self.rank:
                return self._lead(master, hello, shared)
            with exits.announced(self._last_words):
                return self._serve(work, hello)
        finally:
            self.running = False

    def _lead(self, master: Callable[[World], T], hello: Any, shared: bool) -> T:
        outcome: Any = ParselError("The master failed.")
        try:
            self._gather(hello)
            made = master(self)
            outcome = made if shared else Dismissed()
        except ParselError as error:
            outcome, self.exit_status = error, 1
            raise
        finally:
            self._mail.post(self._present(), (END, outcome))
            self._mail.flush(GRACE if any(self._owed.values()) else math.inf)
        return made

    def _gather(self, own: Any) -> None:
        hellos, speak_at = {0: own}, time.perf_counter() + PATIENCE
        while len(hellos.keys() | self._gone) <= self.workers:
            rank, kind, payload = self._fetch(GRACE) or NO_MESSAGE
            if kind == HELLO:
                hellos[rank] = payload
            if time.perf_counter() > speak_at and isinstance(own, CallMade):
                late = [rank for rank in self._present() if rank not in hellos]
                others = f" and {len(late) - 1} more" if len(late) > 1 else ""
                if late:
                    print(WAITING.format(f"rank {late[0]}{others}"), file=sys.stderr, flush=True)
                speak_at = math.inf
        if self._gone:
            raise ParselError(f"Rank {min(self._gone)} has exited. Every rank must call parsel.")
        self.hellos = [hellos[rank] for rank in sorted(hellos)]
        for rank, hello in enumerate(self.hellos):
            if isinstance(hello, ParselError):
                raise type(hello)(f"On rank {rank}: {hello}") if rank else hello

    def _serve(self, work: Work | None, hello: Any) -> Any:
        tasks: deque[Any] = deque()
        with contextlib.ExitStack() as serving:
            if work:
                serving.enter_context(janitor.watching())
                serving.enter_context(working(work))
                serving.enter_context(self._listening(tasks))
            self._post(0, HELLO, hello)
            while not self._gone:
                self._mail.flush()
                # Read all that has come before working, so as not to run a task after the END.
                message: Any = self._fetch(0 if tasks else math.inf)
                _, kind, payload = message or NO_MESSAGE
                if kind == TASK:
                    tasks.append(payload)
                elif kind == STOP:
                    signals.received = signals.received or "the master"
                elif kind == END:
                    for _ in tasks:
                        self._post(0, REPLY, None)
                    if isinstance(payload, ParselError):
                        raise payload
                    return payload
                elif work and tasks:
                    reply = work(tasks[0])
                    tasks.popleft()
                    self._post(0, REPLY, reply)
        raise ParselError("Rank 0 has exited. Every rank must call parsel.")

    @contextlib.contextmanager
    def _listening(self, tasks: deque[Any]) -> Iterator[None]:
        """Let the master's STOP interrupt a replication, if MPI allows a thread to listen."""
        over = threading.Event()

        def listen() -> None:
            while not over.wait(LISTEN_EVERY):
                if tasks and self._mail.has_urgent():
                    signals.ring("the master")
                    return

        listener = threading.Thread(target=listen, daemon=True)
        if library().Query_thread() == library().THREAD_MULTIPLE:
            listener.start()
        try:
            yield
        finally:
            over.set()
            if listener.is_alive():
                listener.join()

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
        if message:
            self._slowest = max(self._slowest, getattr(message[2], "simulate_seconds", 0.0))
        return message and (message[0] - 1, message[2])

    def interrupt(self) -> None:
        self._mail.post(
            [rank for rank in self._present() if self._owed[rank]], (STOP, None), URGENT
        )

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

    def say_goodbye(self) -> None:
        # After a normal end, what is owed was run ahead, in code that cannot be interrupted.
        deadline = time.perf_counter() + GRACE + (0 if self.exit_status else 3 * self._slowest)
        while any(self._owed.values()):
            if not self._fetch(deadline - time.perf_counter()):
                _abort(self.exit_status)
        if not self._said_goodbye:
            self._mail.post([0] if self.rank else range(1, self.workers + 1), (BYE, None))
            self._said_goodbye = True

    def close(self) -> bool:
        """Go as far in parting as needs no waiting. Return whether nothing is left to free."""
        while self._fetch(0):
            pass
        if any(self._owed.values()):
            return False
        self.say_goodbye()
        return not self._present() and self._mail.close()

    def wait_for_goodbyes(self) -> None:
        while self._present():
            self._fetch()
        self._mail.flush()

    def _last_words(self) -> None:
        """Tell the master that this rank is dying, and live until it has saved and said so."""
        self.say_goodbye()
        self.wait_for_goodbyes()
