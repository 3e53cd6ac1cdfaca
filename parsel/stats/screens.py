"""Screening rules. Each returns a mask of the systems that it keeps.

The rules work on a system's mean and its squared margin a = t² S² / n. An infinite a marks a
system that can neither be dropped nor drop another. Sources: Zhao, Gatica and Eckman 2023 (ZGE);
Nelson, Swann, Goldsman and Song 2001 (NSGS); Boesel, Nelson and Kim 2003 (BNK).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from parsel.stats import Floats, Ints, Mask, binary, envelope
from parsel.stats.summary import Summary

Rule = Callable[[Floats, Floats, float], Mask]


def sidak(alpha: float, comparisons: int) -> float:
    """Return 1 - (1 - alpha)^(1 / comparisons), without cancellation."""
    return -math.expm1(math.log1p(-alpha) / max(comparisons, 1))


def t_quantile(tail: float, dof: Ints | int) -> Floats:
    """Return Student's quantile with this much probability above it."""
    distinct, inverse = np.unique(dof, return_inverse=True)
    return -scipy.special.stdtrit(distinct, tail)[inverse].reshape(np.shape(dof))


def squared_margins(summary: Summary, tail: float, pooled: bool = False) -> Floats:
    """Return each system's a, which is infinite below two outputs."""
    if not pooled and len(summary) and 1 < (n := int(summary.n.min())) == summary.n.max():
        t = t_quantile(tail, n - 1)
        return t * t * (summary.m2 / (n - 1)) / n
    dof = np.maximum(summary.n - 1, 0)
    if pooled:
        total = max(int(dof.sum()), 1)
        t, variance = t_quantile(tail, total), summary.m2.sum() / total
    else:
        t, variance = t_quantile(tail, np.maximum(dof, 1)), summary.variance
    return np.where(dof > 0, t * t * variance / np.maximum(summary.n, 1), np.inf)


def sttb(mean: Floats, a: Floats, delta: float) -> Mask:
    """Screen to the best: ZGE (1), and BNK §2.2 for unequal sample sizes."""
    return withstands(mean, a, mean, a, delta)


def dsttb(mean: Floats, a: Floats, delta: float) -> Mask:
    """Decoupled screen to the best: ZGE (2)."""
    margin = np.sqrt(a)
    rival = np.argmax(mean - margin)
    return mean[rival] - mean <= delta + margin + margin[rival]


def withstands(mean: Floats, a: Floats, rival_mean: Floats, rival_a: Floats, delta: float) -> Mask:
    """Keep the systems that no rival leads by more than delta + sqrt(a + rival's a)."""
    keep, front = np.isinf(a), envelope.front(rival_mean, rival_a)
    if not front.size:
        return np.ones(len(mean), dtype=bool)
    rival_mean, rival_a, doubtful = rival_mean[front], rival_a[front], ~keep
    if len(mean) > envelope.MANY and not keep.any():
        below, above = envelope.bracket(rival_mean - delta, rival_a, a)
        keep = mean > above
        doubtful = ~keep & (mean >= below)
    tested = np.flatnonzero(doubtful)
    j = envelope.strongest(rival_mean, rival_a, a[tested])
    keep[tested] = rival_mean[j] - mean[tested] <= delta + np.sqrt(a[tested] + rival_a[j])
    return keep


def withstands_original(
    mean: Floats, a: Floats, rival_mean: Floats, rival_a: Floats, delta: float
) -> Mask:
    """Keep the systems that no rival leads by more than (sqrt(a + rival's a) - delta)⁺: NSGS §3.

    Only rivals with a larger mean count, so this halves the front until each part lies wholly
    above the systems that it is tried on.
    """
    keep = np.ones(len(mean), dtype=bool)

    def try_on(rivals: Ints, systems: Ints) -> None:
        systems = systems[keep[systems] & (mean[systems] < rival_mean[rivals[0]])]
        if not systems.size:
            return
        safe = withstands(mean[systems], a[systems], rival_mean[rivals], rival_a[rivals], -delta)
        systems = systems[~safe]
        below_all = mean[systems] < rival_mean[rivals[-1]]
        keep[systems[below_all]] = False
        if len(rivals) > 1:
            for half in np.array_split(rivals, 2):
                try_on(half, systems)

    front = envelope.front(rival_mean, rival_a)
    if front.size:
        try_on(front, np.arange(len(mean)))
    return keep


def paired(outputs: Floats, tail: float, delta: float, original: bool = False) -> Mask:
    """Screen to the best under common random numbers: the remark in NSGS §3.

    `outputs` has one system a row. The margin of a pair is a distance between residuals, so the
    rule is transitive, and a system need face only the survivors with larger means.
    """
    k, n = outputs.shape
    mean = Summary.of_matrix(outputs).mean
    points = (outputs - mean[:, None]) * (t_quantile(tail, n - 1) / math.sqrt(n * (n - 1)))

    def unbeaten(systems: Ints, rivals: Ints, slack: float) -> Ints:
        margin = scipy.spatial.distance.cdist(points[systems], points[rivals])
        lead = mean[rivals] - mean[systems, None]
        return systems[(lead <= np.maximum(margin + slack, 0)).all(axis=1)]

    def in_parts(systems: Ints) -> list[Ints]:
        return np.array_split(systems, math.ceil(len(systems) / 256))

    kept: Ints = np.empty(0, dtype=np.int64)
    for part in in_parts(np.argsort(-mean)):
        kept = np.append(kept, unbeaten(part, np.append(kept, part), 0.0 if original else delta))
    if original:
        kept = np.concatenate([unbeaten(part, kept, -delta) for part in in_parts(kept)])
    return np.isin(np.arange(k), kept)


@dataclass(frozen=True)
class LocalScreen:
    """Transitive rules that a worker applies to its own batch, each with its t for the whole k."""

    steps: tuple[tuple[Rule, float], ...]
    delta: float

    def survivors(self, summary: Summary) -> Ints:
        """Return the positions to send on. Constant systems go too, for the master to count."""
        kept: Ints = np.arange(len(summary))
        if binary.two_values(summary):  # the master may screen such outputs by another rule
            return kept
        for rule, t in self.steps:
            part = summary[kept]
            kept = kept[rule(part.mean, t * t * part.variance / part.n, self.delta) | part.constant]
        return kept
