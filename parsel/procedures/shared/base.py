"""What every procedure is: an ask/tell state machine that knows nothing of ranks or clocks."""

from __future__ import annotations

import functools
from abc import ABCMeta, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import Guarantee
from parsel.stats import Floats, Ints, Mask
from parsel.stats.screens import LocalScreen
from parsel.stats.summary import Summary

Arrays = dict[str, np.ndarray]
NO_SETTINGS = "k", "data", "measures", "listed", "baseline"


@dataclass(frozen=True)
class Request:
    """One round: `counts` outputs of each system, numbered from `starts` within `phase`.

    The same (phase, system, number) always gives the same random stream, so a procedure asks for
    each at most once. With `raw`, the outputs themselves come back. A round with a `title` is
    announced before it starts. With `extremes`, the summaries have them. With `aligned`, a
    vectorized model is called on the cells of `stats.grid`, so that unequal counts still pair.
    """

    systems: Ints
    starts: Ints
    counts: Ints
    phase: int = 0
    raw: bool = False
    screen: LocalScreen | None = None
    title: str | None = None
    extremes: bool = False
    aligned: bool = False

    @property
    def size(self) -> int:
        return int(self.counts.sum())


@dataclass(frozen=True)
class Answer:
    """A round's outputs, in the order asked, less the systems that a local screen `dropped`.

    Raw `outputs` stand end to end, system after system.
    """

    systems: Ints
    summary: Summary
    dropped: Ints
    outputs: Floats | None = None
    others: dict[str, Summary] = field(default_factory=dict)  # the model's other responses
    other_outputs: dict[str, Floats] = field(default_factory=dict)  # and their raw outputs
    in_step: bool = True  # whether raw outputs pair by their places

    def only(self, wanted: Mask) -> Answer:
        """Return the part that is about some of its systems."""
        others = {name: summary[wanted] for name, summary in self.others.items()}
        found = Answer(self.systems[wanted], self.summary[wanted], self.dropped, None, others)
        if self.outputs is None:
            return found
        own = self.outputs[np.repeat(wanted, self.summary.n)]
        raw = {
            name: outputs[np.repeat(wanted, self.others[name].n)]
            for name, outputs in self.other_outputs.items()
        }
        return replace(found, outputs=own, other_outputs=raw, in_step=self.in_step)

    @property
    def matrix(self) -> Floats:
        """The raw outputs with a row a system, if all systems were asked for equally many."""
        assert self.outputs is not None
        return self.outputs.reshape(len(self.systems), -1)


@dataclass(frozen=True)
class Recorded:
    """Runs that were already made, as an `answer` about all k systems.

    The answer has raw outputs if systems may have shared their noise, each of some `replication`.
    """

    answer: Answer
    replication: Ints | None
    in_step: bool  # whether the raw outputs pair by their places, as those of a round do
    least: int  # the runs that a system needs to be taken in
    correlation: float | None  # between systems, if it is clear and the user has not declared it

    @property
    def enough(self) -> Mask:
        summaries = self.answer.summary, *self.answer.others.values()
        return np.all([each.n >= self.least for each in summaries], axis=0)

    def as_round(self, raw: bool = False) -> Answer:
        """Return the runs of the systems that have enough. `raw` keeps outputs that do not pair."""
        outputs = self.answer.outputs if self.in_step or raw else None
        return replace(self.answer, outputs=outputs, in_step=self.in_step).only(self.enough)


@dataclass(frozen=True)
class Forecast:
    """The outputs that some systems will `need` in all, and those that they `have`.

    A `guess` serves to look ahead, but is too rough to say how long the run will take. If `need`
    allows for bad luck, `likely` is what it would be without.
    """

    systems: Ints
    need: Floats
    have: Ints
    guess: bool = False
    phase: int = 0
    likely: Floats | None = None

    @functools.cached_property
    def left(self) -> float:
        return float(np.maximum(self.need - self.have, 0).sum())


@dataclass
class Details:
    """Further figures of a decision, by the row of their measure.

    `estimates` are of every system, for measures that are no means. `limits` has the selected
    system's estimate and its pessimistic bound. The others are as in a result.
    """

    estimates: dict[int, Floats] = field(default_factory=dict)
    limits: dict[int, tuple[float, float]] = field(default_factory=dict)
    baseline: dict[str, Any] | None = None
    distributions: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Decision:
    """The survivors and their summaries, in any order, with what can be said of them.

    `constant` counts the systems taken to be deterministic. `mcb` has an interval a survivor, for
    its mean minus the best of the other survivors' means.
    """

    survivors: Ints
    summary: Summary
    guarantee: Guarantee
    selected: int | None = None
    constant: int = 0
    mcb: Floats | None = None
    warnings: tuple[str, ...] = ()
    correlation: float | None = None  # between paired outputs
    top: Ints | None = None  # the few that were chosen
    safe: Ints | None = None  # the systems shown to meet the constraints, within their tolerances
    tie_break: Floats | None = None  # orders survivors with equal means, the largest first
    details: Details = field(default_factory=Details)


class Stage:
    """A dataclass that is part of a procedure. Its `stored` fields are its state."""

    def lengths(self) -> dict[str, int]:
        """Return the lengths of its stored axes that follow from the settings."""
        return {}


@dataclass(kw_only=True, eq=False)
class Procedure(metaclass=ABCMeta):
    """A procedure's init fields are the keywords that it accepts. Its other fields are its state.

    Each field of state is declared with `stored`, which gives its name, type and shape in a
    checkpoint. Larger is better: the engine negates outputs for a user who minimizes.
    """

    k: int
    alpha: float = 0.05
    rounds: int = stored("rounds", "int", default=0)

    @abstractmethod
    def ask(self) -> Request | None:
        """Return the next round, or None when finished. Changes nothing."""

    @abstractmethod
    def update(self, answer: Answer) -> None:
        """Take in a round's answer."""

    @abstractmethod
    def decide(self) -> Decision:
        """Say what is known now, whether finished or not."""

    @abstractmethod
    def remaining(self) -> int:
        """Return the number of survivors."""

    def tell(self, answer: Answer) -> None:
        self.update(answer)
        self.rounds += 1

    def take_recorded(self, runs: Recorded) -> list[str]:
        """Take runs that were already made as the first round. Return any warnings about them."""
        self.tell(runs.as_round())
        return []

    def takes_partial(self) -> bool:
        """Whether `tell` can take the finished part of a last, interrupted round."""
        return False

    def forecast(self, delta: float | None = None) -> Forecast | None:
        """Estimate what is still needed, to reach its own delta or this one. Changes nothing."""
        return None

    def is_last_round(self) -> bool:
        """Whether the round that `ask` gives is known to be the last."""
        return False

    def epsilon(self) -> float | None:
        """Return the distance from the best that is certified so far, if it certifies one."""
        return None

    def differences(self, leader: int, rivals: Ints) -> Summary | None:
        """Return the rivals' outputs less the leader's, in pairs, if it has kept them."""
        return None

    def restored(self) -> None:
        """Forget anything worked out from the state, which a checkpoint has just replaced."""

    def cautions(self) -> list[str]:
        """Return warnings that it may never finish."""
        return []

    def adapts(self) -> bool:
        """Whether it allows for outputs that are not normal."""
        return False

    def can_exclude(self) -> bool:
        """Whether it can go on without systems that failed. If not, it begins again."""
        return False

    def exclude(self, systems: Ints) -> None:
        """Go on as if these systems had never been entered."""
        raise NotImplementedError

    def ends_at_limit(self) -> bool:
        """Whether running out of budget or time is a normal end."""
        return False

    def needs_limit(self) -> bool:
        """Whether it may run for ever without a budget or a time limit."""
        return False

    def stops_by(self) -> tuple[str, ...]:
        """Return the keywords that would spare it such a limit."""
        return ()

    def may_lower(self) -> tuple[str, ...]:
        """Return the keywords that may be lowered when a run resumes."""
        return ()

    def add_part(self) -> Procedure:
        """Make and return the part that it begins without, from its state so far."""
        raise NotImplementedError

    def settings(self) -> dict[str, Any]:
        """Return the keywords in force."""
        names = [f.name for f in fields(self) if f.init and f.name not in NO_SETTINGS]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def request(systems: Ints, have: Ints | int, want: Ints | int, **details: Any) -> Request | None:
    """Ask to bring each system from `have` outputs up to `want`; None if all are there."""
    starts = np.broadcast_to(np.copy(have), systems.shape)  # the procedure's counts will change
    counts = np.broadcast_to(np.subtract(want, have), systems.shape)
    if not (counts > 0).any():
        return None
    if counts.min() < counts.max():
        # Neighbours with equal counts share a call of a vectorized model.
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > 0)]
        systems, starts, counts = systems[order], starts[order], counts[order]
    return Request(systems, starts, counts, **details)


def unmet_size(survivors: int, size: int | None) -> tuple[str, ...]:
    """Return the warning, if any, for a screen that has not come down to `size`."""
    if size is None or survivors <= size:
        return ()
    return (f"{survivors:,} systems survive, not the {size:,} asked for.",)
