"""How a margin will shrink with more outputs. These estimates cannot affect a guarantee."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parsel.stats import Floats, Ints, sequences
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

SETTLED = 30  # outputs, from which a margin falls about as 1 / sqrt(n)


@dataclass(frozen=True)
class Margins:
    """Margins now, and from `least` outputs on, the larger of `unit` / sqrt(n) and `floor` / n."""

    n: Ints
    now: Floats
    unit: Floats
    least: Floats
    floor: Floats

    @classmethod
    def of(
        cls,
        summary: Summary,
        now: Floats,
        side: Side,
        trusted: int | Ints,
        floor: Floats | None = None,
    ) -> Margins:
        """A system that has not varied gets its first margin at `trusted` outputs."""
        floor = np.zeros(len(now)) if floor is None else floor
        usual = sequences.critical_value(100, *side) * np.sqrt(np.fmax(summary.variance, 0))
        unit = now * np.sqrt(summary.n)
        varied = summary.m2 > 0
        is_early = (varied & (summary.n < SETTLED)) | np.isinf(now)
        unit = np.where(is_early, np.minimum(unit, usual), unit)
        least = np.where(np.isinf(now) & ~varied, trusted, sequences.first_useful(*side))
        return cls(summary.n, np.maximum(now, floor / np.maximum(summary.n, 1)), unit, least, floor)

    def __getitem__(self, where: Ints | slice) -> Margins:
        return Margins(*(array[where] for array in vars(self).values()))

    @property
    def typical(self) -> Floats:
        """The margins at the present counts, less what they owe to those counts being small."""
        return np.maximum(self.unit / np.sqrt(self.n), self.floor / self.n)

    def needed(self, room: Floats) -> Floats:
        """Return the outputs at which each margin is within `room`; infinity if there is none."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            need = np.fmax((self.unit / room) ** 2, self.floor / room)
        need = np.where(room >= 0, np.fmax(need, 0), np.inf)  # a margin of 0 fits a room of 0
        return np.where(
            self.now <= room, self.n, np.maximum(need, np.maximum(self.least, self.n + 1))
        )

    def at(self, n: Floats) -> Floats:
        """Return the first system's margin after each of these counts."""
        later = np.where(n >= self.least[0], self.unit[0] / np.sqrt(n), np.inf)
        return np.where(n <= self.n[0], self.now[0], later)
