"""Scale past this machine: the real master, with simulated workers on a virtual clock.

The driver, scheduler, ledger and procedure run as they are, and their measured CPU time moves the
clock. Each message adds the master's cost of sending or receiving one, as measured under MPI.
Workers take as long as their replications would, and their outputs are drawn in bulk.
"""

from __future__ import annotations

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
import scipy
from common import arguments, table

from parsel.engine import driver, run, scheduler
from parsel.engine.ledger import NUMBER_BITS, keys_of
from parsel.problems import synthetic
from parsel.procedures import Recipe
from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary
from parsel.workers.task import MAIN, Part, Reply, Task

MESSAGE = 40e-6  # the master's seconds to send or receive one
LATENCY = 1e-3  # until a napping rank sees one
WORKER = 2e-4  # a worker's seconds a task


def uniform(keys: Ints, salt: int) -> Floats:
    """Return a number for each key, by the SplitMix64 hash."""
    x = (keys.astype(np.uint64) + np.uint64(salt << 56)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ x >> np.uint64(shift)) * np.uint64(factor)
    return ((x ^ x >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53 + 2.0**-54


@dataclass
class Study:
    mean: Floats
    sd: Floats
    seconds: Callable[[Ints, Floats], Floats]  # of each output, from its system and a uniform
    procedure: str = "race"
    options: tuple[tuple[str, Any], ...] = (("delta", 0.1),)


class Cluster:
    """A transport, and the clock."""

    name = "simulated"

    def __init__(self, study: Study, workers: int, seed: int) -> None:
        self.study, self.workers, self.seed = study, workers, seed
        self._offset = -time.process_time()
        self._free_at = [0.0] * workers
        self._replies: list[tuple[float, int, int, Reply]] = []
        self._order = itertools.count()

    def now(self) -> float:
        return time.process_time() + self._offset

    def _set(self, now: float) -> None:
        self._offset = now - time.process_time()

    def send(self, worker: int, task: Task) -> None:
        now = self.now() + MESSAGE
        reply = self._work(task)
        end = max(self._free_at[worker], now + LATENCY) + WORKER + reply.simulate_seconds
        self._free_at[worker] = end
        heapq.heappush(self._replies, (end + LATENCY, next(self._order), worker, reply))
        self._set(now)

    def receive(self, timeout: float) -> tuple[int, Reply]:
        due, _, worker, reply = heapq.heappop(self._replies)
        self._set(max(self.now(), due) + MESSAGE)
        return worker, reply

    def _work(self, task: Task) -> Reply:
        keys = keys_of(task)
        i = keys >> NUMBER_BITS
        ends = np.cumsum(self.study.seconds(i, uniform(keys, 2 * self.seed)))
        done = min(int(ends.searchsorted(task.seconds)) + 1, len(keys))
        noise = scipy.special.ndtri(uniform(keys[:done], 2 * self.seed + 1))
        outputs = self.study.mean[i[:done]] + self.study.sd[i[:done]] * noise
        rows = int(np.cumsum(task.counts).searchsorted(done, "right")) if task.whole else 0
        whole, summary = task.counts[:rows].sum(), Summary.empty(0)
        if rows:
            summary = Summary.of_runs(outputs[:whole], task.counts[:rows], task.extremes)
        part = Part(summary, outputs if task.raw else outputs[whole:])
        return Reply(task.position, done, rows, {MAIN: part}, simulate_seconds=ends[done - 1])

    def start(self) -> None:
        pass

    def interrupt(self) -> None:
        pass


def simulate(study: Study, workers: int, look_ahead: bool, seed: int = 1) -> run.Run:
    goal = "screen" if study.procedure in ("sttb", "bipass") else "select"
    procedure = Recipe(goal, study.procedure, dict(study.options)).build(len(study.mean))
    cluster, state = Cluster(study, workers, seed), run.Run(procedure, seed, vectorized=False)
    with (
        mock.patch.object(driver, "perf_counter", cluster.now),
        mock.patch.object(scheduler, "perf_counter", cluster.now),
    ):
        driver.Driver(state, cluster, sampling=False, look_ahead=look_ahead).drive()
    return state


def steady(seconds: float) -> Callable[[Ints, Floats], Floats]:
    return lambda i, u: np.full(len(i), seconds)


def lognormal(mean: float, sigma: float) -> Callable[[Ints, Floats], Floats]:
    return lambda i, u: mean * np.exp(sigma * scipy.special.ndtri(u) - sigma**2 / 2)


def slippage(k: int, seconds: Callable[[Ints, Floats], Floats]) -> Study:
    return Study(np.where(np.arange(k) == 0, 0.1, 0), np.full(k, 0.5), seconds)


def beta(k: int, seconds: Callable[[Ints, Floats], Floats], *how: Any) -> Study:
    return Study(synthetic.beta(k).model.mean, np.full(k, 0.1), seconds, *how)  # type: ignore[attr-defined]


def flow_line(size: int, seconds: Callable[[Ints, Floats], Floats]) -> Study:
    """Normal outputs with about the flow line's rates: two M/M/1/K queues, one after the other."""
    r1, r2, b2 = np.mgrid[1 : size - 1, 1 : size - 1, 1:size].reshape(3, -1).astype(float)
    r1, r2, b2 = (x[r1 + r2 < size] for x in (r1, r2, b2))

    def throughput(a: Floats, b: Floats, room: Floats) -> Floats:
        load = np.minimum(np.minimum(a, b) / np.maximum(a, b), 1 - 1e-9)
        return np.minimum(a, b) * (1 - load ** (room + 1)) / (1 - load ** (room + 2))

    rate = throughput(throughput(r1, r2, b2), size - r1 - r2, size - b2)
    return Study(rate, 0.14 * rate, seconds)


def cases(quick: bool) -> dict[str, list[tuple[str, Callable[[], Study], int, int]]]:
    size = 10 if quick else 128
    stragglers = lambda i, u: np.where(u < 0.004, 20.0, 0.05)  # noqa: E731
    seventeenth = lambda i, u: np.where(i % 17 == 0, 0.04, 0.004)  # noqa: E731
    return {
        "few": [
            ("8 systems, 0.2 s, lognormal", lambda: slippage(8, lognormal(0.2, 0.5)), 32, 10),
            ("8 systems, 50 ms, 0.4% take 20 s", lambda: slippage(8, stragglers), 32, 10),
            ("2,001 systems, 4 ms, every 17th 40 ms", lambda: beta(2001, seventeenth), 32, 3),
        ],
        "check": [
            ("sttb", lambda: beta(10_000, steady(0.01), "sttb", ()), 99, 1),
            ("bipass", lambda: beta(10_000, steady(0.01), "bipass", (("size", 100),)), 99, 1),
            ("race", lambda: beta(10_000, steady(0.01)), 99, 1),
            ("ikn", lambda: beta(10_000, steady(0.01), "ikn"), 99, 1),
        ],
        "many": [
            ("Flow lines, 10 ms", lambda: flow_line(size, lognormal(0.01, 0.1)), 100, 1),
            ("Flow lines, 10 ms", lambda: flow_line(size, lognormal(0.01, 0.1)), 1000, 1),
            ("Flow lines, 1 s", lambda: flow_line(size, lognormal(1, 0.1)), 10_000, 1),
        ],
    }


def row(name: str, study: Study, workers: int, runs: int, modes: list[bool]) -> list[Any]:
    cells = []
    for look_ahead in modes:
        done = [simulate(study, workers, look_ahead, seed) for seed in range(1, runs + 1)]
        cells.append(
            f"{sum(r.clock.simulate for r in done) / sum(r.clock.capacity for r in done):.1%}"
        )
    last = done[-1]
    return [name, f"{workers:,}", f"{last.replications:,}", f"{last.clock.wall:,.0f} s", *cells]


def main() -> None:
    given = arguments(__doc__, only="few,check,many", workers=0)
    for part, listed in cases(given.quick).items():
        if part in given.only:
            modes = [True] if part == "many" else [False, True]
            header = ["Study", "Workers", "Replications", "Wall"]
            header += ["Looking ahead" if mode else "Not looking ahead" for mode in modes]
            chosen = [case for case in listed if given.workers in (0, case[2])]
            rows = (
                row(name, make(), w, 1 if given.quick else n, modes) for name, make, w, n in chosen
            )
            table(f"Useful time, simulated: {part}", header, rows)


if __name__ == "__main__":
    main()
