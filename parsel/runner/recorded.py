"""Screen runs that were already made."""

from __future__ import annotations

import functools
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from parsel.engine.ledger import Ledger
from parsel.engine.run import SAMPLED_SYSTEMS, Clock
from parsel.errors import InputError
from parsel.options import READ
from parsel.procedures import Plan
from parsel.procedures.shared.base import Answer, Decision, Procedure
from parsel.procedures.shared.one_stage import OneStage
from parsel.procedures.sttb import STTB
from parsel.readers.runs import Runs, positions
from parsel.report import wording
from parsel.result import Result
from parsel.runner import diagnostics, setup
from parsel.runner.findings import Findings, as_result, as_timing, runners_up, warn
from parsel.runner.inputs import Inputs, of_runs
from parsel.stats import Floats, Ints, Mask, shape
from parsel.stats.summary import Summary
from parsel.workers.task import SAMPLE_DEPTH


def screen(plan: Plan, data: Any, designs: Any, options: dict[str, Any]) -> Result:
    inputs, runs = of_runs(data, designs, options)
    started, runs = perf_counter(), runs.of_response(inputs.binding.outputs[0])
    procedure = setup.bound(plan, inputs, options).build(len(runs.labels))
    ledger = ledger_of(runs, options)
    least = plan.options.get("least", 2)
    enough = np.all([each.n >= least for each in (ledger.total, *ledger.others.values())], axis=0)
    warnings = _about_short_systems(runs, enough, least, options.get("rare"))
    if isinstance(procedure, OneStage):
        _screen_to_the_best(procedure, runs, ledger.total, least, options, warnings)
    else:
        procedure.tell(answer_of(runs, options, least, raw=are_paired(runs)))
    decision = procedure.decide()

    if isinstance(procedure, OneStage) and not (options.get("crn") or procedure.is_binary):
        warnings += _about_correlation(_sample(runs))
    found = findings(plan, procedure, decision, inputs, runs, options, warnings, started)
    if "rare" in options and enough.all():
        found.notes.append(
            f"There are enough runs for events as rare as {options['rare']:g}: each system has "
            f"the {least:,} needed."
        )
    del found.settings["n0"]
    result = as_result(plan.name, found, inputs)
    warn(result.warnings)
    return result


def ledger_of(runs: Runs, options: dict[str, Any]) -> Ledger:
    others = {name: each.summary for name, each in runs.responses.items() if each is not runs}
    return Ledger(-runs.summary if options.get("minimize") else runs.summary, others=others)


def are_paired(runs: Runs) -> bool:
    """Say whether every system has the first replications, with none missing."""
    return all(
        each.replication is not None and np.array_equal(each.replication, positions(each.summary.n))
        for each in (runs, *runs.responses.values())
    )


def answer_of(runs: Runs, options: dict[str, Any], least: int, raw: bool) -> Answer:
    """Return the runs of the systems that have so many, as if they were a round."""
    ledger, everyone = ledger_of(runs, options), np.arange(len(runs.labels))
    answer = Answer(everyone, ledger.total, everyone[:0], others=ledger.others)
    counts = np.array([each.n for each in (ledger.total, *ledger.others.values())])
    if raw and runs.outputs is not None and (counts == counts[0]).all():
        others: dict[str, Any] = {name: runs.responses[name].outputs for name in ledger.others}
        outputs = -runs.outputs if options.get("minimize") else runs.outputs
        answer = replace(answer, outputs=outputs, other_outputs=others)
    return answer.only(counts.min(axis=0) >= least)


def findings(
    plan: Plan,
    procedure: Procedure,
    decision: Decision,
    inputs: Inputs,
    runs: Runs,
    options: dict[str, Any],
    warnings: list[str],
    started: float,
) -> Findings:
    """Return a decision on recorded runs, with what their shape says of it."""
    ledger, adapts = ledger_of(runs, options), procedure.adapts()
    sample = _sample(runs)
    seen = diagnostics.Shape.of(sample, options, adapts, recorded=True)
    seen = seen.after(decision, sample, ledger, options, lambda i: runs.labels[i])
    settings = setup.settings(plan, inputs, procedure, options)
    total, seconds = int(runs.summary.n.sum()), perf_counter() - started
    pairing = functools.partial(_differences, runs, options.get("minimize", False))
    how = {"alpha": procedure.alpha, "adaptive": adapts, "crn": options.get("crn", False)}
    return Findings(
        replace(decision, guarantee=seen.qualified(decision.guarantee)),
        ledger,
        None,
        total,
        settings | {name: options[name] for name in READ if name in options},
        [{"round": 1, "replications": total, "survivors": len(decision.survivors)}],
        as_timing(Clock(wall=seconds, master_screen=seconds), 1, "serial"),
        warnings + diagnostics.about_outputs(decision, seen, ledger),
        notes=diagnostics.about_few_outputs(runs.summary.n, decision.survivors, options),
        names=tuple(runs.responses),
        differences=runners_up(decision, ledger, inputs.binding, pairing, **how),
    )


def _screen_to_the_best(
    procedure: OneStage,
    runs: Runs,
    total: Summary,
    least: int,
    options: dict[str, Any],
    warnings: list[str],
) -> None:
    procedure.total, answer = total, None
    if isinstance(procedure, STTB) and procedure.crn:
        systems, outputs = _paired(runs, total.n >= least, warnings)
        signed = -outputs if options.get("minimize") else outputs
        answer = Answer(systems, total[systems], systems[:0], signed.ravel())
    procedure.screen(answer, least)


def _about_correlation(sample: Floats) -> list[str]:
    if not (correlation := shape.clear_correlation(sample)):
        return []
    return [
        f"Systems' outputs are correlated (about {correlation:.2f}), as with common random "
        "numbers. The guarantee assumes that they are independent. Use --crn (crn=True), which "
        "allows for that, and usually drops more systems."
    ]


def _differences(runs: Runs, negated: bool, leader: int, rivals: Ints) -> Summary | None:
    """Return the rivals' outputs less the leader's, over the replications that both have."""
    if runs.outputs is None or runs.replication is None:
        return None
    ends, found = np.cumsum(runs.summary.n), []
    rows = [slice(ends[i] - runs.summary.n[i], ends[i]) for i in (leader, *rivals)]
    for theirs in rows[1:]:
        numbers = runs.replication[theirs], runs.replication[rows[0]]
        _, i, j = np.intersect1d(*numbers, return_indices=True)
        found.append(runs.outputs[theirs][i] - runs.outputs[rows[0]][j])
    counts = np.array([len(each) for each in found])
    if counts.min() < 2:
        return None
    summary = Summary.of_runs(np.concatenate(found), counts)
    return -summary if negated else summary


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
