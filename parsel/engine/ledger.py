"""What has been simulated in a run."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from parsel.procedures.shared.base import Answer, Request
from parsel.stats import Floats, Ints, Mask
from parsel.stats.summary import Summary
from parsel.workers.task import MAIN, Made, Reply, Task

NUMBER_BITS = 36  # of a key, for the output's number; the system has the rest
MOST_HELD = 1 << 23  # outputs


@dataclass
class Held:
    """Single outputs of one phase, by `keys`, with an array of values for each response."""

    keys: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    values: dict[str, Floats] = field(default_factory=dict)
    _new: list[tuple[Ints, dict[str, Floats]]] = field(default_factory=list)

    def add(self, keys: Ints, values: dict[str, Floats]) -> None:
        self._new.append((keys, values))

    def settle(self) -> None:
        """Make what was added available to `find`."""
        if self._new:
            parts = [(self.keys, self.values), *self._new] if self.values else self._new
            self.keys, first = np.unique(np.concatenate([p[0] for p in parts]), return_index=True)
            self.values = {
                name: np.concatenate([values[name] for _, values in parts])[first]
                for name in parts[0][1]
            }
            self._new = []

    def find(self, keys: Ints, remove: bool = False) -> dict[str, Floats]:
        """Return the values at these keys, with NaN for those not held; nothing if none is."""
        at, found = locate(self.keys, keys)
        if not found.any():
            return {}
        known = {name: np.where(found, x[at], np.nan) for name, x in self.values.items()}
        if remove:
            self.keys = np.delete(self.keys, at[found])
            self.values = {name: np.delete(x, at[found]) for name, x in self.values.items()}
        return known


class Cache(Protocol):
    """Outputs that outlast the run: a study. Systems and outputs are numbered as in the run."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the model's outputs."""

    def holds(self, phase: int, keys: Ints) -> Mask: ...

    def find(self, phase: int, keys: Ints) -> dict[str, Floats]: ...

    def failures(self, phase: int, request: Request) -> list[tuple[int, int, str]]: ...

    def keep(self, reply: Reply) -> None: ...


def keys_of(rows: Request | Task | Made) -> Ints:
    """Return a number for each output, which stands for its system and its replication."""
    offsets = np.cumsum(rows.counts) - rows.counts
    firsts = (rows.systems.astype(np.int64) << NUMBER_BITS) + rows.starts - offsets
    return np.repeat(firsts, rows.counts) + np.arange(rows.counts.sum())


def rows_of(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the systems, starts and counts that these keys stand for."""
    is_edge = np.ones(len(keys) + 1, dtype=bool)
    is_edge[1:-1] = keys[1:] != keys[:-1] + 1
    (edges,) = is_edge.nonzero()
    systems, starts = np.divmod(keys[edges[:-1]], 1 << NUMBER_BITS)
    return systems, starts, edges[1:] - edges[:-1]


def locate(ordered: Ints, keys: Ints) -> tuple[Ints, Mask]:
    """Return where each key stands in an ordered array, and whether it is there."""
    if not len(ordered):
        return np.zeros_like(keys), np.zeros(len(keys), dtype=bool)
    at = ordered.searchsorted(keys).clip(max=len(ordered) - 1)
    return at, ordered[at] == keys


@dataclass
class Ledger:
    """A summary of every system's outputs, and the systems that `failed`, with the reason.

    `total` is for the response that is compared, and `others` for the rest. Single outputs are
    held by phase: in `past` for a procedure that must begin again when a system fails, and in
    `ahead` if they were made before they were asked for.
    """

    total: Summary
    failed: dict[int, str] = field(default_factory=dict)
    others: dict[str, Summary] = field(default_factory=dict)
    past: dict[int, Held] = field(default_factory=dict)
    ahead: dict[int, Held] = field(default_factory=dict)
    held: int = 0  # in `past`

    def add(self, finished: Answer) -> None:
        self.total.include(finished.systems, finished.summary)
        for name, summary in finished.others.items():
            if name not in self.others:
                self.others[name] = Summary.empty(len(self.total))
            self.others[name][finished.systems] += summary

    def hold(self, request: Request, outputs: dict[str, Floats]) -> None:
        known = ~np.isnan(outputs[MAIN])
        if known.any():
            values = {name: x[known] for name, x in outputs.items()}
            self.past.setdefault(request.phase, Held()).add(keys_of(request)[known], values)
            self.held += int(known.sum())

    def has_room(self, request: Request) -> bool:
        return self.held + request.size <= MOST_HELD

    def settle(self) -> None:
        for held in [*self.past.values(), *self.ahead.values()]:
            held.settle()
        self.held = sum(len(held.keys) for held in self.past.values())

    def find(self, request: Request) -> dict[str, Floats]:
        """Return the outputs of a request that are known from the past."""
        held = self.past.get(request.phase)
        return held.find(keys_of(request)) if held and len(held.keys) else {}
