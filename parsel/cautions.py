"""The warnings that go with a result."""

from __future__ import annotations

from typing import Any

from parsel.engine import driver
from parsel.engine.driver import Driver
from parsel.procedures.base import Conclusion
from parsel.stats import Floats, shape

BATCH = "--batch-means 20 (batch_means=20) or more, to average that many runs into each output"
AVERAGES = "outputs that are averages of several runs, as --batch-means makes with a model"


def about_outputs(
    conclusion: Conclusion, sample: Floats, unseeded: bool = False, recorded: bool = False
) -> list[str]:
    notes, remedy = list(conclusion.warnings), AVERAGES if recorded else BATCH
    if departure := shape.departure(sample):
        notes.append(
            f"The outputs {departure}, and the guarantee assumes normal ones. Use {remedy}."
        )
    if count := conclusion.constant:
        notes.append(
            f"{count:,} system{'s' * (count > 1)} gave the same output every time, and "
            f"{'were' if count > 1 else 'was'} treated as deterministic. If a rare event could "
            f"change it, the guarantee may fail: take more replications, or use {remedy}."
        )
    if unseeded:
        notes.append(
            "The model draws random numbers that do not come from rng, so this run cannot be "
            "reproduced. Use rng, or seed the other generator from it in each call: "
            "random.seed(int(rng.integers(2**63))). A --command needs {seed}."
        )
    return notes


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
        note += (
            f" Run the same command{' with a larger budget' * (loop.stop == driver.BUDGET)} to "
            "resume."
        )
    return note
