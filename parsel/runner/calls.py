"""The steps of each public function, from its raw keywords on."""

from __future__ import annotations

from typing import Any

from parsel import options as keywords
from parsel.engine import transports
from parsel.errors import InputError, ModelError
from parsel.evaluation.estimates import Evaluation
from parsel.models.contract import Function
from parsel.procedures import REGISTRY, Plan
from parsel.result import Result
from parsel.runner import (
    agreement,
    inputs,
    model_errors,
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
    with transports.using(given.pop("comm", None)):
        name, data = given.pop("procedure"), given.pop("data", None)
        options = keywords.check(given)
        call = options | {"procedure": name, "data": data is not None}
        agreement.on_call(goal, model, systems, call)
        plan = Plan(goal, name, keywords.for_procedure(options), data is not None)
        resolved = inputs.resolve(model, systems, options, data)
        return Session(setup.bound(plan, resolved, options), resolved, options).execute()


def screen_data(outputs: Any, systems: Any, procedure: str, **given: Any) -> Result:
    with transports.using(given.pop("comm", None)):
        options = keywords.check(given)
        agreement.on_call("screen_data", None, None, {})
        plan = Plan("screen", procedure, keywords.for_procedure(options))
        if procedure not in ("sttb", "dsttb"):
            raise InputError(
                f"{procedure} needs a model to simulate. Use `procedure` sttb or dsttb."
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


def evaluate(model: Function | str, systems: Any, means: Any, **given: Any) -> Evaluation:
    with transports.using(given.pop("comm", None)):
        name, goal, count = (given.pop(key) for key in ("procedure", "goal", "macroreplications"))
        count = keywords.EVALUATE["macroreplications"].check("macroreplications", count)
        selects = name in REGISTRY["select"] and not given.get("objectives")
        goal = goal or ("select" if selects else "screen")
        goal = keywords.EVALUATE["goal"].check("goal", goal)
        options = keywords.check(given)
        for keyword in options.keys() & keywords.NOT_FOR_EVALUATE:
            raise InputError(f"evaluate does not take `{keyword}`. Leave it out.")
        plan = Plan(goal, name, keywords.for_procedure(options))
        agreement.on_call("evaluate", model, systems, options | {"procedure": name, "goal": goal})
        resolved = inputs.resolve(model, systems, options)
        return study.run(setup.bound(plan, resolved, options), resolved, means, count, options)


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
