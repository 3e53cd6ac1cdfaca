"""What the outputs say of a guarantee's assumptions, as warnings and notes."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parsel import backends
from parsel.engine.ledger import Ledger
from parsel.engine.run import SAMPLED_SYSTEMS
from parsel.errors import PACKAGE, ParselWarning
from parsel.procedures.shared.base import Decision
from parsel.questions.criteria import Criteria
from parsel.questions.terms import Chance, Percentile
from parsel.report import wording
from parsel.result.guarantee import INDEPENDENT, Guarantee
from parsel.runner.binding import Binding
from parsel.stats import Floats, Ints, binary, pairs, shape
from parsel.stats.summary import Summary

BATCH = "--batch-means 20 (batch_means=20) or more, to average that many runs into each output"
AVERAGES = "outputs that are averages of several runs, as --batch-means makes with a model"
TWO_VALUES = "have taken only two values"
HELPFUL = 0.2  # correlation
FEW = 100  # replications
CLEAR = 4.0  # standard errors, by which a lead needs no pairs


@dataclass(frozen=True)
class Shape:
    """How the first outputs depart from normal and independent ones.

    A procedure that `adapts` allows for a `departure`, so its guarantee is not put in doubt.
    """

    departure: str | None
    dependent: bool
    adapts: bool = False
    recorded: bool = False
    suspect_elimination: str | None = None  # why some system may have been ruled out wrongly
    few_pairs: int | None = None

    @classmethod
    def of(
        cls,
        sample: Floats,
        binding: Binding,
        options: dict[str, Any],
        adapts: bool = False,
        recorded: bool = False,
    ) -> Shape:
        sample = sample[:, np.isfinite(sample).any(axis=0)]  # early on, most columns are empty
        term = binding.terms.get(binding.outputs[0])
        is_exact = isinstance(term, Percentile) or (adapts and isinstance(term, Chance))
        departure = None if is_exact or "bounds" in options else shape.departure(sample)
        if departure and adapts and _has_two_values(sample):
            departure = TWO_VALUES
        paired = options.get("crn", False) or shape.clear_correlation(sample) is not None
        return cls(departure, shape.is_autocorrelated(sample, paired), adapts, recorded)

    def after(
        self,
        decision: Decision,
        sample: Floats,
        ledger: Ledger,
        options: dict[str, Any],
        name: Callable[[int], str],
    ) -> Shape:
        """Add what the outputs say of the systems that were ruled out."""
        if "two values" in decision.guarantee.assumes and _has_two_values(sample):
            return self if self.adapts else replace(self, departure=None)
        total, kept = ledger.total, decision.survivors
        is_judged = decision.guarantee.confidence and kept.size and sample.size
        is_exact = "bounds" in options or decision.guarantee.assumes == INDEPENDENT
        if not is_judged or is_exact or not Criteria.of(options).is_simple:
            return self
        sampled = np.arange(len(sample)) * -(-len(total) // SAMPLED_SYSTEMS)
        sample = -sample if options.get("minimize") else sample
        is_out = ~np.isin(sampled, kept) & np.isfinite(sample).any(axis=1)
        if not is_out.any():
            return self
        out, best, suspect = sampled[is_out], kept[np.argmax(total.mean[kept])], None
        highest_plausible = 2 * np.fmax.reduce(sample, axis=1) - total.mean[sampled]
        near = is_out & (total.n[sampled] < FEW) & (highest_plausible > total.mean[best])
        if not self.departure and (row := shape.most_skewed(sample, near)) is not None:
            suspect = f"system {name(int(sampled[row]))} was ruled out on skewed outputs"
        if self.adapts or not options.get("crn"):
            return replace(self, suspect_elimination=suspect)
        longest = sample[np.lexsort((total.mean[sampled], np.isfinite(sample).sum(axis=1)))[-1]]
        if not self.departure and (found := shape.departure(_less(sample, longest))):
            suspect = f"the differences between systems {found}"
        few = None if "rare" in options else _too_few_pairs(total, out, best, decision.guarantee)
        return replace(self, suspect_elimination=suspect, few_pairs=few)

    def warnings(self) -> list[str]:
        found = []
        if suspect := self.suspect_elimination:
            remedy = "give the chance of a large output as --rare"
            if not self.adapts:
                remedy = f"use {'plan' if self.recorded else 'the race'}, or {remedy}"
            found.append(
                f"{suspect[0].upper()}{suspect[1:]}, so a system may be better than it has "
                f"looked so far. To allow for that, {remedy}."
            )
        elif self.few_pairs:
            found.append(
                f"A close system was ruled out on {self.few_pairs} pairs, too few to tell "
                "whether the differences are normal. If systems differ a lot on a few "
                "replications, as through overtime or a stock-out, the guarantee may fail. Use "
                f"{'plan' if self.recorded else 'the race'}, which allows for that, or give --rare."
            )
        if self.departure == TWO_VALUES:
            found.append(
                f"The outputs {TWO_VALUES}. The race's margins are exact if no other value can "
                f"occur. If one may, give its chance as --rare, or use {BATCH}."
            )
        elif self.departure and self.adapts:
            found.append(
                f"The outputs {self.departure}. The race allows for that by a rule that is tested "
                f"but not proved. For a proof, give --bounds; or use {BATCH}."
            )
        elif self.departure:
            remedy = AVERAGES if self.recorded else f"the race, which allows for that, or {BATCH}"
            found.append(
                f"The outputs {self.departure}, and the guarantee assumes normal ones. "
                f"Use {remedy}."
            )
        if self.dependent:
            found.append(
                "Each output is correlated with the one before it, and the guarantee assumes "
                "independent ones. Start every replication afresh; of one long run, use the means "
                "of long batches."
            )
        return found

    def qualified(self, guarantee: Guarantee) -> Guarantee:
        """Return the guarantee, with any doubt that these outputs cast on it."""
        if self.dependent:
            reason = "the outputs look dependent"
        elif self.departure and not self.adapts:
            reason = f"the outputs {self.departure}"
        elif self.suspect_elimination and not self.adapts:
            reason = self.suspect_elimination
        else:
            return guarantee
        if guarantee.confidence is None:
            return guarantee
        doubt = f"this confidence is in doubt, as {reason}"
        return replace(guarantee, assumes=f"{guarantee.assumes}; {doubt}")


def _has_two_values(sample: Floats) -> bool:
    outputs = sample[np.isfinite(sample)]
    return bool(outputs.size and binary.two_values(Summary.of_matrix(outputs[None], True)))


def _less(sample: Floats, row: Floats) -> Floats:
    """Return the differences from one row, with rounding errors taken out."""
    unit = np.nanmax(np.abs(sample)) or 1.0
    return np.round((sample - row) / unit, 11)


def _too_few_pairs(total: Summary, out: Ints, best: int, given: Guarantee) -> int | None:
    """Return the fewest pairs of a system that only the race's floor would have kept."""
    theirs, own, tail = total[out], total[best : best + 1], (1 - (given.confidence or 0))
    floor = pairs.floor(np.sqrt(np.fmax(theirs.variance, own.variance)), tail) / theirs.n
    unpaired = CLEAR * np.sqrt(theirs.variance / theirs.n + own.variance / own.n)
    close = (own.mean - theirs.mean < np.minimum(floor, unpaired)) & (theirs.n < FEW)
    return int(theirs.n[close].min()) if close.any() else None


def about_outputs(
    decision: Decision, seen: Shape, ledger: Ledger, unseeded: bool = False
) -> list[str]:
    notes = [*decision.warnings, *seen.warnings()]
    if decision.constant:
        notes.append(_about_constants(decision.constant, ledger, seen.recorded))
    if unseeded:
        notes.append(
            "The model draws random numbers that do not come from rng, so this run cannot be "
            "reproduced. Use rng, or seed the other generator from it in each call: "
            "random.seed(int(rng.integers(2**63))). A --command needs {seed}."
        )
    return notes


def _about_constants(count: int, ledger: Ledger, recorded: bool) -> str:
    """Name the likeliest cause: a fixed seed, an output that is no estimate, or a rare event."""
    found = (
        f"{wording.count(count, 'system')} gave the same output every time, and "
        f"{'were' if count > 1 else 'was'} treated as deterministic."
    )
    total = ledger.total
    varies = [bool(each.m2.any()) for each in (total, *ledger.others.values())]
    if not any(varies) and np.ptp(total.mean[total.n > 0]) > 0:
        fix = "take its seed from rng, or from an argument seed ({seed} in a --command)"
        return (
            f"{found} No output ever varied. If the model is random, its seed is fixed, and the "
            f"guarantee does not hold: {'give each run its own seed' if recorded else fix}."
        )
    if any(varies) and not all(varies) and not recorded:
        return (
            f"{found} If that output follows from the design alone, make it a column of the "
            "design, which needs no replications. If a rare event could change it, give --rare."
        )
    return (
        f"{found} If a rare event could change it, the guarantee may fail: give its chance as "
        f"--rare, or use {AVERAGES if recorded else BATCH}."
    )


def about_few_outputs(counts: Ints, kept: Ints, options: dict[str, Any]) -> list[str]:
    """Say on how few replications a system was ruled out, if a rare event may have been missed."""
    if options.keys() & {"rare", "bounds"}:
        return []
    ruled_out = np.delete(counts, kept) * options.get("batch_means", 1)
    ruled_out = ruled_out[ruled_out > 0]
    if not ruled_out.size or ruled_out.min() >= FEW:
        return []
    return [
        f"A system was ruled out on {ruled_out.min()} replications. If rare events matter, see "
        "--rare and --bounds."
    ]


def about_unsimulated(ledger: Ledger, binding: Binding, status: str) -> list[str]:
    """Say how many systems were never simulated, and why."""
    never, criteria = ledger.total.n == 0, binding.criteria
    never[list(ledger.failed)] = False
    if not (binding.columns and never.any()):
        return []
    breaks = np.zeros(len(never), dtype=bool)
    for each in criteria.constraints:
        if each.name in binding.columns:
            breaks |= each.sign * binding.columns[each.name] < each.sign * each.limit
    others = "the run stopped first"
    if status == "complete":
        others = f"they cannot improve enough on the answer's {criteria.objective}"
    counts = {"their design breaks a limit": never & breaks, others: never & ~breaks}
    return [
        f"{wording.count(int(which.sum()), 'system')} went unsimulated, with n of 0, as {reason}."
        for reason, which in counts.items()
        if which.any()
    ]


def about_pairing(correlation: float | None) -> list[str]:
    if correlation is None:
        return []
    found = f"Common random numbers gave a correlation of {correlation:.2f} between systems"
    if correlation >= HELPFUL:
        return [f"{found}."]
    return [
        f"{found}, so pairing did not help. Draw the same numbers for the same purpose in every "
        "system, such as from one rng.spawn stream for each source of randomness."
    ]


def about_shared_file(path: str | None) -> list[str]:
    if not path:
        return []
    return [
        f"The file {path} was written again and again while programs ran on several workers. If "
        "the program writes it and reads it back, its runs may have read each other's outputs, and "
        "the result cannot be trusted. Keep such files in {dir}, a folder for one run alone "
        "(docs/how-to/program.md), or use one worker."
    ]


def warn(texts: Collection[str], category: type[Warning] = ParselWarning) -> None:
    """Issue warnings on the master, as from the user's own call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and PACKAGE in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    if backends.is_master():
        for text in texts:
            warnings.warn(text, category, stacklevel=level)
