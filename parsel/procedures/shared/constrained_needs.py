"""Where the race with constraints or a top spends its next round. No guarantee depends on it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.allocation import ALWAYS_ROOM_FOR, CAUTION, LEAST_ROOM, WIDEST
from parsel.procedures.shared.measures import Intervals, largest
from parsel.procedures.shared.needs import Margins
from parsel.stats import Floats, Ints

STEP = 0.3  # of what a system seems to need
LEAST_GROWTH, MOST_GROWTH, LEADER_GROWTH = 0.1, 0.4, 0.6  # of its outputs, in one round
SPARED = np.geomspace(0.1, 4, 9)  # of delta: the lower margins to try for the leaders
USUAL_SHORTFALL = 0.55  # of a tolerance; a leader that is further short is dear to prove safe


@dataclass(frozen=True)
class Needs:
    """The outputs in all that the `leaders` need, and those that their `rivals` do."""

    leaders: Ints
    own: Floats
    rivals: Ints
    theirs: Floats

    def allocate(self, n: Ints) -> tuple[Ints, Ints]:
        """Return systems, and more outputs for each. A leader that is overtaken wastes its own."""
        have = n[self.rivals]
        counts = np.ceil(
            np.clip(STEP * (self.theirs - have), LEAST_GROWTH * have, MOST_GROWTH * have)
        )
        width = max(WIDEST * n.sum(), ALWAYS_ROOM_FOR)
        first = np.searchsorted(np.cumsum(counts), width) + 1
        have = n[self.leaders]
        steps = np.clip(STEP * (self.own - have), LEAST_GROWTH * have, LEADER_GROWTH * have)
        if self.rivals.size:
            worth = 2 * np.linalg.norm(n[self.rivals] + counts) / math.sqrt(max(len(have), 1))
            steps = np.minimum(steps, np.maximum(worth - have, LEAST_GROWTH * have))
        steps = np.ceil(np.where(self.own > have, steps, 0))
        if not (self.rivals.size or steps.any()):
            steps = np.ceil(LEAST_GROWTH * have)
        systems = np.append(self.rivals[:first], self.leaders)
        return systems, np.append(counts[:first], steps).astype(np.int64)


def plan(
    found: Intervals, above: list[Margins], below: list[Margins], top: int, aim: float
) -> Needs:
    """Plan to prove the leaders safe, and each rival below them or below a limit."""
    n, leaders = above[0].n, _leaders(found, above, top)
    to_be_safe, to_be_out = n[leaders].astype(float), np.full(len(n), np.inf)
    for row, measure in enumerate(found.measures):
        if measure.limit is not None and measure.known is None:
            short, least = measure.limit - found.mean[row], LEAST_ROOM * measure.tolerance
            room = np.maximum(measure.tolerance - short[leaders], least)
            to_be_safe = np.maximum(to_be_safe, below[row][leaders].needed(room))
            to_be_out = np.minimum(to_be_out, above[row].needed(np.maximum(short, least)))
    is_rival = found.possible.copy()
    is_rival[leaders] = False
    if len(leaders) < top:
        rivals = np.flatnonzero(is_rival)
        return Needs(leaders, to_be_safe, rivals, to_be_out[rivals])

    mean, upper = found.mean[0], found.upper[0]

    def needs(spared: float) -> Needs:
        floor = mean[leaders].min() - spared
        floor = max(floor, found.lower[0, leaders].min())
        rivals = np.flatnonzero(is_rival & (upper > floor + aim))
        own, theirs = to_be_safe, to_be_out[rivals]
        if found.measures[0].known is None:
            own = np.maximum(own, below[0][leaders].needed(mean[leaders] - floor + 1e-9 * aim))
            room = np.maximum(floor + aim - mean[rivals], LEAST_ROOM * aim)
            theirs = np.minimum(theirs, above[0][rivals].needed(room))
        order = np.argsort((floor - mean[rivals]) / np.maximum(upper - mean, 1e-300)[rivals])
        return Needs(leaders, own, rivals[order], np.maximum(theirs, n[rivals] + 1)[order])

    def cost(each: Needs) -> float:
        return float(each.own.sum() + (each.theirs - n[each.rivals]).sum())

    return min(map(needs, (aim * SPARED).tolist()), key=cost)


def _leaders(found: Intervals, above: list[Margins], top: int) -> Ints:
    """Return the systems to bet on: they look safe, and their means are high not just by luck."""
    cautious = found.mean[0] - CAUTION * np.minimum(
        above[0].now, above[0].unit / np.sqrt(above[0].n)
    )
    likely = np.flatnonzero(found.safe | found.meet(found.mean, USUAL_SHORTFALL))
    if len(found.measures) > 1:  # of equals, the one with the most room
        likely = likely[np.argsort(-found.mean[1, likely], kind="stable")]
    return largest(cautious, likely, top)
