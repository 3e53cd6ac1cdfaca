"""An upper and a lower bound on every system's mean, which hold at all sample sizes at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parsel.stats import Floats, Mask, betting, sequences, tails
from parsel.stats.sequences import Prior
from parsel.stats.summary import Summary


class Side(NamedTuple):
    """The chance that one bound ever fails, and the prior that sets where it is tightest."""

    tail: float
    prior: Prior


@dataclass(frozen=True)
class Bounds:
    """`widened` says that the outputs had a long tail, and the bounds allow for it."""

    upper: Floats
    lower: Floats
    widened: bool = False


def for_any_distribution(total: Summary, up: Side, down: Side, low: float, high: float) -> Bounds:
    """Return bounds that assume only that outputs lie from `low` to `high`."""
    above, below = (betting.margins(total, side.tail, high - low) for side in (up, down))
    return Bounds(total.mean + above, total.mean - below)


def for_nearly_normal(total: Summary, up: Side, down: Side, peers: Mask | None = None) -> Bounds:
    """Return Student-like bounds, widened for long tails and for systems that have not varied.

    The `peers` show how far outputs may go. By default they are those that may be like the best.
    """
    c_up, c_down = (sequences.critical_values(total.n, *side) for side in (up, down))
    above = sequences.scaled(total, c_up, sequences.outputs_to_trust_constant(up.tail))
    below = sequences.scaled(total, c_down, sequences.outputs_to_trust_constant(down.tail))
    long_up, long_down = tails.long_tails(total)
    doubt_up, doubt_down = total.constant | long_up, total.constant | long_down
    if peers is None:
        peers = total.high >= (total.mean - below).max()
    if doubt_up.any():
        wide = tails.widened(total, above, c_up, up.tail, peers, total.high - total.mean)
        above = np.where(doubt_up, wide, above)
    if doubt_down.any():
        wide = tails.widened(total, below, c_down, down.tail, peers, total.mean - total.low)
        below = np.where(doubt_down, wide, below)
    return Bounds(total.mean + above, total.mean - below, long_up or long_down)
