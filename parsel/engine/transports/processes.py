"""Workers as local processes. They need no MPI library and no ``__main__`` guard."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import sys
import threading
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle
from loky.backend import get_context

from parsel.engine import launcher
from parsel.engine.signals import signals
from parsel.engine.transports.base import Work, WorkerDied, working
from parsel.errors import InputError, ParselError
from parsel.models.contract import user_traceback

MOST_WORKERS = 256


class Processes:
    name = "processes"

    def __init__(self, work: Work, workers: int) -> None:
        if workers > MOST_WORKERS:
            raise InputError(f"`workers` takes at most {MOST_WORKERS}. For more, use mpirun.")
        self.workers = workers
        self._work = work
        self._processes: list[Any] = []
        self._pipes: list[Any] = []
        self._tasks: list[list[Any]] = [[] for _ in range(workers)]
        self._ready: list[Any] = []

    def start(self) -> None:
        try:
            work = cloudpickle.dumps(self._work)
        except Exception as error:
            raise InputError(
                f"The model or its systems cannot be sent to `workers`: {error}. Open files and "
                "connections inside the model, or use mpirun, which sends neither."
            ) from None
        context = get_context("loky")
        for _ in range(self.workers):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), env=launcher.thread_limits())
            process.start()
            theirs.close()
            self._processes.append(process)
            self._pipes.append(ours)
        for worker in range(self.workers):
            with self._watching(worker):
                self._pipes[worker].send_bytes(work)
        for worker in range(self.workers):
            with self._watching(worker):
                if problem := self._pipes[worker].recv():
                    raise ParselError(f"A worker could not load the model.\n\n{problem}")

    def send(self, worker: int, task: Any) -> None:
        self._tasks[worker].append(task)
        with self._watching(worker):
            self._pipes[worker].send(task)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        self._ready = self._ready or wait(self._pipes, timeout)
        if not self._ready:
            # A child of a dead worker may hold its pipe open.
            for worker, process in enumerate(self._processes):
                if not process.is_alive():
                    raise self._death(worker)
            return None
        worker = self._pipes.index(self._ready.pop())
        with self._watching(worker):
            reply = self._pipes[worker].recv()
        del self._tasks[worker][0]
        return worker, reply

    def interrupt(self) -> None:
        for process in self._processes:
            process.terminate()

    def close(self) -> None:
        for pipe in self._pipes:
            with contextlib.suppress(OSError):
                pipe.send(None)
        for process, pipe, tasks in zip(self._processes, self._pipes, self._tasks, strict=False):
            process.join(0 if tasks else 1)
            if process.is_alive():
                os.kill(process.pid, 9)
                process.join()
            pipe.close()

    @contextlib.contextmanager
    def _watching(self, worker: int) -> Any:
        try:
            yield
        except (EOFError, OSError):
            raise self._death(worker) from None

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
                tasks.put(pipe.recv_bytes())
        except (EOFError, OSError):
            os._exit(1)

    threading.Thread(target=read, daemon=True).start()
    with signals.caught(), contextlib.suppress(BrokenPipeError):
        try:
            work = pickle.loads(tasks.get())
        except Exception as error:
            pipe.send(str(error) if isinstance(error, ParselError) else user_traceback(error))
            return
        with working(work):
            pipe.send(None)
            while (task := pickle.loads(tasks.get())) is not None:
                pipe.send(work(task))
    sys.stdout.flush()
