"""From checked keywords to a recipe, a supervisor of the model, and the settings in force."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from parsel import backends
from parsel import options as keywords
from parsel.errors import InputError
from parsel.models import loader
from parsel.procedures import Recipe
from parsel.questions.terms import Percentile, Ratio, Term
from parsel.runner.binding import Obstacle
from parsel.runner.inputs import Inputs
from parsel.workers.simulator import Simulator
from parsel.workers.supervisor import Supervisor

if TYPE_CHECKING:
    from parsel.engine.run import Run
    from parsel.procedures import custom
    from parsel.procedures.shared.base import Procedure


def procedure_name(procedure: Any) -> str:
    return procedure if isinstance(procedure, str) else getattr(procedure, "__name__", "")


def users_class(procedure: Any) -> type[custom.Procedure] | None:
    """Return the user's class, or None for the name of one of ours."""
    if isinstance(procedure, str) and ":" not in procedure and not procedure.endswith(".py"):
        return None
    from parsel.procedures import custom

    if isinstance(spec := procedure, str):
        procedure = backends.on_every_rank(lambda: loader.load(spec))
    if not (isinstance(procedure, type) and issubclass(procedure, custom.Procedure)):
        raise InputError(
            "`procedure` must be a name, or a subclass of parsel.Procedure (the class itself), not "
            f"{type(procedure).__name__}."
        )
    return procedure


def recipe(goal: str, procedure: Any, options: dict[str, Any], has_data: bool = False) -> Recipe:
    """Take a procedure by its name, as a user's class, or as ``file.py:Class``."""
    own = keywords.for_procedure(options)
    found = Recipe(goal, procedure_name(procedure), own, has_data, users_class(procedure))
    backends.on_master(found.check)  # which spares the workers the procedure's code
    return found


def with_measures(recipe: Recipe, inputs: Inputs, options: dict[str, Any]) -> Recipe:
    """Return the recipe with the measures that its question names."""
    recipe = replace(recipe, measures=inputs.binding.measures(options.get("minimize", False)))
    if isinstance(options.get("delta"), str) and recipe.measures[0].values:
        raise InputError(
            f"For a chance, a `delta` of {options['delta']} could mean points or a share of the "
            "best chance. Give a plain number, such as 0.02 for two points."
        )
    if "baseline" not in options:
        return recipe
    from parsel.runner import baselines

    baseline = baselines.find(options["baseline"], inputs.systems, inputs.labels)
    return replace(recipe, options=recipe.options | {"baseline": baseline})


def obstacle_to_terms(recipes: Sequence[Recipe], options: dict[str, Any]) -> Obstacle:
    """Return a function that says why a call cannot use a term, if it cannot."""

    def obstacle(name: str, term: Term, is_first: bool) -> str | None:
        if options.get("batch_means", 1) > 1 and not isinstance(term, Ratio):
            return f"{name} is about single replications, so leave out `batch_means`."
        if "bounds" in options and is_first:
            return f"`bounds` is for the mean of an output, and not for {name}. Leave it out."
        for each in recipes if isinstance(term, Percentile) else ():
            if reason := each.obstacle_to_percentiles():
                return f"{name} is a percentile, and {reason}"
        return None

    return obstacle


def settings(
    recipe: Recipe, inputs: Inputs, procedure: Procedure, options: dict[str, Any]
) -> dict[str, Any]:
    """Return all that decides the result, other than the seed and the limits."""
    found = {"goal": recipe.goal, **inputs.names, "k": len(inputs.systems)}
    found |= {"minimize": options.get("minimize", False), **procedure.settings()}
    if procedure.k != found["k"]:
        found["bound"] = procedure.k
    if inputs.binding.columns:
        found["columns"] = list(inputs.binding.columns)
    # With data, `response` is one of the keywords that say how to read it.
    if "response" in options and inputs.data is None:
        found["response"] = options["response"]
    if inputs.space:
        found |= {"sampled_from": inputs.space, "alpha": options["alpha"]}
    if inputs.binding.terms:
        found["derived"] = list(inputs.binding.terms)
    if "baseline" in options:
        from parsel.runner import baselines

        found["baseline"] = baselines.text(
            recipe.options["baseline"], inputs.systems, inputs.labels
        )
    if "study" in options:
        found["study"] = str(options["study"])
    return found | keywords.as_settings(options, "fixed")


def supervisor(inputs: Inputs, options: dict[str, Any]) -> Supervisor:
    assert inputs.model is not None
    given: dict[str, Any] = {
        key: options[key] for key in ("minimize", "crn", "bounds", "retries") if key in options
    }
    given |= {"responses": inputs.binding.responses, "stream_numbers": inputs.stream_numbers}
    given["in_study"] = "study" in options
    batch, drop = options.get("batch_means", 1), options.get("on_failure") == "drop"
    simulator = Simulator(inputs.model, inputs.systems, batch=batch, drop=drop, **given)
    # A caller's own function stays in the caller's process if it can, with its side effects.
    is_apart = inputs.model.spec is not None or backends.ranks() is not None
    isolated = "timeout" in options or (is_apart and (drop or simulator.retries > 0))
    return Supervisor(simulator, options.get("timeout", math.inf), isolated)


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
