"""Python objects over an MPI communicator, with no blocking call, since those spin."""

from __future__ import annotations

import functools
import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from parsel.host import cores

SHORTEST_NAP, LONGEST_NAP = 1e-4, 0.03
MOVING_NAP = 0.002  # a large message moves only while both ends keep calling MPI
PIECE = 1 << 30  # bytes; before MPI 4, a count must be below 2^31
LAST, MORE, URGENT = range(3)


def _nap(waited: float, longest: float, shortest: float = SHORTEST_NAP) -> None:
    time.sleep(min(max(waited / 4, shortest), longest))


def _wait(check: Callable[[], bool], timeout: float, longest: float) -> None:
    started = time.perf_counter()
    while not check() and (waited := time.perf_counter() - started) < timeout:
        _nap(waited, longest)


class Mailbox:
    """Messages from one rank arrive in order, and a slow sender holds up no other."""

    def __init__(self, mpi: Any, comm: Any) -> None:
        self._mpi, self._status = mpi, mpi.Status()
        self._comm, request = comm.Idup()
        _wait(request.Test, math.inf, LONGEST_NAP)
        # Workers that share a core look less often, or their looking would hold up the master.
        self._shortest_nap = SHORTEST_NAP * (cores.ranks_on_each() if comm.rank else 1)
        self._sends: deque[Any] = deque()
        self._arriving: dict[int, deque[tuple[Any, bytearray, int]]] = {}
        self._pieces: dict[int, list[bytearray]] = {}

    def post(self, ranks: Iterable[int], message: Any, last: int = LAST) -> None:
        self._all_sent()
        data = memoryview(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
        for rank in ranks:
            for low in range(0, len(data), PIECE):
                tag = MORE if low + PIECE < len(data) else last
                self._sends.append(self._comm.Isend(data[low : low + PIECE], rank, tag))

    def has_urgent(self) -> bool:
        """Whether an urgent message is waiting. Another thread may ask this."""
        return any(self._comm.Iprobe(0, URGENT) for _ in range(2))

    def flush(self, timeout: float = math.inf) -> None:
        _wait(self._all_sent, timeout, MOVING_NAP)

    def fetch(self, timeout: float = math.inf) -> tuple[int, Any] | None:
        """Return a sender and its message, or None if there was none in time."""
        started = time.perf_counter()
        while not (found := self._take()) and (waited := time.perf_counter() - started) < timeout:
            _nap(waited, MOVING_NAP if self._arriving else LONGEST_NAP, self._shortest_nap)
        return found

    def close(self) -> bool:
        """Free the communicator, unless a message is still on its way. Return whether it did."""
        if is_quiet := self._all_sent() and not self._arriving:
            self._comm.Free()
        return is_quiet

    def _all_sent(self) -> bool:
        while self._sends and self._sends[0].Test():
            self._sends.popleft()
        return not self._sends

    def _take(self) -> tuple[int, Any] | None:
        # A first probe may only take the message off the wire.
        probe = functools.partial(self._comm.Improbe, status=self._status)
        while not (found := self._arrived()) and (message := probe() or probe()):
            piece = bytearray(self._status.Get_count(self._mpi.BYTE))
            queue = self._arriving.setdefault(self._status.source, deque())
            queue.append((message.Irecv(piece), piece, self._status.tag))
        return found

    def _arrived(self) -> tuple[int, Any] | None:
        for rank, queue in self._arriving.items():
            if queue[0][0].Test():
                _, piece, tag = queue.popleft()
                if not queue:
                    del self._arriving[rank]
                self._pieces.setdefault(rank, []).append(piece)
                if tag == MORE:
                    return self._arrived()
                return rank, pickle.loads(b"".join(self._pieces.pop(rank)))
        return None
