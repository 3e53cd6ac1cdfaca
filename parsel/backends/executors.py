"""Workers behind any `concurrent.futures` executor: threads, processes, Dask, Ray or MPI."""

from __future__ import annotations

import concurrent.futures
import contextlib
import math
import os
import pickle
import queue
import threading
import time
import uuid
from collections import Counter, defaultdict, deque
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from parsel.backends.base import Work, WorkerDied, working
from parsel.errors import ParselError
from parsel.host import cores, janitor
from parsel.workers.shipping import Packer

MOST_LOSSES = 2  # of one task in a row
MOST_HOSTED = 4  # runs, in one process
ASK_EVERY = 1.0  # seconds, for the number of workers
GRACE = 1.0  # seconds for tasks under way, once the run is over


class Executors:
    """Keeps `workers` tasks under way. A process that lacks the work asks for it, and keeps it."""

    name = "executor"

    def __init__(self, work: Work, executor: Any, workers: int | None) -> None:
        self.workers = workers or _size(executor) or cores.count()
        self._ask_at = math.inf if workers else time.monotonic() + ASK_EVERY
        self._work, self._executor = work, executor
        self._token = uuid.uuid4().hex
        self._packer: Packer | None = None
        self._tasks: defaultdict[int, deque[Any]] = defaultdict(deque)
        self._losses: Counter[int] = Counter()
        self._running: dict[Future[Any], int] = {}
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def start(self) -> None:
        _hosted[self._token] = _Hosted(self._work)  # threads need nothing sent

    def send(self, worker: int, task: Any) -> None:
        self._tasks[worker].append(task)
        if len(self._tasks[worker]) == 1:
            self._submit(worker)

    def _submit(self, worker: int, work: bytes = b"") -> None:
        # The last argument keeps Dask from taking a repeated call for one that it has answered.
        arguments = self._token, self._tasks[worker][0], work, uuid.uuid4().hex
        try:
            future = self._executor.submit(_serve, *arguments)
        except Exception as error:
            if isinstance(error, BrokenExecutor) and (lost := self._under_way()):
                raise _death(error, lost) from None
            raise ParselError(f"The `executor` takes no more tasks: {error}") from None
        self._running[future] = worker
        future.add_done_callback(self._done.put)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        self._count_again()
        try:
            future = self._done.get(timeout=timeout)
        except queue.Empty:
            return None
        worker = self._running.pop(future)
        try:
            reply = future.result()
        except ParselError:
            raise
        except Exception as error:
            self._try_again(worker, error)
            return None
        if isinstance(reply, _Wants):
            prepared = getattr(self._executor, "_initializer", True) is not None
            self._packer = self._packer or Packer(self._work, "the `executor`", prepared)
            self._submit(worker, self._packer.pack(reply))
            return None
        self._tasks[worker].popleft()
        self._losses[worker] = 0
        if self._tasks[worker]:
            self._submit(worker)
        return worker, reply

    def _count_again(self) -> None:
        """Take on the workers that have arrived, as a cluster's do when they leave its queue."""
        if time.monotonic() >= self._ask_at:
            with contextlib.suppress(Exception):  # the tasks will tell if the executor is gone
                self.workers = max(self.workers, _size(self._executor) or 0)
            self._ask_at = time.monotonic() + ASK_EVERY

    def _try_again(self, worker: int, error: Exception) -> None:
        self._losses[worker] += 1
        if isinstance(error, BrokenExecutor):  # it fails every task, whichever was the cause
            raise _death(error, [self._tasks[worker][0], *self._under_way()]) from None
        if self._losses[worker] > MOST_LOSSES:
            raise _death(error, [self._tasks[worker][0]]) from None
        self._submit(worker)

    def _under_way(self) -> list[Any]:
        """Return the tasks that the executor has, and has not answered."""
        return [
            self._tasks[worker][0]
            for future, worker in self._running.items()
            if not future.done() or future.cancelled() or future.exception()
        ]

    def interrupt(self) -> None:
        pass

    def close(self) -> None:
        running = [future for future in self._running if not future.cancel()]
        concurrent.futures.wait(running, GRACE)
        _release(self._token)
        with contextlib.suppress(Exception):  # it may be broken, or shut down
            for _ in range(self.workers if self._packer else 0):
                self._executor.submit(_release, self._token, uuid.uuid4().hex)


def _death(error: Exception, tasks: list[Any]) -> WorkerDied:
    death = WorkerDied(f"The executor lost a task ({type(error).__name__})")
    death.task, *death.others = tasks
    return death


def _size(executor: Any) -> int | None:
    """Return the executor's workers, if it is of a kind that tells."""
    if client := getattr(executor, "_client", None):  # Dask
        return sum(client.nthreads().values()) or 1
    return getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)


class _Hosted:
    """A run's work in one process, with a copy for each thread."""

    def __init__(self, work: Work) -> None:
        self._work, self._copies, self._lock = work, threading.local(), threading.Lock()
        self.pid, self.stack, self._is_open = os.getpid(), contextlib.ExitStack(), False

    def __call__(self, task: Any) -> Any:
        if not hasattr(self._copies, "work"):
            work = self._copies.work = self._work.copy()
            with self._lock:
                if not self._is_open:
                    self.stack.enter_context(janitor.watching())
                self.stack.enter_context(work.serving() if self._is_open else working(work))
                self._is_open = True
        return self._copies.work(task)


class _Wants(list[Any]):
    """A process's request for the work, with the values of these settings."""


_hosted: dict[str, _Hosted] = {}
_loading = threading.Lock()


def _serve(token: str, task: Any, pickled: bytes, _: str) -> Any:
    """Return the reply, or what this process needs first."""
    with _loading:
        if token not in _hosted and pickled:
            work = pickle.loads(pickled).opened()
            if isinstance(work, ParselError):
                raise work
            if isinstance(work, list):
                return _Wants(work)
            _hosted[token] = _Hosted(work)
            for earlier in list(_hosted)[:-MOST_HOSTED]:
                _release(earlier)
        hosted = _hosted.get(token)
    return hosted(task) if hosted else _Wants()


def _release(token: str, _: str = "") -> None:
    if (hosted := _hosted.pop(token, None)) and hosted.pid == os.getpid():
        hosted.stack.close()
