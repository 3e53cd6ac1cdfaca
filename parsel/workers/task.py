"""The messages between master and worker.

A row is a run of one system's replications, whose bounds depend only on the round. A task is some
whole rows, or part of one. A row is always summarized whole, by the same arithmetic, which is why
results do not depend on who ran what.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary

if TYPE_CHECKING:
    from parsel.stats.screens import LocalScreen

SAMPLE_DEPTH = 128
TIMED_FROM = 2e-4  # seconds an output; quicker systems are not timed one by one
MAIN = ""  # stands for the name of the response that the procedure compares


@dataclass(frozen=True)
class Task:
    """Whole rows, or part of one row, to be simulated until done or until `seconds` are up.

    A vectorized model is called on `block` outputs at a time. Of every `stride`-th system, the
    first `SAMPLE_DEPTH` outputs come back as they are.
    """

    position: int
    systems: Ints
    starts: Ints
    counts: Ints
    whole: bool
    seed: int
    phase: int
    block: int
    seconds: float = np.inf
    raw: bool = False
    screen: LocalScreen | None = None
    stride: int = 0
    extremes: bool = False
    aligned: bool = False

    @property
    def size(self) -> int:
        return int(self.counts.sum())


@dataclass(frozen=True)
class Failure:
    """A call of the model that went wrong: `count` replications of each of `systems`."""

    what: str
    system: int
    replication: int
    systems: list[int]
    start: int
    count: int
    phase: int
    traceback: str = ""
    died: bool = False  # the process that made the call
    is_mishap: bool = True  # and no fault of the call as a whole, such as wrong `bounds`
    folder: str | None = None  # where a program's files are kept
    names: tuple[str, ...] | None = None  # of the outputs, if the fault lies in those

    @property
    def reason(self) -> str:
        """One line on what went wrong."""
        detail = self.traceback.rpartition("\n")[2].strip()
        where = f"{self.what.replace('`', '')} on replication {self.replication}"
        where += f" ({detail[:200]})" if detail else ""
        return f"{where}, with its files kept in {self.folder}" if self.folder else where


@dataclass
class Part:
    """One response's share of a reply.

    `summary` covers the whole rows. `outputs` holds the last outputs done: all of a raw task's,
    else those that make no whole row.
    """

    summary: Summary
    outputs: Floats


class Made(NamedTuple):
    """A task's rows, counted in replications, and the `values` of the first few by name."""

    phase: int
    systems: Ints
    starts: Ints
    counts: Ints
    values: dict[str, Floats]


@dataclass
class Reply:
    """The first `done` outputs of a task: `rows` whole rows, then the start of another.

    `kept` lists the rows that survived a local screen. A `failure` ends the run; those in `dropped`
    only put their systems out.
    """

    position: int
    done: int = 0
    rows: int = 0
    parts: dict[str, Part] = field(default_factory=dict)
    names: tuple[str, ...] | None = None  # of the model's outputs, if it gave any
    reading: str | None = None  # how a program's first output was read
    made: Made | None = None  # for a study
    unguarded: str | None = None  # a warning, if the model could not run in a child process
    rewritten: list[str] = field(default_factory=list)  # files that a program's runs all write
    kept: Ints | None = None
    sample: list[tuple[int, int, Floats]] = field(default_factory=list)
    simulate_seconds: float = 0.0
    timed: tuple[Ints, Floats] | None = None  # systems, and the seconds that an output took
    screen_seconds: float = 0.0
    unseeded: bool = False
    signal: str | None = None
    failure: Failure | None = None
    dropped: list[Failure] = field(default_factory=list)

    @property
    def failures(self) -> list[Failure]:
        return [self.failure, *self.dropped] if self.failure else self.dropped

    @property
    def outputs(self) -> Floats:
        return self.parts[MAIN].outputs if self.parts else np.empty(0)


def block_starts(counts: Ints, block: int) -> Ints:
    """Return the rows at which calls of a vectorized model start. A call has rows of one count."""
    edges = [0, *(np.flatnonzero(counts[1:] != counts[:-1]) + 1).tolist(), len(counts)]
    runs = zip(edges, edges[1:], strict=False)
    return np.array([row for low, high in runs for row in range(low, high, block // counts[low])])
