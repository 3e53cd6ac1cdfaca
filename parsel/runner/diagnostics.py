"""The warnings that go with a result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsel.engine import driver
from parsel.engine.driver import Driver
from parsel.engine.ledger import Ledger
from parsel.procedures.shared.base import Decision
from parsel.report import wording
from parsel.result.guarantee import Guarantee
from parsel.stats import Floats, Ints, shape

BATCH = "--batch-means 20 (batch_means=20) or more, to average that many runs into each output"
AVERAGES = "outputs that are averages of several runs, as --batch-means makes with a model"
HELPFUL = 0.2  # correlation
FEW = 100  # replications


@dataclass(frozen=True)
class Shape:
    """What the first outputs show, and whether the procedure `adapts` to it."""

    departure: str | None
    dependent: bool
    adapts: bool = False
    recorded: bool = False

    @classmethod
    def of(
        cls, sample: Floats, options: dict[str, Any], adapts: bool = False, recorded: bool = False
    ) -> Shape:
        departure = None if "bounds" in options else shape.departure(sample)
        paired = options.get("crn", False) or shape.clear_correlation(sample) is not None
        return cls(departure, shape.is_autocorrelated(sample, paired), adapts, recorded)

    def warnings(self) -> list[str]:
        found = []
        if self.departure and self.adapts:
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
            reason = "look dependent"
        elif self.departure and not self.adapts:
            reason = self.departure
        else:
            return guarantee
        if guarantee.confidence is None:
            return guarantee
        doubt = f"this confidence is in doubt, as the outputs {reason}"
        return replace(guarantee, assumes=f"{guarantee.assumes}; {doubt}")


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


def about_stop(loop: Driver, options: dict[str, Any]) -> str:
    if loop.stop == driver.TOO_LARGE:
        return (
            f"Stopped, as the next round needs {loop.wanted:.1e} replications or more. Raise delta."
        )
    reasons = {
        driver.MAX_TIME: "at the time limit",
        driver.JOB_END: "before the end of the SLURM job",
    }
    note = f"Stopped {reasons.get(loop.stop or '', f'by {loop.stop}')}."
    if loop.stop == driver.BUDGET:
        note = f"Stopped by the budget of {options['budget']:,} replications."
        if not loop.run.procedure.takes_partial():
            total = loop.run.in_past_rounds + loop.wanted
            note += f" The next round would bring the total to {total:,}."
    if "checkpoint" in options:
        larger = " with a larger budget" if loop.stop == driver.BUDGET else ""
        note += f" Run the same command{larger} to resume."
    return note
