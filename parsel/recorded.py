"""Screen runs that were already made."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import numpy as np

from parsel import cautions, session
from parsel.engine.driver import SAMPLED_SYSTEMS, Clock
from parsel.engine.task import SAMPLE_DEPTH
from parsel.errors import InputError
from parsel.inputs import of_runs, read
from parsel.options import READ
from parsel.outcome import Outcome, as_result, as_timing
from parsel.procedures import Plan
from parsel.procedures.one_stage import OneStage
from parsel.procedures.sttb import STTB
from parsel.result import Result
from parsel.stats import Floats, Ints, shape
from parsel.tables.hints import Hints
from parsel.tables.runs import Runs


def screen(plan: Plan, data: Any, designs: Any, options: dict[str, Any]) -> Result:
    runs = read(data, Hints.among(options))
    inputs = of_runs(runs, designs, data, Hints.among(options))
    started, k, minimize = perf_counter(), len(runs.labels), options.get("minimize", False)
    procedure = plan.build(k)
    assert isinstance(procedure, OneStage)
    procedure.total = -runs.summary if minimize else runs.summary
    notes = _about_single_runs(runs)
    if isinstance(procedure, STTB) and procedure.crn:
        systems, outputs = _paired(runs, notes)
        if len(systems) > 1:
            procedure.alive = procedure.screen_paired(systems, -outputs if minimize else outputs)
    else:
        procedure.alive = procedure.screen_on_master(None)
    conclusion = procedure.conclude()
    sample = _sample(runs)
    if not options.get("crn") and (correlation := shape.clear_correlation(sample)):
        notes.append(
            f"Systems' outputs are correlated (about {correlation:.2f}), as with common random "
            "numbers. The guarantee assumes that they are independent. Use --crn (crn=True), which "
            "allows for that, and usually drops more systems."
        )
    notes += cautions.about_outputs(conclusion, sample, recorded=True)
    settings = session.settings(plan, inputs, procedure, options)
    del settings["n0"]
    settings |= {name: options[name] for name in READ if name in options}
    total, seconds = int(runs.summary.n.sum()), perf_counter() - started
    history = [{"round": 1, "replications": total, "survivors": len(conclusion.survivors)}]
    timing = as_timing(Clock(wall=seconds, master_screen=seconds), 1, "serial")
    outcome = Outcome(conclusion, None, total, settings, history, timing, notes)
    return as_result(plan.name, outcome, inputs)


def _about_single_runs(runs: Runs) -> list[str]:
    few = np.flatnonzero(runs.summary.n < 2)
    if not few.size:
        return []
    names = ", ".join(runs.labels[i] for i in few[:5].tolist()) + ", ..." * (len(few) > 5)
    return [
        f"A system with one replication, or none, cannot be screened out. {len(few):,} "
        f"{'are' if len(few) > 1 else 'is'} kept for that reason: {names}."
    ]


def _paired(runs: Runs, notes: list[str]) -> tuple[Ints, Floats]:
    """Return the systems with two or more outputs, and those of the replications that all have."""
    if runs.outputs is None or runs.replication is None:
        raise InputError("`crn` needs each replication's output, which summaries do not have.")
    enough = runs.summary.n > 1
    usable = np.repeat(enough, runs.summary.n)
    shared = (
        np.bincount(runs.replication[usable], minlength=runs.replication.max() + 1) == enough.sum()
    )
    if enough.any() and shared.sum() < 2:
        raise InputError(
            "`crn` needs two or more replications that all the systems have. Leave it out."
        )
    paired = usable & shared[runs.replication]
    if spare := int(usable.sum() - paired.sum()):
        notes.append(
            f"The screen used the {shared.sum():,} replications that all systems have, and left "
            f"out {spare:,} outputs with no partner."
        )
    return np.flatnonzero(enough), runs.outputs[paired].reshape(-1, shared.sum())


def _sample(runs: Runs) -> Floats:
    """Return the first outputs of some systems, a column a replication, with NaN for gaps."""
    if runs.outputs is None or runs.replication is None:
        return np.empty((0, 0))
    chosen = range(0, len(runs.labels), -(-len(runs.labels) // SAMPLED_SYSTEMS))
    sample, ends = np.full((len(chosen), SAMPLE_DEPTH), np.nan), np.cumsum(runs.summary.n)
    for row, i in enumerate(chosen):
        own = slice(ends[i] - runs.summary.n[i], ends[i])
        early = runs.replication[own] < SAMPLE_DEPTH
        sample[row, runs.replication[own][early]] = runs.outputs[own][early]
    return sample
