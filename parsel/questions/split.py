"""How alpha is split among the bounds. The split is fixed before any output is seen.

Each of the `protected` systems, which must not be lost, needs all its upper bounds to hold, and its
paired bound against every other system. Any other system can mislead through one lower bound only,
on a measure where it truly falls short. docs/proofs.md has the argument.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

from parsel.questions.measures import Measure
from parsel.stats.bounds import Side
from parsel.stats.sequences import Prior

# Pairs of rho and weight. The first of each bounds a system early.
UPPER_PRIOR = ((0.25, 0.12), (8.0, 0.88))
PAIR_PRIOR = ((0.5, 0.5), (8.0, 0.5))
# A sole leader gets far more outputs than one of several, or than a system near a limit.
LOWER_PRIOR = ((10.0, 0.2), (2000.0, 0.8))
EARLIER_LOWER_PRIOR = ((10.0, 0.2), (300.0, 0.8))
FEW_LOWER_PRIOR = ((30.0, 0.9), (2000.0, 0.1))

UNPAIRED = 0.95, 1 - 0.95, 0.0
FEW, MANY = 20, 1000  # systems
MOST_PAIRED = 10  # protected systems

#: What is known of single outputs: they share random numbers, are independent, or are not kept.
#: With "summaries", the race starts from summaries of earlier runs.
Pairing = Literal["common", "independent", "none", "summaries"]
Shares = tuple[float, float, float]  # of alpha: upper, lower and paired bounds


class Scope(NamedTuple):
    """There are k systems, which may have been picked by their outputs from so many `listed`."""

    k: int
    alpha: float
    listed: int | None = None


class Tails(NamedTuple):
    """The chance that one upper, one lower and one paired bound ever fails."""

    up: Side
    down: Side
    pair: Side


def for_race(
    measures: tuple[Measure, ...], protected: int, scope: Scope, pairing: Pairing
) -> Tails:
    """Return the tails of bounds that hold at every sample size."""
    k = scope.listed or scope.k  # even the length of a list may follow from the outputs
    pairing = pairing if _can_pair(measures, protected) else "none"
    has_one_output = not any(measure.is_noisy for measure in measures[1:])
    prior = LOWER_PRIOR if has_one_output and protected == 1 else EARLIER_LOWER_PRIOR
    if pairing == "summaries" and k <= FEW:
        shares, prior = (0.75, 0.25, 0.0), FEW_LOWER_PRIOR
    elif measures[0].share is not None and k <= FEW:
        shares = 0.75, 0.25, 0.0
    elif has_one_output and (protected == 1 or pairing == "common"):
        shares = _for_one_mean(k, pairing)
    else:
        shares = (0.45, 0.05, 0.5) if pairing == "common" else (0.9, 1 - 0.9, 0.0)
    return divided(shares, measures, protected, scope, prior)


def for_one_look(measures: tuple[Measure, ...], protected: int, scope: Scope, crn: bool) -> Tails:
    """Return the tails of bounds at sample sizes that were fixed beforehand."""
    shares = (0.3, 0.3, 0.4) if crn and _can_pair(measures, protected) else (0.5, 0.5, 0.0)
    return divided(shares, measures, protected, scope, LOWER_PRIOR)


def divided(
    shares: Shares, measures: tuple[Measure, ...], protected: int, scope: Scope, low: Prior
) -> Tails:
    """Divide each share of alpha among the bounds of its kind that have to hold."""
    k, alpha, noisy = scope.k, scope.alpha, sum(measure.is_noisy for measure in measures)
    if scope.listed:
        # Any of them may be the one to protect, and another may fall short of it on any objective.
        protected, k = scope.listed, scope.listed
        objectives = max(sum(x.is_noisy and x.limit is None for x in measures), 1)
        shares = shares[0], shares[1] / objectives, shares[2] / objectives
    return Tails(
        Side(shares[0] * alpha / (protected * noisy), UPPER_PRIOR),
        Side(shares[1] * alpha / k, low),
        Side(shares[2] * alpha / (protected * max(k - 1, 1)), PAIR_PRIOR),
    )


def _can_pair(measures: tuple[Measure, ...], protected: int) -> bool:
    return protected <= MOST_PAIRED and any(measure.can_pair for measure in measures)


def _for_one_mean(k: int, pairing: Pairing) -> Shares:
    if k > 1 and pairing == "common":
        if k <= FEW:
            return 0.04, 0.01, 0.95
        return (0.48, 0.02, 0.5) if k > MANY else (0.18, 0.02, 0.8)
    if 1 < k <= FEW and pairing == "independent":
        return (0.2, 0.02, 0.78) if k == 2 else (0.75, 0.05, 0.2)
    return UNPAIRED
