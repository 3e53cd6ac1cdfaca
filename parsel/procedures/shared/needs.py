"""How many outputs the race still needs, by pairs or by single bounds, whichever is cheaper.

These are estimates. They steer the race and its look-ahead, and cannot affect a guarantee.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.stats import Floats, Ints, sequences
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

SETTLED = 30  # outputs, from which a margin falls about as 1 / sqrt(n)
LEAST_ROOM = 0.3  # of delta, since a rival's high mean is partly luck
STEP = 0.35  # of what a system seems to need
LEAST_GROWTH, MOST_GROWTH, LEADER_GROWTH = 0.04, 0.35, 2.0  # of its outputs, in one round
WIDEST, NARROWEST, ALWAYS_ROOM_FOR = 0.12, 0.005, 200  # a round: shares of all outputs, and outputs
PLANNED_ON = 2000  # rivals
TRIED = np.linspace(0, 1, 16)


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
        floor = np.zeros(len(now)) if floor is None else floor
        usual = sequences.critical_value(100, *side) * np.sqrt(np.nan_to_num(summary.variance))
        unit = now * np.sqrt(summary.n)
        varied = summary.m2 > 0
        is_early = (varied & (summary.n < SETTLED)) | np.isinf(now)
        unit = np.where(is_early, np.minimum(unit, usual), unit)
        least = np.where(np.isinf(now) & ~varied, trusted, sequences.first_useful(*side))
        return cls(summary.n, np.maximum(now, floor / np.maximum(summary.n, 1)), unit, least, floor)

    def __getitem__(self, where: Ints | slice) -> Margins:
        return Margins(*(array[where] for array in vars(self).values()))

    def needed(self, room: Floats) -> Floats:
        """Return the outputs at which each margin is within `room`; infinity if there is none."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            need = np.where(
                room > 0, np.maximum((self.unit / room) ** 2, self.floor / room), np.inf
            )
        return np.where(
            self.now <= room, self.n, np.maximum(need, np.maximum(self.least, self.n + 1))
        )

    def at(self, n: Floats) -> Floats:
        """Return the first system's margin after each of these counts."""
        later = np.where(n >= self.least[0], self.unit[0] / np.sqrt(n), np.inf)
        return np.where(n <= self.n[0], self.now[0], later)


@dataclass(frozen=True)
class Rivals:
    """The systems that may yet lead the `leader` by too much, and the two ways to show otherwise.

    Singly, a rival's `upper` margin and the leader's `lower` one must fit in what its `lead` leaves
    of the aim. In `pairs`, one margin must fit in what its `paired_lead` leaves.
    """

    leader: int
    systems: Ints
    lower: Margins
    upper: Margins
    lead: Floats
    pairs: Margins | None = None
    paired_lead: Floats | None = None

    def needs(self, aim: float, luck: float = 0.0) -> tuple[float, Floats, np.ndarray]:
        """Return the outputs that the leader needs, those that each rival does, and which pair.

        With `luck`, each rival is taken to be that share of its margin better than it looks.
        """
        lead = _closer(self.lead, self.upper, luck)
        paired = np.full(len(lead), np.inf)
        if self.pairs and self.paired_lead is not None:
            room = aim - _closer(self.paired_lead, self.pairs, luck)
            paired = self.pairs.needed(np.maximum(room, LEAST_ROOM * aim))

        def singly(size: Floats, among: slice) -> Floats:
            room = np.maximum(aim - lead[among], LEAST_ROOM * aim) - self.lower.at(size)
            return self.upper[among].needed(room)

        # Try several sizes for the leader, a row each, on a sample of the rivals.
        every = math.ceil(max(len(lead), 1) / PLANNED_ON)
        some, n = slice(None, None, every), float(self.lower.n[0])
        tight = (3 * self.lower.unit[0] / (LEAST_ROOM * aim)) ** 2
        most = min(max(4 * n, 2 * self.lower.least[0], tight), 1e30)
        sizes = n * (most / n) ** TRIED[:, None]
        in_pairs = np.maximum(paired, self.upper.n)[some] + np.maximum(paired[some] - sizes, 0)
        costs = sizes[:, 0] + every * np.minimum(singly(sizes, some), in_pairs).sum(axis=1)
        size = sizes[np.argmin(costs), 0]

        alone = singly(size, slice(None))
        pairing = np.maximum(paired, self.upper.n) + np.maximum(paired - size, 0) < alone
        need = np.where(pairing, paired, alone)
        size = max(size if not pairing.all() else n, need[pairing].max(initial=0))
        return size, np.minimum(need, 1e30), pairing

    def allocate(self, aim: float, spent: int) -> tuple[Ints, Ints]:
        """Return systems, and more outputs for each. Those likeliest to lead go first."""
        size, need, pairing = self.needs(aim)
        n, own = self.upper.n, int(self.lower.n[0])
        counts = np.where(need > n, _step(n, need, MOST_GROWTH), 0)
        width = max(WIDEST * spent, ALWAYS_ROOM_FOR)
        assert self.pairs and self.paired_lead is not None
        error = np.maximum(self.pairs.unit / np.sqrt(self.pairs.n), 1e-9 * aim)
        order = np.argsort((1.5 * aim - self.paired_lead) / error * np.sqrt(n), kind="stable")
        order = order[: np.searchsorted(np.cumsum(counts[order]), width) + 1]
        # The leader keeps up with the rivals that it is paired with.
        level = np.minimum(n + counts, np.ceil(need))[order][pairing[order]].max(initial=0)
        step = max(min(level - own, LEADER_GROWTH * own), 0)
        if size > own and not pairing.all():
            spare = max(0.05 * width, width - counts[order].sum())
            # As in an optimal allocation, it is worth the root of its rivals' squared counts.
            noisier = self.lower.unit[0] / np.maximum(
                self.upper.unit, 1e-3 * self.lower.unit[0] + 1e-300
            )
            worth = max(np.linalg.norm((noisier * (n + counts))[~pairing]), self.lower.least[0])
            step = max(step, min(float(_step(own, size, LEADER_GROWTH)), spare, float(worth) - own))
        if not counts[order].any():
            step = max(step, math.ceil(LEAST_GROWTH * own))
        counts = np.ceil(np.append(counts[order], step)).astype(np.int64)
        return np.append(self.systems[order], self.leader), counts


def _closer(lead: Floats, margins: Margins, luck: float) -> Floats:
    if not luck:
        return lead
    # One that is truly ahead would become the leader, so a tie is the worst case.
    return np.minimum(lead + luck * margins.unit / np.sqrt(margins.n), 0)


def _step(n: Ints | int, need: Floats | float, most: float) -> Floats:
    return np.ceil(np.clip(STEP * (need - n), LEAST_GROWTH * n, most * n))
