"""The steps of each public function, from its raw keywords on."""

from __future__ import annotations

from typing import Any

from parsel import options as keywords
from parsel.engine import transports
from parsel.errors import InputError, ModelError
from parsel.evaluation.comparison import Comparison
from parsel.evaluation.estimates import Evaluation
from parsel.models.contract import Function
from parsel.procedures import REGISTRY, Plan
from parsel.result import Result
from parsel.runner import (
    agreement,
    inputs,
    model_errors,
    own_procedures,
    planning,
    recorded,
    replaying,
    setup,
    study,
)
from parsel.runner.session import Session
from parsel.stats import Floats

FOR_RECORDED_RUNS = {"minimize", "quiet", "rare"}  # of the engine's keywords


def simulate(goal: str, model: Function | str, systems: Any, **given: Any) -> Result:
    with transports.using(given.pop("comm", None), given.pop("executor", None)):
        procedure, data = given.pop("procedure"), given.pop("data", None)
        callback = given.pop("callback", None)
        if not (callback is None or callable(callback)):
            raise InputError(f"`callback` must be a function of a result, not {callback!r}.")
        options = keywords.check(given)
        call = options | {"procedure": own_procedures.name_of(procedure), "data": data is not None}
        agreement.on_call(goal, model, systems, call)
        plan = own_procedures.plan(goal, procedure, options, data is not None)
        resolved = inputs.resolve(model, systems, options, data)
        return Session(setup.bound(plan, resolved, options), resolved, options, callback).execute()


def screen_data(outputs: Any, systems: Any, procedure: str, **given: Any) -> Result:
    with transports.using(given.pop("comm", None)):
        options = keywords.check(given)
        agreement.on_call("screen_data", None, None, {})
        plan = own_procedures.plan("screen", procedure, options)
        if procedure not in ("sttb", "dsttb"):
            raise InputError(
                f"{plan.name} needs a model to simulate. Use `procedure` sttb or dsttb."
            )
        ignored = {*keywords.RUN, "n0", "worker_screen"} - FOR_RECORDED_RUNS
        for name in sorted(options.keys() & ignored):
            raise InputError(f"Nothing is simulated, so `{name}` would be ignored. Leave it out.")
        return transports.on_master(lambda: recorded.screen(plan, outputs, systems, options))


def plan(outputs: Any, systems: Any, **given: Any) -> Result:
    with transports.using(given.pop("comm", None)):
        options = keywords.check(given)
        agreement.on_call("plan", None, None, {})
        for name in sorted(options.keys() - {*keywords.FOR_PLAN, *keywords.READ}):
            raise InputError(f"plan does not take `{name}`. Leave it out.")
        asked = Plan("select", "race", keywords.for_procedure(options))
        return transports.on_master(lambda: planning.plan(asked, outputs, systems, options))


def evaluate(
    model: Function | str, systems: Any, means: Any, **given: Any
) -> Evaluation | Comparison:
    with transports.using(given.pop("comm", None), given.pop("executor", None)):
        asked, goal, count = (given.pop(key) for key in ("procedure", "goal", "macroreplications"))
        count = keywords.EVALUATE["macroreplications"].check("macroreplications", count)
        for keyword in ("callback", "data"):
            if given.pop(keyword, None) is not None:
                raise InputError(f"evaluate does not take `{keyword}`. Leave it out.")
        options = keywords.check(given)
        for keyword in options.keys() & keywords.NOT_FOR_EVALUATE:
            raise InputError(f"evaluate does not take `{keyword}`. Leave it out.")
        listed = list(asked) if isinstance(asked, list | tuple) else [asked]
        names = list(map(own_procedures.name_of, listed))
        only_screens = REGISTRY["screen"].keys() - REGISTRY["select"].keys()
        screens = "objectives" in options or only_screens & set(names)
        goal = keywords.EVALUATE["goal"].check("goal", goal or ("screen" if screens else "select"))
        agreement.on_call("evaluate", model, systems, options | {"procedure": names, "goal": goal})
        plans, notes = study.plans(goal, listed, options)
        resolved = inputs.resolve(model, systems, options)
        found = study.run_each(plans, resolved, means, count, options)
        return Comparison(found, notes) if isinstance(asked, list | tuple) else found[0]


def replay(
    model: Function | str, systems: Any, system: int | str, crn: bool, data: Any, **given: Any
) -> Floats:
    where = {name: option.check(name, given.pop(name)) for name, option in keywords.REPLAY.items()}
    for name in given.keys() - keywords.READ_IN_REPLAY.keys():
        raise InputError(f"replay does not take `{name}`. Leave it out.")
    reading = keywords.check({keywords.READ_IN_REPLAY[name]: x for name, x in given.items()})
    resolved = inputs.resolve(model, systems, reading, data, replaying=True)
    reply = replaying.call(resolved, system=system, crn=crn, **where)
    if reply.failure:
        raise ModelError(model_errors.describe(reply.failure, resolved, where["seed"]))
    return reply.outputs.reshape(-1, where["count"])
