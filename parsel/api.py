"""The functions that users call."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from parsel import agreement, failures, inputs, recorded, replaying
from parsel import options as keywords
from parsel.engine import transports
from parsel.errors import InputError, ModelError
from parsel.evaluation import study
from parsel.evaluation.estimates import Evaluation
from parsel.models.contract import Model
from parsel.procedures import REGISTRY, Plan
from parsel.result import Result
from parsel.session import Session
from parsel.stats import Floats
from parsel.tables.hints import Hints


def select(
    model: Model | str,
    systems: Iterable[Any] | None = None,
    *,
    delta: float | None = None,
    procedure: str = "race",
    alpha: float = 0.05,
    minimize: bool = False,
    seed: int | None = None,
    **options: Any,
) -> Result:
    """Select the system with the best mean output, to within `delta`, with confidence 1 - `alpha`.

    ``model(system, rng)`` runs one replication and returns a number. It may also be named as on
    the command line. The guarantee assumes that outputs are independent and close to normal.
    Under mpirun or srun, every rank makes this call and gets the result.

    Other keywords: `n0`, `workers`, `budget`, `max_time`, `checkpoint`, `crn`, `data`,
    `batch_means`, `quiet`, and each procedure's own; see docs/reference.md. One that the
    procedure would ignore raises `InputError`. A failure of the model raises `ModelError`.

    >>> def profit(price, rng):
    ...     return price * rng.normal(10 - price, 0.5)
    >>> select(profit, [2, 5, 9], delta=0.5, seed=1).selected.system
    5
    """
    options |= {"delta": delta, "alpha": alpha, "minimize": minimize, "seed": seed}
    return _run("select", procedure, model, systems, options)


def screen(
    model: Model | str,
    systems: Iterable[Any] | None = None,
    *,
    delta: float | None = None,
    procedure: str = "sttb",
    alpha: float = 0.05,
    minimize: bool = False,
    seed: int | None = None,
    **options: Any,
) -> Result:
    """Drop the systems that are clearly worse than the best by more than `delta` (default 0).

    Each of the others survives with probability at least 1 - `alpha`. The arguments and the
    assumptions are those of `select`.

    >>> result = screen(lambda mean, rng: rng.normal(mean), [0, 10, 10.1], delta=1, seed=1)
    >>> sorted(record.system for record in result.survivors)
    [10, 10.1]
    """
    options |= {"delta": delta, "alpha": alpha, "minimize": minimize, "seed": seed}
    return _run("screen", procedure, model, systems, options)


def screen_data(
    outputs: Any,
    *,
    systems: Any = None,
    delta: float | None = None,
    procedure: str = "sttb",
    alpha: float = 0.05,
    minimize: bool = False,
    **options: Any,
) -> Result:
    """Screen runs that were already made, by "sttb" or "dsttb", with the guarantee of `screen`.

    `outputs` is a mapping of label to outputs, a sequence with one row a system, a data frame, or
    one or more files. Give ``crn=True`` if the systems shared random numbers. docs/files.md has
    the layouts, and keywords such as `by` and `response`. `systems` adds designs to the records.

    >>> runs = {"old": [5.1, 4.9, 5.0], "new": [6.0, 6.2, 5.9]}
    >>> [record.label for record in screen_data(runs).survivors]
    ['new']
    """
    options |= {"delta": delta, "alpha": alpha, "minimize": minimize}
    with transports.using(options.pop("comm", None)):
        return _screen_data(outputs, systems, procedure, keywords.check(options))


def _screen_data(outputs: Any, systems: Any, procedure: str, options: dict[str, Any]) -> Result:
    agreement.on_call("screen_data", None, None, {})
    plan = Plan("screen", procedure, keywords.for_procedure(options))
    if procedure not in ("sttb", "dsttb"):
        raise InputError(f"{procedure} needs a model to simulate. Use `procedure` sttb or dsttb.")
    for name in sorted(
        options.keys() & {*keywords.RUN, "n0", "worker_screen"} - {"minimize", "quiet", "rare"}
    ):
        raise InputError(f"Nothing is simulated, so `{name}` would be ignored. Leave it out.")
    return transports.on_master(lambda: recorded.screen(plan, outputs, systems, options))


def evaluate(
    model: Model | str,
    systems: Iterable[Any] | None = None,
    *,
    procedure: str = "race",
    means: Any = None,
    macroreplications: int = 100,
    goal: str | None = None,
    **options: Any,
) -> Evaluation:
    """Run a procedure many times on a problem with known means, and report how it did.

    `means` is a sequence, or a function of a system; a built-in problem knows its own. `goal` is
    "select" or "screen", for a procedure that can do both. Other keywords are those of `select`.
    `budget` limits each run, and `max_time` the whole evaluation.

    >>> found = evaluate("slippage:k=5,gap=1", delta=0.5, macroreplications=20, seed=1)
    >>> found.good_selection.value
    1.0
    """
    with transports.using(options.pop("comm", None)):
        return _evaluate(model, systems, procedure, means, macroreplications, goal, options)


def _evaluate(
    model: Model | str,
    systems: Any,
    procedure: str,
    means: Any,
    macroreplications: int,
    goal: str | None,
    options: dict[str, Any],
) -> Evaluation:
    count = keywords.EVALUATE["macroreplications"].check("macroreplications", macroreplications)
    goal = goal or ("select" if procedure in REGISTRY["select"] else "screen")
    goal = keywords.EVALUATE["goal"].check("goal", goal)
    options = keywords.check(options)
    for name in options.keys() & keywords.NOT_FOR_EVALUATE:
        raise InputError(f"evaluate does not take `{name}`. Leave it out.")
    plan = Plan(goal, procedure, keywords.for_procedure(options))
    agreement.on_call("evaluate", model, systems, options | {"procedure": procedure, "goal": goal})
    return study.run(
        plan, inputs.resolve(model, systems, None, Hints.among(options)), means, count, options
    )


def replay(
    model: Model | str,
    systems: Iterable[Any] | None = None,
    *,
    seed: int,
    system: int | str,
    replication: int,
    count: int = 1,
    phase: int = 0,
    crn: bool = False,
    data: Any = None,
    **reading: Any,
) -> Floats:
    """Call the model again, in this process, just as a run did. A `ModelError` gives the arguments.

    Returns the outputs, with a row a system. `data`, and the keywords that say how to read a file,
    are for systems that the run took from a file.
    """
    where = {"seed": seed, "replication": replication, "count": count, "phase": phase}
    where = {name: keywords.REPLAY[name].check(name, x) for name, x in where.items()}
    for name in reading.keys() - keywords.READ_IN_REPLAY.keys():
        raise InputError(f"replay does not take `{name}`. Leave it out.")
    reading = keywords.check({keywords.READ_IN_REPLAY[name]: x for name, x in reading.items()})
    given = inputs.resolve(model, systems, data, Hints.among(reading))
    reply = replaying.call(given, system=system, crn=crn, **where)
    if reply.failure:
        raise ModelError(failures.describe(reply.failure, given, seed))
    return reply.outputs.reshape(-1, where["count"])


def _run(goal: str, name: str, model: Model | str, systems: Any, options: dict[str, Any]) -> Result:
    with transports.using(options.pop("comm", None)):
        data = options.pop("data", None)
        options = keywords.check(options)
        call = options | {"procedure": name, "data": data is not None}
        agreement.on_call(goal, model, systems, call)
        plan = Plan(goal, name, keywords.for_procedure(options), data is not None)
        given = inputs.resolve(model, systems, data, Hints.among(options))
        return Session(plan, given, options).execute()
