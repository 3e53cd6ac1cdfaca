"""Where the race spends its next round. No choice here can affect a guarantee.

The constants were tuned on the problems in benchmarks/race.py. None depends on the outputs' units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.stats import Floats, Ints, Mask

STEP = 0.6  # of what a system seems to need, since that is only an estimate
LEAST_GROWTH, MOST_GROWTH = 0.12, 1.0  # of a rival's outputs, in one round
LEADER_GROWTH = 3.0
WIDEST, NARROWEST = 0.12, 0.005  # a round, as a share of all outputs so far
ALWAYS_ROOM_FOR = 200  # outputs
LEADER_SHARE = 0.05  # of a round that rivals could fill
CAUTION = 0.7  # margins taken off each mean to pick the leader
LEAST_ROOM = 0.3  # of delta
HOPED_LEAD = 1.5  # deltas
USEFUL_FROM = 50  # outputs, for a lower bound
PACE = 0.6  # with no delta, aim for this share of the present epsilon


@dataclass(frozen=True)
class Standings:
    """Each system's count, mean and bounds. If `lopsided`, one margin says little of the other."""

    n: Ints
    mean: Floats
    upper: Floats
    lower: Floats
    lopsided: bool = False

    def leader(self) -> int:
        """Return the system to bet on: its mean is high, and not just by luck."""
        cautious = self.mean - CAUTION * (self.upper - self.mean)
        if np.isinf(cautious.max()):
            cautious = np.where(self.n > 0, self.mean, -np.inf)
        return int(np.argmax(cautious))

    def highest_other(self, s: int) -> float:
        before, after = self.upper[:s], self.upper[s + 1 :]
        return float(max(before.max(initial=-np.inf), after.max(initial=-np.inf)))

    def to_select(self, delta: float | None) -> tuple[Ints, Ints]:
        """Return systems, and more outputs for each, that bring epsilon towards delta.

        Plan a line that the leader's lower bound plus delta must rise to, and all other upper
        bounds fall to. Rivals go first, those likeliest to be better at their head: outputs of a
        leader that is later overtaken are wasted.
        """
        n, mean, s = self.n, self.mean, self.leader()
        own = mean[s] - self.lower[s]
        if not (self.lopsided and n[s] >= USEFUL_FROM and math.isfinite(own)):
            # Until the leader has a useful lower bound, plan with what it will be in proportion.
            own = min(own, 2.5 * (self.upper[s] - mean[s]))
        aim = delta or PACE * (self.highest_other(s) - mean[s] + own)
        if aim <= 0:  # only the leader's lower bound is missing
            return np.array([s]), n[[s]]
        line, wanted = self._cheapest_plan(s, own, aim)

        rivals = self._above(line, s)
        margin = self.upper[rivals] - mean[rivals]
        need = (margin / np.maximum(line - mean[rivals], 0.1 * margin)) ** 2 - 1
        counts = np.ceil(np.clip(STEP * need, LEAST_GROWTH, MOST_GROWTH) * n[rivals])
        width = max(WIDEST * n.sum(), ALWAYS_ROOM_FOR)
        # Roughly the log-likelihood against a rival's being well ahead of the leader.
        doubt = (mean[s] + HOPED_LEAD * aim - mean[rivals]) / margin * np.sqrt(n[rivals])
        order = np.argsort(doubt, kind="stable")
        order = order[: np.searchsorted(np.cumsum(counts[order]), width) + 1]
        rivals, counts = rivals[order], counts[order]

        step = min(wanted, max(STEP * wanted, LEAST_GROWTH * n[s]))
        step = min(step, max(LEADER_SHARE * width, width - counts.sum()))
        step = max(step, NARROWEST * n.sum() - counts.sum(), 0)
        if np.isinf(self.lower[s]):
            step = max(step, n[s])
        if not own:  # the leader's outputs have all been equal
            step = n[s] if self.lower[s] < mean[s] else 0
        step = math.ceil(min(step, LEADER_GROWTH * n[s]))
        return np.append(rivals, s), np.append(
            counts, step if rivals.size else max(step, 1)
        ).astype(np.int64)

    def _above(self, line: float, s: int) -> Ints:
        above = (self.upper > line) & (self.upper > self.mean)
        above[s] = False
        return np.flatnonzero(above)

    def _cheapest_plan(self, s: int, own: float, aim: float) -> tuple[float, float]:
        """Return the line and the leader's further outputs, if margins fall as 1 / sqrt(n)."""
        top = self.mean[s] + aim
        rivals = self._above(top - own, s)
        n, mean = self.n[rivals], self.mean[rivals]
        margin = self.upper[rivals] - mean
        # A rival's high mean is partly luck, so do not expect it to stay this near the line.
        least_room = np.minimum(LEAST_ROOM * aim, 0.9 * margin)

        def plan(growth: float) -> tuple[float, float, float]:
            line = top - own / math.sqrt(growth)
            need = np.maximum(margin / np.maximum(line - mean, least_room), 1) ** 2
            return float((need * n).sum() + growth * self.n[s]), line, (growth - 1) * self.n[s]

        highest = max(self.mean[:s].max(initial=-np.inf), self.mean[s + 1 :].max(initial=-np.inf))
        least = max(1, (own / (top - min(self.mean[s], highest))) ** 2)
        return min(map(plan, least * 1.4 ** np.arange(16)))[1:]

    def to_screen(self, contenders: Mask, settled: Mask, enough: float) -> tuple[Ints, Ints]:
        """Return more outputs for the contenders, and the leader, whose margins exceed `enough`."""
        n, s = self.n, self.leader()
        unsettled = contenders & ~settled & (self.upper - self.mean > enough)
        unsettled[s] = False
        systems = np.flatnonzero(unsettled)
        counts = np.ceil(0.25 * n[systems])
        if self.mean[s] - self.lower[s] > enough and (systems.size or not settled[s]):
            # The leader's bound serves every comparison: it is worth sqrt(m) rivals' outputs.
            worth = 2 * math.sqrt((n[systems].astype(float) ** 2).sum()) or 1.25 * n[s]
            step = math.ceil(min(max(worth - n[s], 1), LEADER_GROWTH * n[s]))
            systems, counts = np.append(systems, s), np.append(counts, step)
        return systems, counts.astype(np.int64)
