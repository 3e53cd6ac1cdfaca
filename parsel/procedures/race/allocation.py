"""Where the race spends its next round. No choice here can affect a guarantee.

A rival is dismissed in the cheapest of three ways: singly, by its upper bound and the leaders'
lower ones; in pairs; or by escaping, which is to be shown to break a limit. A round takes a step
towards what each system needs for that. The constants were tuned on the problems in benchmarks/,
and none depends on the outputs' units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parsel.procedures.race.evidence import Evidence
from parsel.questions.base import Gap, Gaps
from parsel.stats import Floats, Ints, Mask
from parsel.stats.margins import Margins

LUCK = 0.2  # of a margin, by which a forecast expects rivals to be closer than they look
NARROWER = 0.6  # of a margin: what to aim for when any narrowing helps
HOPED_LEAD = 1.5  # aims; rivals that may be this far ahead go first
WIDEST, ALWAYS_ROOM_FOR = 0.12, 200  # a round: a share of all outputs so far, and outputs
LEADER_SHARE = 0.05  # of a round that rivals could fill
DUTY_GROWTH = 0.6  # of a leader's outputs, in a round that proves it safe
RECHECK = 0.5  # of its outputs, the least that a rival needs if it looks ahead
PLANNED_ON = 2000  # rivals
SIZES_TRIED = np.linspace(0, 1, 16)[:, None]
NEVER = 1e30  # outputs


class Pace(NamedTuple):
    """A step is a share of what a system seems to need, within shares of what it has."""

    share: float
    least: float
    most: float
    most_for_leader: float

    def step(self, n: Ints, need: Floats, most: float | None = None) -> Floats:
        steps = np.clip(self.share * (need - n), self.least * n, (most or self.most) * n)
        return np.where(need > n, np.ceil(steps), 0)


FINE = Pace(0.35, 0.04, 0.35, 2.0)
COARSE = Pace(0.6, 0.12, 1.0, 3.0)  # fewer rounds, for many systems that are judged singly


@dataclass
class SampleSizes:
    """The outputs in all that systems need.

    `paired` has a row a leader and a column a rival: the pairs that the two need, or 0. Rivals are
    served from the lowest `turn` up, or else as they stand.
    """

    leaders: Ints
    rivals: Ints
    for_duties: Floats  # of every system; 0 for one that has none
    for_rivals: Floats
    for_leaders: Floats
    paired: Floats
    weight: Floats  # of each rival that is judged singly: the leader's noise over its own
    is_rough: bool = False
    turn: Floats | None = None

    @classmethod
    def of(cls, gaps: Gaps, evidence: Evidence, luck: float = 0.0) -> SampleSizes:
        """With `luck`, each rival is taken to be that share of its margin better than it looks."""
        n, leaders, rivals = evidence.n, gaps.leaders, gaps.rivals
        duties, escape = np.zeros(len(n)), np.full(len(rivals), np.inf)
        for gap in gaps.duties:
            duties[gap.systems] = np.maximum(duties[gap.systems], _to_close(gap, evidence))
        can_compare = gaps.aim is not None and rivals.size > 0
        for gap in gaps.escapes:
            escape = np.minimum(escape, _to_close(gap, evidence, give_up=can_compare))
        if can_compare:
            return _compared(gaps, evidence, duties, escape, luck)
        unpaired, is_rough = np.zeros((len(leaders), len(rivals))), len(leaders) == 0
        return cls(leaders, rivals, duties, escape, 0.0 * leaders, unpaired, 0.0 * rivals, is_rough)

    def of_each(self) -> Floats:
        """Return the outputs that every system needs; 0 for one that is out of play."""
        need = np.zeros(len(self.for_duties))
        need[self.rivals] = self.for_rivals
        need[self.leaders] = np.maximum(self.for_leaders, self.paired.max(axis=1, initial=1))
        return np.maximum(need, self.for_duties)

    def in_all(self) -> tuple[Ints, Floats]:
        """Return the systems that are still in play, and the outputs that each needs."""
        need = self.of_each()
        systems = np.flatnonzero(need)
        return systems, np.minimum(need[systems], NEVER)

    def in_turn(self) -> SampleSizes:
        """Return the same sizes, with the rivals in the order in which they are served."""
        if self.turn is None:
            return self
        order = np.argsort(self.turn, kind="stable")
        rivals, need, weight = self.rivals[order], self.for_rivals[order], self.weight[order]
        paired = self.paired[:, order]
        return replace(
            self, rivals=rivals, for_rivals=need, paired=paired, weight=weight, turn=None
        )

    def next_round(self, evidence: Evidence) -> tuple[Ints, Ints]:
        """Return systems, and more outputs for each. Rivals go first: leaders may be overtaken."""
        n, pace, rivals, leaders = evidence.n, _pace(evidence), self.rivals, self.leaders
        wanted = pace.step(n[rivals], self.for_rivals)
        width = max(WIDEST * n.sum(), ALWAYS_ROOM_FOR)
        is_unbounded = np.isinf(evidence.intervals.upper[0, rivals]) & (not evidence.pairs.growing)
        served = is_unbounded | (np.cumsum(wanted) - wanted < width)
        spare = max(LEADER_SHARE * width, width - wanted[served].sum())

        counts = pace.step(n, self.for_duties)
        counts[rivals[served]] = np.maximum(counts[rivals], wanted)[served]
        counts[leaders] = self._for_leaders(n[leaders], n[rivals] + wanted, served, spare, pace)
        if rivals.size and not counts.any():
            stuck = leaders if leaders.size else rivals
            counts[stuck] = pace.least * n[stuck]
        # Equal outputs teach nothing until there are enough to trust, so hurry there.
        if (never_varied := evidence.never_varied()).any():
            systems, need = self.in_all()
            doubled = np.minimum(need - n[systems], n[systems]) * never_varied[systems]
            counts[systems] = np.maximum(counts[systems], doubled)
        systems = np.flatnonzero(counts)
        return systems, np.ceil(counts[systems]).astype(np.int64)

    def _for_leaders(
        self, own: Ints, theirs: Floats, served: Mask, spare: float, pace: Pace
    ) -> Floats:
        """Return the leaders' steps, given the counts that their rivals are going to."""
        level = np.minimum(theirs, np.ceil(self.paired))[:, served].max(axis=1, initial=0)
        to_keep_up = np.clip(level - own, 0, pace.most_for_leader * own)
        # As in an optimal allocation, a leader is worth the root of its rivals' squared counts.
        worth = np.linalg.norm(self.weight * theirs) / math.sqrt(max(len(own), 1))
        singly = pace.step(own, self.for_leaders, pace.most_for_leader)
        singly = np.minimum(singly, np.maximum(worth - own, 0))
        singly = np.minimum(singly, spare / max(len(own), 1))
        duty = pace.step(own, self.for_duties[self.leaders], DUTY_GROWTH)
        if self.rivals.size:
            worth = 2 * np.linalg.norm(theirs) / math.sqrt(max(len(own), 1))
            duty = np.minimum(duty, np.maximum(worth - own, 0.1 * own))
        return np.max([to_keep_up, singly, duty], axis=0)


def _pace(evidence: Evidence) -> Pace:
    is_plain = len(evidence.measures) == evidence.question.wanted == 1
    return (
        COARSE
        if is_plain and evidence.measures[0].can_pair and not evidence.pairs.growing
        else FINE
    )


def _to_close(gap: Gap, evidence: Evidence, give_up: bool = False) -> Floats:
    """Return the outputs at which a gap would close. It is open, so that is more than now.

    If it is open though its margin fits the room, the hope was false, and one may `give_up`.
    """
    margins = evidence.margins(gap.row, gap.is_upper, gap.systems)
    room = NARROWER * margins.typical if gap.room is None else gap.room
    need = np.maximum(margins.needed(room), margins.n + 1)
    return np.where(margins.now <= room, np.inf, need) if give_up else need


def _compared(
    gaps: Gaps, evidence: Evidence, duties: Floats, escape: Floats, luck: float
) -> SampleSizes:
    """Find the cheapest line for the leaders' lower bounds to rise to, and the needs at it."""
    assert gaps.aim is not None
    leaders, rivals, mean = gaps.leaders, gaps.rivals, evidence.intervals.mean[0]
    lower, upper = evidence.margins(0, False, leaders), evidence.margins(0, True, rivals)
    last = int(np.argmin(mean[leaders]))
    weakest, above_weakest = lower[last : last + 1], mean[leaders] - mean[leaders[last]]
    lead = _closer(mean[rivals] - mean[leaders[last]], upper, luck) + gaps.handicaps
    least = gaps.least_room or NARROWER * (upper.typical + weakest.typical)
    room = np.maximum(gaps.aim - lead, least)
    urgency = _odds_against(gaps.aim, lead, upper)
    # A rival that looks ahead cannot be dismissed as it stands, however narrow its margin is.
    fewest = np.where(lead > np.maximum(gaps.aim - least, 0), upper.n * (1 + RECHECK), 0)
    by_leader = _in_pairs(gaps, evidence, luck, urgency)
    paired = by_leader.max(axis=0)

    def costs(size: Floats, among: slice) -> tuple[Floats, Floats]:
        """Return what the rivals would cost alone and in pairs, if the weakest had this size."""
        alone = np.maximum(upper[among].needed(room[among] - weakest.at(size)), fewest[among])
        alone = np.minimum(alone, escape[among])
        return alone, np.maximum(paired, upper.n)[among] + np.maximum(paired[among] - size, 0)

    # Try several sizes for the weakest leader, a row each, on a sample of the rivals.
    start, every = max(duties[leaders[last]], weakest.n[0]), math.ceil(len(rivals) / PLANNED_ON)
    tight = (3 * weakest.unit[0] / max(np.min(least), 1e-9 * weakest.unit[0], 1e-300)) ** 2
    sizes = start * (min(max(4 * start, 2 * weakest.least[0], tight), NEVER) / start) ** SIZES_TRIED
    own = np.maximum(lower.needed(above_weakest + weakest.at(sizes)), duties[leaders])
    own[:, last] = sizes[:, 0]
    theirs = np.minimum(np.minimum(*costs(sizes, slice(None, None, every))), NEVER)
    cheapest = int(np.argmin(own.sum(axis=1) + every * theirs.sum(axis=1)))

    alone, in_pairs = costs(sizes[cheapest], slice(None))
    is_paired = in_pairs < alone
    is_single = ~is_paired & (alone < escape)
    noisier = weakest.unit[0] / np.maximum(upper.unit, 1e-3 * weakest.unit[0] + 1e-300)
    need = np.where(is_paired, paired, alone)
    # To select, look first for a better leader. To screen, drop the easiest first.
    turn = urgency if gaps.aim > 0 else need - upper.n
    return SampleSizes(
        leaders,
        rivals,
        duties,
        need,
        own[cheapest] * is_single.any(),
        np.where(is_paired, by_leader, 0),
        noisier * is_single,
        turn=turn,
    )


def _in_pairs(gaps: Gaps, evidence: Evidence, luck: float, urgency: Floats) -> Floats:
    """Return the pairs that each leader needs with each rival, and judge urgency by them too."""
    assert gaps.aim is not None
    found, rivals = evidence.intervals, gaps.rivals
    if not (found.pairing and evidence.pairs.growing):
        return np.full((1, len(rivals)), np.inf)
    sizes, odds = np.zeros((2, len(gaps.leaders), len(rivals)))
    odds[:], handicaps = np.inf, np.broadcast_to(gaps.handicaps, len(rivals))
    for need, own_odds, s in zip(sizes, odds, gaps.leaders.tolist(), strict=True):
        is_open = found.lead_over(s)[rivals] + handicaps > gaps.aim
        need[is_open] = np.inf
        if leads := found.leads(s):
            at = leads.rivals.searchsorted(rivals).clip(max=len(leads.rivals) - 1)
            is_open &= leads.rivals[at] == rivals
            margins = leads.margins(evidence.pairs.side)[at[is_open]]
            lead = _closer(leads.differences.mean[at[is_open]], margins, luck) + handicaps[is_open]
            least = gaps.least_room or NARROWER * margins.typical
            need[is_open] = margins.needed(np.maximum(gaps.aim - lead, least))
            own_odds[is_open] = _odds_against(gaps.aim, lead, margins)
    np.copyto(urgency, odds.min(axis=0), where=np.isfinite(odds.min(axis=0)))
    return sizes


def _odds_against(aim: float, lead: Floats, margins: Margins) -> Floats:
    """Return roughly the log-likelihood against each rival's being well ahead."""
    error = np.maximum(margins.unit / np.sqrt(margins.n), 1e-9 * abs(aim) + 1e-150)
    return (HOPED_LEAD * abs(aim) - lead) / error * np.sqrt(margins.n)


def _closer(lead: Floats, margins: Margins, luck: float) -> Floats:
    if not luck:
        return lead
    # One that is truly ahead would become a leader, so a tie is the worst case.
    return np.minimum(lead + luck * margins.unit / np.sqrt(margins.n), 0)
