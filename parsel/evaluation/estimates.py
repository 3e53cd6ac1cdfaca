"""What an evaluation reports, and how each figure is estimated."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from parsel.result import Timing
from parsel.stats import screens

if TYPE_CHECKING:
    from parsel.evaluation.macro import Trial
    from parsel.evaluation.truth import Truth

FORMAT = 1
TAIL = 0.025


@dataclass(frozen=True)
class Estimate:
    """A mean over macroreplications, with its standard error and a 95% confidence interval.

    Attributes:
        value: The mean.
        low: The interval's lower end.
        high: Its upper end.
        se: The standard error.
        p10: The 10th percentile of the single runs, for a figure that is not a rate.
        p90: The 90th.

    >>> import parsel
    >>> cost = parsel.evaluate("slippage", delta=0.5, macroreplications=5).replications
    >>> cost.low <= cost.value <= cost.high
    True
    """

    value: float
    low: float
    high: float
    se: float
    p10: float | None = None
    p90: float | None = None


@dataclass(frozen=True, repr=False)
class Evaluation:
    """How a procedure did. ``print`` it for a table.

    Each figure is an `Estimate`, or None if it does not apply. See docs/reference/results.md.

    Attributes:
        procedure: The procedure's name.
        status: "complete", or "stopped" if fewer runs were made than asked for.
        seed: The seed that repeats the evaluation.
        macroreplications: The runs that were made.
        guarantees: How many runs stated each kind of guarantee.

    >>> import parsel
    >>> parsel.evaluate("slippage", delta=0.5, macroreplications=5).guarantees
    {'pgs': 5}
    """

    procedure: str
    status: str
    seed: int
    macroreplications: int
    guarantees: dict[str, int]
    correct_selection: Estimate | None
    good_selection: Estimate | None
    epsilon: Estimate | None
    epsilon_covers: Estimate | None
    set_wise: Estimate
    system_wise: Estimate
    efer: Estimate
    pgi: Estimate
    subset_size: Estimate
    replications: Estimate
    stopped: Estimate
    not_normal: Estimate
    warnings: list[str]
    settings: dict[str, Any]
    timing: Timing

    def to_dict(self) -> dict[str, Any]:
        """Return the evaluation in JSON's types."""
        return {"format": FORMAT, **asdict(self)}

    def to_json(self) -> str:
        """Return the evaluation as JSON text."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def __repr__(self) -> str:
        from parsel.evaluation.text import render_evaluation

        return render_evaluation(self)


def rate(hits: int, n: int, tail: float = TAIL) -> Estimate:
    """Estimate a probability, with Clopper and Pearson's exact interval."""
    low = scipy.special.betaincinv(hits, n - hits + 1, tail) if hits else 0.0
    high = scipy.special.betaincinv(hits + 1, n - hits, 1 - tail) if hits < n else 1.0
    return Estimate(hits / n, float(low), float(high), math.sqrt(hits * (n - hits) / n**3))


def average(values: Sequence[float], most: float = math.inf) -> Estimate:
    """Estimate the mean of a figure that is not negative, with Student's interval."""
    mean, se = float(np.mean(values)), float(np.std(values, ddof=1) / math.sqrt(len(values)))
    margin = float(screens.t_quantile(TAIL, len(values) - 1)) * se
    p10, p90 = np.percentile(values, [10, 90]).tolist()
    return Estimate(mean, max(mean - margin, 0.0), min(mean + margin, most), se, p10, p90)


def measure(trials: list[Trial], truth: Truth) -> dict[str, Estimate | None]:
    """Return the figures of an `Evaluation`. If no system is good, a screen cannot lose one."""
    from parsel.evaluation.truth import within

    n, m = len(trials), int(truth.good.sum())
    survivals, kept = np.zeros(m, dtype=np.int64), []
    for trial in trials:
        bits = np.unpackbits(trial.good_kept, count=m)
        survivals += bits
        kept.append(int(bits.sum()))

    def share(outcomes: Sequence[Any]) -> Estimate | None:
        return rate(sum(map(bool, outcomes)), len(outcomes)) if outcomes else None

    # A run that selects nothing counts as a miss.
    gaps = [math.inf if t.gap is None else t.gap for t in trials]
    picks = gaps if any(t.gap is not None for t in trials) else []
    epsilons = [t.guarantee.epsilon for t in trials]
    certified = [(gap, e) for gap, e in zip(gaps, epsilons, strict=True) if e is not None]
    return {
        "correct_selection": share([gap == 0 for gap in picks]),
        "good_selection": share([t.is_good for t in trials if picks]),
        "epsilon": average([e for _, e in certified]) if len(certified) > 1 else None,
        "epsilon_covers": share([within(*pair) for pair in certified]),
        "set_wise": share([count == m for count in kept]),
        "system_wise": rate(int(survivals.min(initial=n)), n, TAIL / max(m, 1)),  # Bonferroni
        "efer": average([(m - count) / max(m, 1) for count in kept], most=1.0),
        "pgi": share([count or not m for count in kept]),
        "subset_size": average([t.survivors for t in trials]),
        "replications": average([t.replications for t in trials]),
        "stopped": share([t.stopped for t in trials]),
        "not_normal": share([t.not_normal for t in trials]),
    }
