"""From runs that were already made: screen them, or select and say what to run next."""

from __future__ import annotations

import functools
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from parsel.engine.ledger import Ledger
from parsel.engine.run import SAMPLED_SYSTEMS, Clock
from parsel.errors import InputError
from parsel.procedures import Recipe
from parsel.procedures.race import Questioning, Race, RaceScreen, Racing, batches
from parsel.procedures.shared.base import Answer, Decision, Recorded
from parsel.questions.terms import Percentile
from parsel.readers.runs import Runs, positions
from parsel.report import wording
from parsel.result import Result
from parsel.result.records import Step
from parsel.runner import diagnostics, setup
from parsel.runner.findings import Course, Outputs, conclude
from parsel.runner.inputs import Inputs, of_runs
from parsel.stats import Floats, Ints, Mask, shape
from parsel.stats.summary import Summary
from parsel.workers.task import SAMPLE_DEPTH

UNPAIRED = (
    "The runs were not compared in pairs, which needs the first replications of every system, "
    "with no output missing. The guarantee holds, but pairs would decide more."
)


def screen(recipe: Recipe, data: Any, designs: Any, options: dict[str, Any]) -> Result:
    obstacle = setup.obstacle_to_terms([recipe], options)
    session = RecordedSession(recipe, *of_runs(data, designs, options, obstacle), options)
    crn, least = options.get("crn", False), recipe.options.get("least", 2)
    if isinstance(session.procedure, RaceScreen):
        least = session.procedure.n0
    if crn and session.inputs.binding.criteria.is_simple:
        _check_raw(session.runs)
    enough = session.tell(least, may_pair=crn).enough
    session.warnings[:0] = _about_short_systems(session.runs, enough, least, options.get("rare"))
    if "rare" in options and enough.all():
        session.notes.append(
            f"There are enough runs for events as rare as {options['rare']:g}: each system has "
            f"the {least:,} needed."
        )
    return session.result(session.procedure.decide(), "complete")


def plan(recipe: Recipe, data: Any, designs: Any, options: dict[str, Any]) -> Result:
    """Answer a selection or a question of feasibility, or else say what to run next."""
    asked, obstacle = options | {"goal": recipe.goal}, setup.obstacle_to_terms([recipe], options)
    inputs, runs = of_runs(data, designs, asked, obstacle, every_design=True)
    inputs.binding.check_tolerances()
    session = RecordedSession(recipe, inputs, runs, options)
    race, runs, crn = session.procedure, session.runs, options.get("crn", False)
    assert isinstance(race, Racing)
    if crn and race.question.is_plain:
        _check_no_gaps(runs)
    if race.needs_limit():
        raise InputError("plan needs a positive `delta`: the smallest difference that matters.")
    # Rows may have been sorted, so only `crn` or the runs' own numbers say which make a pair.
    session.tell(least=1, may_pair=crn or runs.numbers is not None)
    if isinstance(race, Race):
        session.settings["goal"] = "plan"
    more = batches.next_batch(race, options.get("budget"))
    if not more.any():
        return session.result(race.decide(), "complete")
    session.notes += _about_the_batch(race.epsilon(), options)
    result = session.result(
        race.shortlist() if isinstance(race, Race) else race.decide(), "stopped"
    )
    return replace(result, plan=_steps(result, runs, more))


class RecordedSession:
    """Recorded runs, the procedure that judges them, and what has been remarked on the way."""

    def __init__(self, recipe: Recipe, inputs: Inputs, runs: Runs, options: dict[str, Any]) -> None:
        self.name, self.inputs, self.options = recipe.name, inputs, options
        self.started = perf_counter()
        self.runs = runs
        inputs.check_bounds(runs.summary, options.get("bounds"))
        recipe = setup.with_measures(recipe, inputs, options)
        self.procedure = recipe.build(len(runs.labels))
        self.settings = setup.settings(recipe, inputs, self.procedure, options)
        del self.settings["n0"]
        self.negated = options.get("minimize", False)
        others = {name: each.summary for name, each in runs.responses.items() if each is not runs}
        self.ledger = Ledger(-runs.summary if self.negated else runs.summary, others=others)
        self.sample = _sample(runs)
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def tell(self, least: int, may_pair: bool) -> Recorded:
        """Give the procedure the runs, of which a system needs `least`, and return them."""
        runs, ledger, crn = self.runs, self.ledger, self.options.get("crn", False)
        everyone, in_step = np.arange(len(runs.labels)), False
        answer = Answer(everyone, ledger.total, everyone[:0], others=ledger.others)
        has_percentile = any(isinstance(x, Percentile) for x in self.inputs.binding.terms.values())
        if (may_pair or has_percentile) and runs.outputs is not None:
            others: dict[str, Any] = {name: runs.responses[name].outputs for name in ledger.others}
            outputs = -runs.outputs if self.negated else runs.outputs
            answer = replace(answer, outputs=outputs, other_outputs=others)
            even = all(np.array_equal(x.n, ledger.total.n) for x in ledger.others.values())
            in_step = may_pair and even and not (crn and _has_gaps(runs))
        if crn and not in_step and isinstance(self.procedure, Questioning):
            self.notes.append(UNPAIRED)
        correlation = None if crn else shape.clear_correlation(self.sample)
        recorded = Recorded(answer, runs.replication, in_step, least, correlation)
        self.warnings += self.procedure.take_recorded(recorded)
        return recorded

    def result(self, decision: Decision, status: str) -> Result:
        """Return the result of a decision on these runs, and issue its warnings."""
        total, seconds = int(self.ledger.total.n.sum()), perf_counter() - self.started
        if self.inputs.binding.criteria.is_simple:  # a survivor may have had too few runs to judge
            decision = replace(decision, summary=self.ledger.total[decision.survivors])
        derived = {each.name for each in self.inputs.binding.series}
        outputs = Outputs(
            self.ledger,
            self.sample,
            tuple(name for name in self.runs.responses if name not in derived),
            functools.partial(_differences, self.runs, self.negated),
            adaptive=self.procedure.adapts(),
            recorded=True,
        )
        course = Course(
            procedure=self.name,
            status=status,
            seed=None,
            replications=total,
            settings=self.settings,
            history=[{"round": 1, "replications": total, "survivors": len(decision.survivors)}],
            timing=Clock(wall=seconds, master_screen=seconds).timing(1, "serial"),
            warnings=self.warnings,
            notes=self.notes,
        )
        findings = conclude(self.procedure, decision, outputs, course, self.inputs, self.options)
        diagnostics.warn(findings.draft.warnings)
        return findings.result(self.inputs)


def _has_gaps(runs: Runs) -> bool:
    """Say whether some system skips a replication of some output."""
    return any(
        each.replication is None or (each.replication != positions(each.summary.n)).any()
        for each in (runs, *runs.responses.values())
    )


def _check_raw(runs: Runs) -> None:
    if runs.replication is None:
        raise InputError("`crn` needs each replication's output, which summaries do not have.")


def _check_no_gaps(runs: Runs) -> None:
    _check_raw(runs)
    gaps = np.flatnonzero(runs.replication != positions(runs.summary.n))
    if gaps.size:
        system = np.searchsorted(np.cumsum(runs.summary.n), gaps[0], side="right")
        raise InputError(
            f"With `crn`, every system must have the first replications, with none missing, and "
            f"system {runs.labels[system]} skips one that another has. Run it, or leave out `crn`."
        )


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


def _about_short_systems(runs: Runs, enough: Mask, least: int, rare: float | None) -> list[str]:
    few = np.flatnonzero(~enough)
    if not few.size:
        return []
    names = wording.some([runs.labels[i] for i in few[:6].tolist()], 5)
    cause = "A system with one replication, or none, cannot be screened out."
    if least > 2:
        cause = f"A system with fewer than {least:,} replications cannot be screened out."
    if rare:
        cause = (
            f"There are not enough runs for events as rare as {rare:g}: a system needs {least:,} "
            "before it can be screened out."
        )
    return [
        f"{cause} {len(few):,} {'are' if len(few) > 1 else 'is'} kept for that reason: {names}."
    ]


def _steps(result: Result, runs: Runs, more: Ints) -> list[Step]:
    last = runs.summary.n if runs.numbers is None else runs.numbers
    steps = []
    for i in np.flatnonzero(more).tolist():
        record = result.records[i]
        steps.append(Step(i, record.label, record.system, int(more[i]), int(last[i]) + 1))
    return steps


def _about_the_batch(epsilon: float | None, options: dict[str, Any]) -> list[str]:
    seeds = "Give each new replication a seed that no run has had"
    if options.get("crn"):
        seeds = "Give each replication number its own seed, the same for every system"
    notes = [f"{seeds}. Add all the new runs to the old ones, and ask again."]
    if epsilon and np.isfinite(epsilon) and "delta" in options:
        notes.append(f"The runs so far would do for a delta of about {epsilon:.3g}.")
    return notes
