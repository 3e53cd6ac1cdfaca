"""The steps of each public function, from its raw keywords on."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from parsel import backends, problems
from parsel import options as keywords
from parsel.errors import InputError, ModelError
from parsel.host import console
from parsel.models import folder, loader
from parsel.models.command import Command
from parsel.models.contract import Function
from parsel.options.table import EVALUATE, REPLAY
from parsel.procedures import REGISTRY, Recipe
from parsel.report import overwriting
from parsel.runner import agreement, inputs, sampling, setup
from parsel.runner.binding import NamedLikeTerms
from parsel.runner.session import Session
from parsel.stats import Floats

if TYPE_CHECKING:
    from parsel.evaluation.comparison import Comparison
    from parsel.evaluation.estimates import Evaluation
    from parsel.result import Result

T = TypeVar("T")
FOR_MASTER = "_for_master"  # the command line's keyword: no other rank has a use for the result


@contextlib.contextmanager
def _call(comm: Any = None, executor: Any = None) -> Iterator[None]:
    """Set a call up: its prints cannot fail, and it ends in the folder where it began."""
    with console.forgiving(), folder.at(folder.current()), backends.using(comm, executor):
        yield


def _import(model: Any, systems: Any) -> str | None:
    """Import what is named as code, each from the call's folder. Return where that moved to."""
    home, moved = folder.home(), None
    folder.go_to(home)  # a procedure's file may have left it
    if isinstance(model, str) and problems.is_built_in(model):
        return None
    if isinstance(model, str):
        moved = folder.import_from(home, model, problems.BUILT_INS)
    if isinstance(systems, str) and inputs.source_of(systems) != "a file":
        moved = folder.import_from(home, systems) or moved
    return moved


def _import_on_master(systems: Any) -> None:
    backends.on_master(lambda: _import(None, systems))


def _resolve(model: Function | str, systems: Any, *rest: Any, **more: Any) -> inputs.Inputs:
    """Read the inputs from the call's folder, and then go where a Python model wants to run."""
    moved = backends.on_every_rank(lambda: _import(model, systems))
    resolved = inputs.resolve(model, systems, *rest, **more)
    if resolved.model and resolved.model.spec:
        resolved.model.spec = folder.Spec(resolved.model.spec)
    if moved and not isinstance(model, Command):
        folder.go_to(moved)
    return resolved


def simulate(goal: str, model: Function | str, systems: Any, **given: Any) -> Result:
    shared = not given.pop(FOR_MASTER, False)
    with _call(given.pop("comm", None), given.pop("executor", None)):
        procedure, options = given.pop("procedure"), keywords.check(given, goal)
        data, callback = options.pop("data", None), options.pop("callback", None)
        call = options | {"procedure": setup.procedure_name(procedure), "data": data is not None}
        agreement.on_call(goal, model, systems, call)
        named = {"model": model, "systems": systems, "data": data, "procedure": procedure}
        backends.on_master(lambda: overwriting.refuse(options | named))
        recipe = setup.recipe(goal, procedure, options, data is not None)
        if goal == "feasible":
            _check_constraints_given(options)

        def run(resolved: inputs.Inputs) -> Result:
            racing, resolved, seeded = sampling.sampled(recipe, resolved, options)
            measured = setup.with_measures(racing, resolved, seeded)
            return Session(measured, resolved, seeded, callback, shared).execute()

        return _with_terms(run, [recipe], model, systems, options | {"goal": goal}, data)


def _check_constraints_given(options: dict[str, Any]) -> None:
    if "constraints" not in options:
        raise InputError("Give the `constraints` to check, as in 'wait <= 15 +- 0.5'.")


def _with_terms(
    run: Callable[[inputs.Inputs], T],
    recipes: list[Recipe],
    model: Function | str,
    systems: Any,
    options: dict[str, Any],
    data: Any = None,
) -> T:
    """Take names like p90(x) for terms. If the model has an output of that name, begin anew."""
    obstacle = setup.obstacle_to_terms(recipes, options)
    systems = list(systems) if isinstance(systems, Iterator) else systems  # to read twice
    try:
        return run(_resolve(model, systems, options, data, real=(), obstacle=obstacle))
    except NamedLikeTerms as found:
        real = found.args
    return run(_resolve(model, systems, options, data, real=real, obstacle=obstacle))


def screen_data(outputs: Any, systems: Any, procedure: str, **given: Any) -> Result:
    from parsel.runner import recorded

    with _call(given.pop("comm", None)):
        options = keywords.check(given, "screen_data")
        agreement.on_call("screen_data", None, None, {})
        recipe = setup.recipe("screen", procedure, options)
        if procedure not in ("sttb", "dsttb", "race"):
            raise InputError(
                f"{recipe.name} needs a model to simulate. Use `procedure` sttb, dsttb or race."
            )
        _import_on_master(systems)
        return backends.on_master(lambda: recorded.screen(recipe, outputs, systems, options))


def plan(outputs: Any, systems: Any, **given: Any) -> Result:
    from parsel.runner import recorded

    with _call(given.pop("comm", None)):
        options = keywords.check(given, "plan")
        agreement.on_call("plan", None, None, {})
        recipe = setup.recipe("select", "race", options)
        _import_on_master(systems)
        return backends.on_master(lambda: recorded.plan(recipe, outputs, systems, options))


def feasible_data(systems: Any, **given: Any) -> Result:
    from parsel.runner import recorded

    with _call(given.pop("comm", None)):
        options = keywords.check(given, "feasible")
        if (data := options.pop("data", None)) is None:
            raise InputError("Give a model to simulate, or runs that were already made as `data`.")
        for name in sorted(options.keys() - keywords.taken_by("plan").keys()):
            raise InputError(f"Nothing is simulated, so `{name}` would be ignored. Leave it out.")
        _check_constraints_given(options)
        agreement.on_call("feasible", None, None, {})
        recipe = setup.recipe("feasible", "race", options)
        _import_on_master(systems)
        return backends.on_master(lambda: recorded.plan(recipe, data, systems, options))


def evaluate(
    model: Function | str, systems: Any, means: Any, **given: Any
) -> Evaluation | Comparison:
    from parsel.evaluation.comparison import Comparison
    from parsel.runner import evaluating

    with _call(given.pop("comm", None), given.pop("executor", None)):
        asked, goal, count = (given.pop(key) for key in ("procedure", "goal", "macroreplications"))
        count = EVALUATE["macroreplications"].check(count)
        options = keywords.check(given, "evaluate")
        listed = list(asked) if isinstance(asked, list | tuple) else [asked]
        names = list(map(setup.procedure_name, listed))
        only_screens = REGISTRY["screen"].keys() - REGISTRY["select"].keys()
        screens = "objectives" in options or only_screens & set(names)
        goal = EVALUATE["goal"].check(goal or ("screen" if screens else "select"))
        agreement.on_call("evaluate", model, systems, options | {"procedure": names, "goal": goal})
        recipes, notes = evaluating.recipes(goal, listed, options)

        def run(resolved: inputs.Inputs) -> list[Evaluation]:
            loaded = backends.on_every_rank(lambda: _loaded_on_master(means))
            return evaluating.run_each(recipes, resolved, loaded, count, options)

        found = _with_terms(run, recipes, model, systems, options)
        return Comparison(found, notes) if isinstance(asked, list | tuple) else found[0]


def _loaded_on_master(means: Any) -> Any:
    if not (isinstance(means, str) and backends.is_master()):
        return means
    with folder.at(folder.home()):
        return loader.load(means)


def replay(
    model: Function | str, systems: Any, system: int | str, crn: bool, data: Any, **given: Any
) -> Floats:
    from parsel.runner import model_errors, replaying, studying

    where = {
        name: REPLAY[name].check(given.pop(name))
        for name in ("seed", "replication", "count", "phase")
    }
    checked = keywords.check(given, "replay")
    study = checked.pop("study", None)
    reading = {keywords.READ_IN_REPLAY[name]: value for name, value in checked.items()}
    with console.forgiving(), folder.at(folder.current()):
        study = study and folder.Anchored(study)
        resolved = _resolve(model, systems, reading, data, replaying=True)
        resolved = studying.for_replay(study, resolved, system) if study else resolved
        reply = replaying.call(resolved, system=system, crn=crn, **where)
    if reply.failure:
        raise ModelError(model_errors.describe(reply.failure, resolved, where["seed"]))
    return reply.outputs.reshape(-1, where["count"])
