"""Screen runs that were already made."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from parsel.engine.ledger import Ledger
from parsel.engine.run import SAMPLED_SYSTEMS, Clock
from parsel.engine.task import SAMPLE_DEPTH
from parsel.errors import InputError
from parsel.options import READ
from parsel.procedures import Plan
from parsel.procedures.shared.one_stage import OneStage
from parsel.procedures.sttb import STTB
from parsel.readers.hints import Hints
from parsel.readers.runs import Runs
from parsel.report import wording
from parsel.result import Result
from parsel.runner import diagnostics, setup
from parsel.runner.findings import Findings, as_result, as_timing, warn
from parsel.runner.inputs import of_runs, read
from parsel.stats import Floats, Ints, Mask, shape


def screen(plan: Plan, data: Any, designs: Any, options: dict[str, Any]) -> Result:
    runs = read(data, Hints.among(options))
    inputs = of_runs(runs, designs, data, Hints.among(options))
    started, k, minimize = perf_counter(), len(runs.labels), options.get("minimize", False)
    procedure = plan.build(k)
    assert isinstance(procedure, OneStage)
    procedure.total = -runs.summary if minimize else runs.summary
    least = plan.options.get("least", 2)
    enough = runs.summary.n >= least
    notes = _about_short_systems(runs, enough, least, options.get("rare"))
    if isinstance(procedure, STTB) and procedure.crn:
        systems, outputs = _paired(runs, enough, notes)
        if len(systems) > 1:
            procedure.alive = procedure.screen_paired(systems, -outputs if minimize else outputs)
    elif enough.any():
        procedure.alive = np.flatnonzero(enough | (runs.summary.n < 2))
        procedure.alive = procedure.screen_on_master(None)
    procedure.alive = np.union1d(procedure.alive, np.flatnonzero(~enough))
    decision = procedure.decide()
    sample = _sample(runs)
    if not options.get("crn") and (correlation := shape.clear_correlation(sample)):
        notes.append(
            f"Systems' outputs are correlated (about {correlation:.2f}), as with common random "
            "numbers. The guarantee assumes that they are independent. Use --crn (crn=True), which "
            "allows for that, and usually drops more systems."
        )
    seen = diagnostics.Shape.of(sample, options, recorded=True)
    notes += diagnostics.about_outputs(decision, seen)
    decision = replace(decision, guarantee=seen.qualified(decision.guarantee))
    remarks = diagnostics.about_few_outputs(runs.summary.n, decision.survivors, options)
    if "rare" in options and enough.all():
        remarks.append(
            f"There are enough runs for events as rare as {options['rare']:g}: each system has "
            f"the {least:,} needed."
        )
    settings = setup.settings(plan, inputs, procedure, options)
    del settings["n0"]
    settings |= {name: options[name] for name in READ if name in options}
    total, seconds = int(runs.summary.n.sum()), perf_counter() - started
    history = [{"round": 1, "replications": total, "survivors": len(decision.survivors)}]
    timing = as_timing(Clock(wall=seconds, master_screen=seconds), 1, "serial")
    findings = Findings(
        decision,
        Ledger(procedure.total),
        None,
        total,
        settings,
        history,
        timing,
        notes,
        notes=remarks,
    )
    result = as_result(plan.name, findings, inputs)
    warn(result.warnings)
    return result


def _about_short_systems(runs: Runs, enough: Mask, least: int, rare: float | None) -> list[str]:
    few = np.flatnonzero(~enough)
    if not few.size:
        return []
    names = wording.some([runs.labels[i] for i in few[:6].tolist()], 5)
    cause = "A system with one replication, or none, cannot be screened out."
    if rare:
        cause = (
            f"There are not enough runs for events as rare as {rare:g}: a system needs {least:,} "
            "before it can be screened out."
        )
    return [
        f"{cause} {len(few):,} {'are' if len(few) > 1 else 'is'} kept for that reason: {names}."
    ]


def _paired(runs: Runs, enough: Mask, notes: list[str]) -> tuple[Ints, Floats]:
    """Return the systems with `enough` outputs, and those of the replications that all have."""
    if runs.outputs is None or runs.replication is None:
        raise InputError("`crn` needs each replication's output, which summaries do not have.")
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
