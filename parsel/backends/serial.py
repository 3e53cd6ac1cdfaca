"""The master as its own worker."""

from __future__ import annotations

from collections import deque
from typing import Any

from parsel.backends.base import Work


class Serial:
    name = "serial"
    workers = 1

    def __init__(self, work: Work) -> None:
        self._work = work
        self._tasks: deque[Any] = deque()

    def start(self) -> None:
        pass

    def send(self, worker: int, task: Any) -> None:
        self._tasks.append(task)

    def receive(self, timeout: float) -> tuple[int, Any]:
        return 0, self._work(self._tasks.popleft())

    def interrupt(self) -> None:
        pass
