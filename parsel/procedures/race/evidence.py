"""What has been simulated, and the bounds that follow from it."""

from __future__ import annotations

import copy
import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsel.procedures.race.pairs import Pairs
from parsel.procedures.shared.base import Answer, Stage
from parsel.procedures.shared.stored import stored
from parsel.questions.base import Question
from parsel.questions.intervals import NOBODY, Intervals, largest, nth_largest
from parsel.questions.split import Tails
from parsel.result.guarantee import BINARY, BOUNDED, INDEPENDENT, NORMAL, WIDENED
from parsel.stats import Floats, Ints, Mask, bounds, pairs, percentiles, sequences
from parsel.stats.bounds import Bounds, Side
from parsel.stats.margins import Margins
from parsel.stats.pairs import Leads
from parsel.stats.summary import Summary

CAUTION = 0.7  # margins taken off each mean to pick the leaders
CHALLENGES = 3  # of each leader, after a round


@dataclass(eq=False)
class Evidence(Stage):
    """A summary of every measure of the systems that are `alive`, and their pairs.

    Systems are numbered by their places in `alive`. None has bounds before its first `n0` outputs.
    `within` is the range of the model's main output, if the user has given one. Unless the bounds
    must hold at `anytime`, they are for one look.
    """

    k: int
    question: Question
    tails: Tails
    n0: int
    shares_noise: bool
    within: list[float] | None = None
    anytime: bool = True

    up: Side = stored("up", "side")
    down: Side = stored("down", "side")
    # all but those that failed, or whose design breaks a limit
    alive: Ints = stored("alive", "system", "alive")
    total: Summary = stored("total", "summary", "measures*alive")  # measure after measure
    pairs: Pairs = stored("pairs", "part")
    # The outputs of each percentile's measure, system after system, each from the smallest up.
    ordered: Floats = stored("ordered", "float", "any", True, default_factory=lambda: np.empty(0))
    leaders: Ints = stored("leaders", "system", "any", default_factory=lambda: NOBODY)

    def __post_init__(self) -> None:
        self.measures = measures = self.question.measures
        allowed = np.ones(self.k, dtype=bool)
        for each in measures:
            if each.known is not None and each.limit is not None:
                allowed &= each.sign * each.known >= each.limit
        self.up, self.down, self.alive = self.tails.up, self.tails.down, np.flatnonzero(allowed)
        # `total` has a row for each measure, and then for the further parts of each ratio.
        self._series = [(each.output, each.sign) for each in measures]
        self._series += [part for each in measures for part in each.ratio or ()]
        self.total = Summary.empty(len(self._series) * len(self.alive), extremes=True)
        self._paired_rows = [i for i, x in enumerate(measures) if x.can_pair]
        self.ordered_rows = [i for i, x in enumerate(measures) if x.share is not None]
        self.pairs = Pairs(len(self.alive), len(self._paired_rows), self.tails.pair)

    def lengths(self) -> dict[str, int]:
        return {"measures": len(self._series), "objectives": len(self._paired_rows)}

    @property
    def n(self) -> Ints:
        """Each system's runs. Recorded ones may lack an output, and then the scarcest counts."""
        counts = self.total.n.reshape(len(self._series), -1)
        return counts[0] if len(counts) == 1 else counts.min(axis=0)

    @property
    def takes_raw(self) -> bool:
        """Whether it has a use for single outputs."""
        return self.pairs.growing or bool(self.ordered_rows)

    def summary(self, row: int) -> Summary:
        return self.total[row * len(self.alive) : (row + 1) * len(self.alive)]

    def add(self, answer: Answer) -> None:
        """Take in new outputs."""
        if len(self.alive) < self.k:  # recorded runs may be of designs that break a limit
            answer = answer.only(np.isin(answer.systems, self.alive))
        if not (places := self.alive.searchsorted(answer.systems)).size:
            return
        summaries = {"": answer.summary, **answer.others}
        outputs: dict[str, Any] = {"": answer.outputs, **answer.other_outputs}
        if self.ordered_rows:
            self._put_in_order(places, summaries, outputs)
        for row, (output, sign) in enumerate(self._series):
            if row < len(self.measures) and (known := self.measures[row].known) is not None:
                new = Summary(answer.summary.n, known[answer.systems], 0.0 * places)
            else:
                new = summaries[output]
            self.total[row * len(self.alive) + places] += new if sign > 0 else -new
        if answer.outputs is not None and answer.in_step and self.pairs.growing:
            paired = [self.measures[row] for row in self._paired_rows]
            rows = np.array([measure.sign * outputs[measure.output] for measure in paired])
            self.pairs.add(places, answer.summary.n, rows)
        self.forget()

    def _put_in_order(
        self, places: Ints, summaries: dict[str, Summary], outputs: dict[str, Any]
    ) -> None:
        series = [self._series[row] for row in self.ordered_rows]
        runs = [
            np.repeat(i * len(self.alive) + places, summaries[output].n)
            for i, (output, _) in enumerate(series)
        ]
        new = np.concatenate([sign * outputs[output] for output, sign in series])
        self.ordered = percentiles.merged(
            self.ordered, self._ordered_counts(), new, np.concatenate(runs)
        )

    def _ordered_counts(self) -> Ints:
        return self.total.n.reshape(len(self._series), -1)[self.ordered_rows].ravel()

    def in_order(self, row: int, system: int | None = None) -> Floats:
        """Return the outputs of a percentile's measure: of one system, or of each in turn."""
        edges = np.append(0, np.cumsum(self._ordered_counts()))
        first = self.ordered_rows.index(row) * len(self.alive) + (system or 0)
        return self.ordered[
            edges[first] : edges[first + (len(self.alive) if system is None else 1)]
        ]

    def exclude(self, systems: Ints) -> None:
        """Go on as if these systems had never been entered."""
        keep = ~np.isin(self.alive, systems)
        kept_runs = np.tile(keep, len(self.ordered_rows))
        self.ordered = self.ordered[np.repeat(kept_runs, self._ordered_counts())]
        self.alive, self.total = self.alive[keep], self.total[np.tile(keep, len(self._series))]
        self.pairs.keep(keep)
        self.leaders = NOBODY
        self.forget()

    def forget(self) -> None:
        """Drop what was worked out from an earlier state."""
        for name in ("means", "bounds_by_row", "intervals"):
            vars(self).pop(name, None)

    @functools.cached_property
    def means(self) -> Floats:
        """The estimate of each measure."""
        means = self.total.mean.reshape(len(self._series), -1)[: len(self.measures)].copy()
        for row, measure in enumerate(self.measures):
            if measure.known is not None:
                means[row] = measure.sign * measure.known[self.alive]
            elif measure.share is not None:
                counts = self.summary(row).n
                means[row] = percentiles.estimates(self.in_order(row), counts, measure.share)
            elif measure.ratio:
                means[row] = measure.limit + means[row] / self._weights(row)
        return means

    @functools.cached_property
    def bounds_by_row(self) -> list[Bounds]:
        return [self._bound(row) for row in range(len(self.measures))]

    @functools.cached_property
    def intervals(self) -> Intervals:
        upper = np.array([each.upper for each in self.bounds_by_row])
        lower = np.array([each.lower for each in self.bounds_by_row])
        pairing = functools.partial(self._leads, self.anytime) if self.pairs.outputs.size else None
        return Intervals(
            self.measures,
            self.means,
            upper,
            lower,
            pairing,
            self.question.slack,
            self.alive,
            np.flatnonzero(self.n == 0),
        )

    def with_tails(self, tails: Tails) -> Evidence:
        """Return the same outputs under other tails, to be read and not added to."""
        other = copy.copy(self)
        other.up, other.down, other.pairs = tails.up, tails.down, copy.copy(self.pairs)
        other.pairs.side = tails.pair
        other.forget()
        return other

    def intervals_with_floor(self) -> Intervals:
        """Return the intervals with the floor under paired margins, which one look goes without."""
        return replace(self.intervals, pairing=functools.partial(self._leads, True), leads_used={})

    def _range(self, row: int) -> list[float] | None:
        return self.within if self.measures[row].output == "" else None

    def _bound(self, row: int) -> Bounds:
        measure, total, tails = (
            self.measures[row],
            self.summary(row),
            (self.up.tail, self.down.tail),
        )
        if not measure.is_noisy:
            return Bounds(self.means[row], self.means[row])
        if measure.share is not None:
            ordered = self.in_order(row)
            found = percentiles.bounds(ordered, total.n, measure.share, *tails, self.anytime)
        elif measure.values:
            found = bounds.for_chance(total, *tails, measure.values, self.anytime)
        elif measure.ratio:
            assert measure.limit is not None
            loosened = self.summary(self._series.index(measure.ratio.loosened))
            both = self._of_mean(total, 0.0), self._of_mean(loosened, 0.0)
            found = bounds.for_ratio(*both, self._weights(row), measure.limit, measure.tolerance)
        elif ends := self._range(row):
            found = bounds.for_any_distribution(total, self.up, self.down, *ends)
        else:
            return self._of_mean(total, measure.limit)
        return found.only_for(total.n >= self.n0)

    def _of_mean(self, total: Summary, limit: float | None) -> Bounds:
        if not self.anytime:
            return bounds.for_one_look(total, self.up.tail, self.down.tail)
        found = bounds.for_outputs_seen(total, self.up, self.down, self._peers(total, limit))
        return found.only_for(total.n >= self.n0)

    def _weights(self, row: int) -> Floats:
        """Return the means of a ratio's denominator. Any positive number may stand in for a 0."""
        parts = self.measures[row].ratio
        assert parts
        means = self.summary(self._series.index(parts.weight)).mean
        return np.where(means > 0, means, 1.0)

    def at_worst(self, row: int, system: int) -> float:
        """Bound a measure of a safe system below. A ratio's denominator has to be bounded too."""
        measure, lower = self.measures[row], float(self.intervals.lower[row, system])
        if not measure.ratio or measure.limit is None:
            return lower
        weights, seen = self.summary(self._series.index(measure.ratio.weight)), self._weights(row)
        most = np.fmax(bounds.for_outputs_seen(weights, self.down, self.down).upper, seen)
        loosened = measure.limit - measure.tolerance
        return loosened + (lower - loosened) * float(seen[system] / most[system])

    def _peers(self, total: Summary, limit: float | None) -> Mask | None:
        """Return the systems whose outputs have reached the level at which this measure matters."""
        if limit is not None:
            reached = total.high >= limit
            straddling = reached & (total.low <= limit)
            return straddling if straddling.any() else reached
        if len(self.measures) == self.question.wanted == 1:
            return None
        looks = Intervals(self.measures, self.means, self.means, self.means)
        if looks.objectives > 1:
            return np.ones(len(total), dtype=bool)
        return total.high >= nth_largest(total.mean[looks.safe], self.question.wanted)

    def _leads(self, with_floor: bool, row: int, leader: int, rivals: Ints) -> Leads | None:
        rivals = self.pairs.partners(leader, rivals[self.n[rivals] >= self.n0])
        if row not in self._paired_rows or self.n[leader] < self.n0 or not rivals.size:
            return None
        differences = self.pairs.differences(leader, rivals, self._paired_rows.index(row))
        total, side = self.summary(row), self.pairs.side
        found = pairs.Compared(rivals, differences, total[rivals], total[leader : leader + 1])
        single = self.bounds_by_row[row]
        if ends := self._range(row):
            return found.within(side, *ends)
        if values := self.measures[row].values:
            return found.within(side, *values)
        if single.binary:
            return found.of_two_values(side, *single.binary)
        if not self.anytime:
            return found.at_one_look(side, with_floor)
        return found.nearly_normal(side, single.widened, self.shares_noise)

    def margins(self, row: int, is_upper: bool, systems: Ints) -> Margins:
        """Return some systems' margins on one side of a measure, and how they will shrink."""
        found, side = self.intervals, self.up if is_upper else self.down
        bound = (found.upper if is_upper else found.lower)[row, systems]
        now, trusted = np.abs(bound - found.mean[row, systems]), _trusted(side)
        measure, total = self.measures[row], self.summary(row)[systems]
        if measure.ratio:
            total = replace(total, m2=total.m2 / self._weights(row)[systems] ** 2)
        if measure.share is None:
            return Margins.of(total, now, side, trusted)
        first = percentiles.first_useful(
            1 - measure.share if is_upper else measure.share, side.tail
        )
        total = replace(total, m2=total.m2 * percentiles.noise_factor(measure.share) ** 2)
        return replace(Margins.of(total, now, side, first), least=np.full(len(now), first))

    def choose_leaders(self, candidates: Ints) -> None:
        """Bet on the candidates whose means are high, and not just by luck.

        Under pairs a leader keeps its place until a rival beats it on the same replications.
        """
        found, wanted = self.intervals, self.question.wanted
        mean, candidates = found.mean[0], candidates[self.n[candidates] > 0]
        cautious = mean - CAUTION * (found.upper[0] - mean)
        if np.isfinite(cautious[candidates]).sum() < min(wanted, len(candidates)):
            cautious = mean
        fresh = largest(cautious, candidates, wanted)
        if not (found.pairing and 0 in self._paired_rows):
            self.leaders = fresh
            return
        floor = nth_largest(found.lower[0, candidates], wanted)
        is_near = np.zeros(len(mean), dtype=bool)
        is_near[candidates] = found.upper[0, candidates] + found.slack >= floor
        kept = self.leaders[is_near[self.leaders]]
        leaders = list(dict.fromkeys([*kept.tolist(), *fresh.tolist()]))[:wanted]
        is_near[leaders] = False
        for place in range(len(leaders)):
            for _ in range(CHALLENGES):
                ahead = self.pairs.challenger(leaders[place], np.flatnonzero(is_near))
                if ahead is None:
                    break
                is_near[[leaders[place], ahead]] = True, False
                leaders[place] = ahead
        self.leaders = np.array(leaders, dtype=np.int64)

    def differences(self, leader: int, rivals: Ints) -> Summary | None:
        """Return the rivals' outputs less the leader's on the objective, if all have pairs."""
        if len(self.pairs.partners(leader, rivals)) < len(rivals) or 0 not in self._paired_rows:
            return None
        return self.pairs.differences(leader, rivals)

    def correlation(self) -> float | None:
        if not (self.leaders.size and self.pairs.outputs.size):
            return None
        return self.pairs.correlation(int(self.leaders[0]))

    def _leads_used(self) -> list[Leads]:
        return list(filter(None, self.intervals.leads_used.values()))

    def has_long_differences(self) -> bool:
        """Say whether the differences that the question has looked at have a long tail."""
        return any(leads.has_long_tail for leads in self._leads_used())

    def never_varied(self) -> Mask:
        """Return the systems that have no bounds yet because all their outputs have been equal."""
        rows = [row for row, measure in enumerate(self.measures) if measure.is_noisy]
        is_unbounded = np.isinf(self.intervals.upper[rows] - self.intervals.lower[rows]).any(axis=0)
        return is_unbounded & np.all([self.summary(row).constant for row in rows], axis=0)

    def count_constant(self) -> int:
        """Count the systems of which some output has been taken not to vary."""
        rows = self._inexact_rows()
        least = _trusted(self.up) if self.anytime else 2
        if any((x.differences.constant & np.isfinite(x.margin)).any() for x in self._leads_used()):
            least = min(least, self.n0 + 1)
        constant = [each.constant & (each.n >= least) for each in map(self.summary, rows)]
        return int(np.count_nonzero(np.any(constant, axis=0)))

    def _inexact_rows(self) -> list[int]:
        """Return the measures whose bounds assume something of the outputs' distribution."""
        noisy = [row for row, measure in enumerate(self.measures) if measure.is_noisy]
        return [row for row in noisy if not (self._range(row) or self.bounds_by_row[row].exact)]

    def has_tied_percentile(self) -> bool:
        """Say whether many of the most simulated system's outputs equal a percentile of theirs."""
        for row in self.ordered_rows if self.n.size else ():
            own = self.in_order(row, int(np.argmax(self.n)))
            if percentiles.is_tied(own, self.measures[row].share or 0.0):
                return True
        return False

    def assumes(self) -> str:
        """Return what the bounds assume of the outputs."""
        others = [self.bounds_by_row[row] for row in self._inexact_rows()]
        if not others:
            return BOUNDED if self.within else INDEPENDENT
        found = assumption(others, self.anytime and self.has_long_differences())
        if self.within:
            return f"that the first output is within the bounds given, and for the others {found}"
        return found


def assumption(found: list[Bounds], widened: bool = False) -> str:
    """Return what these bounds assume of the outputs."""
    if widened or any(each.widened for each in found):
        return WIDENED
    if all(each.binary for each in found):
        return BINARY
    if any(each.binary for each in found):
        return f"{NORMAL}, but for those that take only two values"
    return NORMAL


def _trusted(side: Side) -> int:
    return sequences.outputs_to_trust_constant(side.tail)
