"""Workers as local processes. They need no MPI library and no ``__main__`` guard."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import sys
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

import psutil
from loky.backend import get_context

from parsel.backends.base import Work, WorkerDied, working
from parsel.errors import InputError, ParselError
from parsel.host import janitor, launcher, pipes
from parsel.host.signals import signals
from parsel.workers.shipping import Packer

MOST_WORKERS = 256
MOST_DEATHS = 2  # of one worker in a row
CHECK_EVERY = 0.2
FILES_EACH, SPARE_FILES = 2, 128  # that the master has open for each worker, and for all else
STOP = b"stop"  # a message, since on Windows a signal would kill the worker


class Processes:
    """A worker that dies is replaced by one that isolates the model, and gets the same tasks."""

    name = "processes"

    def __init__(self, work: Work, workers: int) -> None:
        if workers > MOST_WORKERS:
            raise InputError(f"`workers` takes at most {MOST_WORKERS}. For more, use mpirun.")
        self.workers = workers
        self._work = work
        self._processes: dict[int, Any] = {}
        self._families: dict[int, janitor.Family] = {}
        self._pipes: dict[int, Any] = {}
        self._tasks: list[list[Any]] = [[] for _ in range(workers)]
        self._deaths = [0] * workers  # since each one's last reply
        self._ready: list[int] = []
        self._checked = perf_counter()
        self._stopping = False
        pipes.make_room(FILES_EACH * workers + SPARE_FILES)
        try:
            self._spawn(range(workers))  # they load while the master prepares
        except OSError as error:
            self._kill(list(self._processes))
            raise InputError(
                f"Cannot start {workers} workers: {error.strerror}. Give fewer `workers`."
            ) from None

    def start(self) -> None:
        self._load(range(self.workers), self._work)

    def _spawn(self, workers: Sequence[int]) -> None:
        context = get_context("loky")
        for worker in workers:
            ours, theirs = context.Pipe()
            family = self._families[worker] = janitor.Family()
            env = launcher.thread_limits() | family.environment
            process = context.Process(target=_serve, args=(theirs,), env=env)
            process.start()
            theirs.close()
            self._processes[worker], self._pipes[worker] = process, ours

    def _load(self, workers: Sequence[int], work: Work) -> None:
        packer = Packer(work, "`workers`")
        try:
            while workers:
                for worker in workers:
                    self._pipes[worker].send_bytes(packer.pack())
                waiting = []
                for worker in workers:
                    answer = self._pipes[worker].recv()
                    if isinstance(answer, ParselError):
                        raise answer
                    if answer:  # the settings that it wants
                        packer.pack(answer)
                        waiting.append(worker)
                workers = waiting
        except (EOFError, OSError):
            if not signals.received:
                raise self._death(worker) from None

    def send(self, worker: int, task: Any) -> None:
        self._tasks[worker].append(task)
        with contextlib.suppress(OSError):  # `receive` will notice
            self._pipes[worker].send(task)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        if not self._ready:
            busy = {self._pipes[w]: w for w in range(self.workers) if self._tasks[w]}
            self._ready = [busy[pipe] for pipe in pipes.ready(list(busy), timeout)]
            self._replace_the_silent()
        if not self._ready:
            return None
        worker = self._ready.pop()
        try:
            reply = self._pipes[worker].recv()
        except (EOFError, OSError):
            self._replace(worker)
            return None
        del self._tasks[worker][0]
        self._deaths[worker] = 0
        return worker, reply

    def _replace_the_silent(self) -> None:
        """A child of a dead worker may hold its pipe open, so look at the processes too."""
        if perf_counter() > self._checked + CHECK_EVERY:
            self._checked = perf_counter()
            for worker, process in list(self._processes.items()):
                if self._tasks[worker] and worker not in self._ready and not process.is_alive():
                    self._replace(worker)

    def _replace(self, worker: int) -> None:
        tasks, death = self._tasks[worker], self._death(worker)
        self._deaths[worker] += 1
        if self._deaths[worker] > MOST_DEATHS:
            raise death
        self._kill([worker])
        self._tasks[worker] = []
        if not (self._stopping or signals.received):
            self._spawn([worker])
            self._load([worker], self._work.isolating())
            for task in tasks:
                self.send(worker, task)

    def interrupt(self) -> None:
        self._stopping = True
        for pipe in self._pipes.values():
            with contextlib.suppress(OSError):
                pipe.send_bytes(STOP)

    def close(self) -> None:
        for pipe in self._pipes.values():
            with contextlib.suppress(OSError):
                pipe.send(None)
        for worker, process in self._processes.items():
            process.join(0 if self._tasks[worker] else 1)
        self._kill(list(self._processes))

    def _kill(self, workers: Sequence[int]) -> None:
        """End these workers, and all that their model started."""
        janitor.end(*(self._families[worker] for worker in workers))
        for worker in workers:
            if (process := self._processes[worker]).is_alive():
                with contextlib.suppress(psutil.Error):  # a model may have hidden its mark
                    psutil.Process(process.pid).kill()
                process.join()
            self._pipes[worker].close()

    def _death(self, worker: int) -> WorkerDied:
        self._processes[worker].join(1)
        code = self._processes[worker].exitcode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
        error = WorkerDied(f"A worker {how}")
        error.task = next(iter(self._tasks[worker]), None)
        return error


def _serve(pipe: Connection) -> None:
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        # Reading ahead keeps the master from blocking on a full pipe, and notices its death.
        try:
            while True:
                if (message := pipe.recv_bytes()) != STOP:
                    tasks.put(message)
                elif not signals.received:
                    signals.ring("the master")
        except (EOFError, OSError):
            os._exit(1)

    with signals.caught(), contextlib.suppress(BrokenPipeError, InterruptedError):
        threading.Thread(target=read, daemon=True).start()
        while True:
            if (parcel := pickle.loads(tasks.get())) is None:  # the run was refused
                return
            work = parcel.opened()
            if not isinstance(work, list | ParselError):
                break
            pipe.send(work)
        with working(work):
            pipe.send(None)
            while (task := pickle.loads(tasks.get())) is not None:
                pipe.send(work(task))
    sys.stdout.flush()
