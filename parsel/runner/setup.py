"""From checked keywords to what the engine needs, and the settings that a result reports."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from parsel import backends
from parsel.engine import driver
from parsel.engine.run import Run
from parsel.errors import InputError
from parsel.host import slurm
from parsel.options import QUESTION
from parsel.procedures import Plan
from parsel.procedures.shared.base import Procedure
from parsel.runner.inputs import Inputs
from parsel.stats.summary import Summary
from parsel.workers.simulator import Simulator
from parsel.workers.supervisor import Supervisor


def settings(
    plan: Plan, inputs: Inputs, procedure: Procedure, options: dict[str, Any]
) -> dict[str, Any]:
    """Return all that decides the result, other than the seed and the limits."""
    found = {"goal": plan.goal, **inputs.names, "k": len(inputs.systems)}
    found |= {"minimize": options.get("minimize", False), **procedure.settings()}
    if procedure.k != found["k"]:
        found["bound"] = procedure.k
    if options.get("batch_means", 1) > 1:
        found["batch_means"] = options["batch_means"]
    if inputs.binding.columns:
        found["columns"] = list(inputs.binding.columns)
    # With data, `response` is one of the keywords that say how to read it.
    names = ["rare", "bounds", *QUESTION, *(["response"] if inputs.data is None else [])]
    return found | {name: options[name] for name in names if name in options}


def bound(plan: Plan, inputs: Inputs, options: dict[str, Any]) -> Plan:
    """Return the plan with the measures that its question names."""
    return replace(plan, measures=inputs.binding.measures(options.get("minimize", False)))


def check_bounds(data: Summary, bounds: list[float] | None) -> None:
    if bounds is None:
        return
    low, high = (data.mean, data.mean) if data.extremes is None else (data.low, data.high)
    outside = np.flatnonzero((data.n > 0) & ((low < bounds[0]) | (high > bounds[1])))
    if outside.size:
        raise InputError(
            f"In `data`, system {outside[0]} has outputs outside the `bounds` {bounds[0]:g} to "
            f"{bounds[1]:g}. Give bounds that hold every possible output."
        )


def time_limits(options: dict[str, Any]) -> dict[str, float]:
    return {
        driver.MAX_TIME: options.get("max_time", math.inf),
        driver.JOB_END: slurm.seconds_to_work(),
    }


def supervisor(inputs: Inputs, options: dict[str, Any]) -> Supervisor:
    assert inputs.model is not None
    given: dict[str, Any] = {
        key: options[key] for key in ("minimize", "crn", "bounds", "retries") if key in options
    }
    given["responses"] = inputs.binding.responses
    batch, drop = options.get("batch_means", 1), options.get("on_failure") == "drop"
    simulator = Simulator(inputs.model, inputs.systems, batch=batch, drop=drop, **given)
    # A caller's own function stays in the caller's process if it can, with its side effects.
    is_apart = inputs.model.spec is not None or backends.ranks() is not None
    isolated = "timeout" in options or (is_apart and (drop or simulator.retries > 0))
    return Supervisor(simulator, options.get("timeout", math.inf), isolated)


def check_limits(
    name: str, run: Run, options: dict[str, Any], limits: tuple[str, ...] = ("budget", "max_time")
) -> None:
    """Refuse a run that could never end, or that could not afford to begin."""
    if run.procedure.needs_limit() and not options.keys() & limits:
        own = run.procedure.stops_by()
        rules = " or ".join(f"`{key}`" for key in [*own, *limits])
        raise InputError(f"{name} needs a rule for when to stop. Give {rules}.")
    if not run.history and (request := run.procedure.ask()) and not request.title:
        first = request.size * run.batch
        if first > options.get("budget", math.inf):
            raise InputError(
                f"The first round alone takes {first:,} replications, more than the `budget` of "
                f"{options['budget']:,}. Raise it, or lower `n0`."
            )


def looks_ahead(options: dict[str, Any], run: Run) -> bool:
    """Whether idle workers may make outputs early. Any that go unused could pass a budget."""
    obstacles = {
        "a `budget`": "budget" in options,
        "`on_failure` drop": run.dropping,
        "a vectorized model": run.vectorized,
    }
    found = [name for name, present in obstacles.items() if present]
    if found and options.get("look_ahead"):
        raise InputError(f"`look_ahead` cannot go with {found[0]}. Leave it out.")
    return options.get("look_ahead", not found)
