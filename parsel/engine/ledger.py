"""What has been simulated in a run."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from parsel.procedures.shared.base import Request
from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary

NUMBER_BITS = 36  # of a key, for the output's number; the system has the rest
MOST_HELD = 1 << 23  # outputs


@dataclass
class Held:
    """Single outputs of one phase, by system and number."""

    keys: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    values: Floats = field(default_factory=lambda: np.empty(0))
    _new: list[tuple[Ints, Floats]] = field(default_factory=list)

    def add(self, request: Request, outputs: Floats) -> None:
        """Keep the outputs of a request, where they are not NaN."""
        known = ~np.isnan(outputs)
        self._new.append((_keys(request)[known], outputs[known]))

    def settle(self) -> None:
        """Make what was added available to `find`."""
        if self._new:
            keys, values = zip((self.keys, self.values), *self._new, strict=True)
            self.keys, first = np.unique(np.concatenate(keys), return_index=True)
            self.values, self._new = np.concatenate(values)[first], []

    def find(self, request: Request) -> Floats:
        """Return the outputs of a request, with NaN for those not held."""
        wanted = _keys(request)
        at = self.keys.searchsorted(wanted).clip(max=len(self.keys) - 1)
        return np.where(self.keys[at] == wanted, self.values[at], np.nan)


def _keys(request: Request) -> Ints:
    offsets = np.cumsum(request.counts) - request.counts
    firsts = (request.systems.astype(np.int64) << NUMBER_BITS) + request.starts - offsets
    return np.repeat(firsts, request.counts) + np.arange(request.size)


@dataclass
class Ledger:
    """A summary of every system's outputs, and the systems that `failed`, with the reason.

    `past` holds outputs by phase, for a procedure that must begin again when a system fails.
    """

    total: Summary
    failed: dict[int, str] = field(default_factory=dict)
    past: dict[int, Held] = field(default_factory=dict)
    held: int = 0

    def hold(self, request: Request, outputs: Floats) -> None:
        self.past.setdefault(request.phase, Held()).add(request, outputs)
        self.held += len(outputs)

    def has_room(self, request: Request) -> bool:
        return self.held + request.size <= MOST_HELD

    def settle(self) -> None:
        for held in self.past.values():
            held.settle()
        self.held = sum(len(held.keys) for held in self.past.values())

    def find(self, request: Request) -> Floats | None:
        """Return the outputs of a request that are known from the past, if any may be."""
        held = self.past.get(request.phase)
        return held.find(request) if held and len(held.keys) else None
