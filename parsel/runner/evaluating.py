"""One evaluation from end to end."""

from __future__ import annotations

import functools
import math
import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parsel import backends, procedures
from parsel.backends.base import Transport
from parsel.engine.deadline import MAX_TIME
from parsel.engine.run import Run
from parsel.errors import InputError, ParselError
from parsel.evaluation import estimates
from parsel.evaluation.estimates import Evaluation
from parsel.evaluation.macro import MacroDriver, Macroreplicator
from parsel.evaluation.truth import Truth
from parsel.host.signals import signals
from parsel.models import loader
from parsel.options import PROCEDURE, as_settings, kinds
from parsel.procedures import REGISTRY, Recipe
from parsel.procedures.custom import Custom
from parsel.procedures.shared.base import Procedure
from parsel.questions.intervals import Intervals
from parsel.report.progress import Progress
from parsel.runner import agreement, limits, model_errors, setup
from parsel.runner.inputs import Inputs
from parsel.stats import Floats


def _truth(means: Any, inputs: Inputs, options: dict[str, Any]) -> Truth:
    """Read `means`, a list or a function that gives each system a number or a dict of outputs."""
    binding, means = inputs.binding, loader.load(means) if isinstance(means, str) else means
    for term in binding.terms if means is None else ():
        raise InputError(_without_truth(term))
    try:
        if means is None and inputs.means:
            means = inputs.means()
        elif callable(means):
            means = list(map(means, inputs.systems))
        by_name = bool(binding.terms) and len(binding.outputs) > 1
        outputs = [_column(means, name, inputs.labels, by_name) for name in binding.outputs]
    except Exception as error:
        name = str(next(iter(error.args), "")) if isinstance(error, KeyError) else ""
        if name in binding.refusals or (binding.terms and name in binding.outputs):
            raise InputError(binding.refusals.get(name, _without_truth(name))) from None
        raise InputError(f"`means` gave no numbers: {type(error).__name__}: {error}") from None
    k = len(inputs.systems)
    if not all(x.shape == (k,) and np.isfinite(x).all() for x in outputs):
        raise InputError(
            f"Give `means`: the true mean of each of the {k:,} systems, or a function that returns "
            "a system's."
        )
    known = dict(zip(binding.outputs, outputs, strict=True)) | binding.columns
    measures, criteria = binding.measures(negated=False), binding.criteria
    names = [*criteria.objectives, *(each.name for each in criteria.constraints)]
    exact = np.array([x.sign * known[name] for x, name in zip(measures, names, strict=True)])
    intervals, top = Intervals(measures, exact, exact, exact), options.get("top", 1)
    if isinstance(delta := options.get("delta", 0.0), str):
        return Truth(intervals, top, 0.0, kinds.share_of(delta))
    return Truth(intervals, top, delta)


def _without_truth(name: str) -> str:
    return f"Give `means` the true value of {name} for each system, as in {{{name!r}: [...]}}."


def _column(means: Any, name: str, labels: Sequence[str] | None, by_name: bool) -> Floats:
    """Return an output's true values. They must stand under its name if that is `by_name`."""
    if isinstance(means, Mapping) and name in means:
        return np.array(means[name], float)
    if isinstance(means, Mapping):
        if not labels:
            raise KeyError(name)
        by_label = {str(label): mean for label, mean in means.items()}
        means = [by_label[label] for label in labels]
    if isinstance(means, list | tuple) and isinstance(means[0], Mapping):
        means = [entry[name or next(iter(entry))] for entry in means]
    elif by_name:
        raise KeyError(name)
    return np.array(means, float)


def recipes(
    goal: str, listed: list[Any], options: dict[str, Any]
) -> tuple[list[Recipe], list[str]]:
    """Give each procedure the keywords that it takes, and say which it went without.

    `delta` also says which systems are good, so it need not suit any.
    """
    if not listed:
        raise InputError("Give at least one `procedure`.")
    given, refused = options.keys() & PROCEDURE.keys(), []
    for each in listed:
        known: type[Procedure] | None = Custom if setup.users_class(each) else None
        if not known and each in REGISTRY[goal]:
            known = procedures.class_for(goal, each, options)
        refused.append(given - procedures.keywords(known) if known else set())
    by_all = set.intersection(*refused) - {"delta"}  # which the first recipe will report
    made, notes = [], []
    for each, without in zip(listed, refused, strict=True):
        own = {name: x for name, x in options.items() if name not in without - by_all}
        made.append(setup.recipe(goal, each, own))
        if names := sorted(without - {"delta"}):
            notes.append(f"{made[-1].name} ran without {', '.join(names)}, which it does not take.")
    return made, notes


def run_each(
    recipes: list[Recipe], inputs: Inputs, means: Any, count: int, options: dict[str, Any]
) -> list[Evaluation]:
    """Evaluate the recipes in turn, from one seed, once all are known to be sound."""
    recipes = [setup.with_measures(recipe, inputs, options) for recipe in recipes]
    batch = options.get("batch_means", 1)

    def check() -> int:
        for recipe in recipes:
            first = Run(recipe.build(len(inputs.systems)), 0, False, batch)
            limits.check(recipe.name, first, options, limits=("budget",))
        return options.get("seed", secrets.randbits(32))

    options, found = options | {"seed": backends.on_master(check)}, []
    for recipe in recipes:
        found.append(_run(recipe, inputs, means, count, options))
        if found[-1].status == "stopped" and "max_time" not in options:
            break  # by a signal
    return found


def _run(
    recipe: Recipe, inputs: Inputs, means: Any, count: int, options: dict[str, Any]
) -> Evaluation:
    supervisor = setup.supervisor(inputs, options)
    agreement.on_problem(inputs, supervisor)
    truth = backends.on_master(lambda: _truth(means, inputs, options))
    build = functools.partial(recipe.build, len(inputs.systems))
    budget = options.get("budget", math.inf)

    def lead(transport: Transport) -> Evaluation:
        seed = options["seed"]
        transport.start()
        loop = MacroDriver(transport, seed, count, limits.deadline(options))

        def status() -> tuple[str, float, str]:
            done = len(loop.trials)
            return f"evaluating {recipe.name}", done / count, f"{done:,} macroreplications"

        with (
            Progress(status, options.get("quiet", False)) as progress,
            signals.alarm(loop.deadline.until_interrupt, MAX_TIME),
        ):
            trials = loop.drive(progress.update)
        if loop.failure:
            raise model_errors.explain(loop.failure[0], inputs, loop.failure[1], options)
        if len(trials) < 2:
            raise ParselError("Stopped before two macroreplications had finished.")
        complete = len(trials) == count
        given = as_settings(options, "always")
        given |= {"delta": options["delta"]} if "delta" in options else {}
        return Evaluation(
            procedure=recipe.name,
            status="complete" if complete else "stopped",
            seed=seed,
            macroreplications=len(trials),
            guarantees=dict(Counter(trial.guarantee.kind for trial in trials)),
            **estimates.measure(trials, truth),  # type: ignore[arg-type]
            warnings=[] if complete else [f"Stopped after {len(trials):,} of {count:,} runs."],
            settings=setup.settings(recipe, inputs, build(), options) | given,
            timing=loop.clock.timing(transport.workers, transport.name),
        )

    work = Macroreplicator(supervisor, build, truth, budget)
    return backends.with_workers(work, lead, options.get("workers"))
