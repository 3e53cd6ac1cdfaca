"""From runs already made, select by the race, or say what to run next."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.procedures import Plan
from parsel.procedures.race import Race, batches
from parsel.readers.runs import Runs, positions
from parsel.result import Result
from parsel.result.records import Step
from parsel.runner import recorded, setup
from parsel.runner.findings import as_result, warn
from parsel.runner.inputs import of_runs
from parsel.stats import Ints


def plan(asked: Plan, data: Any, designs: Any, options: dict[str, Any]) -> Result:
    inputs, runs = of_runs(data, designs, options, every_design=True)
    inputs.binding.check_tolerances()
    started, runs = perf_counter(), runs.of_response(inputs.binding.outputs[0])
    race = _told(setup.bound(asked, inputs, options), runs, options)
    if race.needs_limit():
        raise InputError("plan needs a positive `delta`: the smallest difference that matters.")
    more = batches.next_batch(race, options.get("budget"))
    decision = race.shortlist() if more.any() else race.decide()

    found = recorded.findings(asked, race, decision, inputs, runs, options, [], started)
    found.complete = not more.any()
    found.settings["goal"] = "plan"
    del found.settings["n0"]
    if "budget" in options:
        found.settings["budget"] = options["budget"]
    if more.any():
        found.notes = _about_the_batch(race.epsilon(), options)
    result = as_result(asked.name, found, inputs)
    warn(result.warnings)
    return replace(result, plan=_steps(result, runs, more))


def _told(asked: Plan, runs: Runs, options: dict[str, Any]) -> Race:
    """Return a race that has had all the runs as its first round."""
    ledger, k = recorded.ledger_of(runs, options), len(runs.labels)
    setup.check_bounds(runs.summary, options.get("bounds"))
    # Rows may have been sorted, so only `crn` or the runs' own numbers say which make a pair.
    may_pair = runs.outputs is not None and (options.get("crn") or runs.numbers is not None)
    as_summaries = len(asked.measures) == 1 and not may_pair
    race = asked.build(k, ledger.total if as_summaries else None)
    assert isinstance(race, Race)
    if options.get("crn") and race.question.is_plain:
        _check_pairs(runs)
    if not as_summaries:
        race.evidence.shares_noise = True  # runs with one number may, whatever we were told
        in_order = may_pair and (recorded.are_paired(runs) or not options.get("crn"))
        race.tell(recorded.answer_of(runs, options, least=1, raw=bool(in_order)))
    return race


def _check_pairs(runs: Runs) -> None:
    if runs.replication is None:
        raise InputError("`crn` needs each replication's output, which summaries do not have.")
    gaps = np.flatnonzero(runs.replication != positions(runs.summary.n))
    if gaps.size:
        system = np.searchsorted(np.cumsum(runs.summary.n), gaps[0], side="right")
        raise InputError(
            f"With `crn`, every system must have the first replications, with none missing, and "
            f"system {runs.labels[system]} skips one that another has. Run it, or leave out `crn`."
        )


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
