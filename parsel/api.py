"""The functions that users call."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any, overload

import parsel  # which loads the classes that are named here only when they are used
from parsel import keywords
from parsel.errors import InputError
from parsel.models.contract import Function
from parsel.runner import entry_points
from parsel.stats import Floats

if sys.version_info >= (3, 11):
    from typing import Unpack
else:
    from typing_extensions import Unpack


def select(
    model: Function | str,
    systems: Iterable[Any] | None = None,
    *,
    delta: float | str | None = None,
    procedure: str | type[parsel.Procedure] = "race",
    alpha: float = 0.05,
    minimize: bool = False,
    seed: int | None = None,
    **options: Unpack[keywords.SelectKeywords],
) -> parsel.Result:
    """Select the system with the best mean output, to within `delta`, with confidence 1 - `alpha`.

    Replications must be independent; docs/guarantees.md has the other assumptions. Under mpirun
    or srun, every rank makes this call and gets the result.

    Args:
        model: ``model(system, rng)`` runs one replication and returns a number, or a dict of
            them. It may instead take a system's keys and a `seed`, or be named as on the command
            line.
        systems: The candidates: a sequence, a dict by label, a data frame or a design file.
        delta: The smallest difference in means that matters, or a percentage such as "2%".
        procedure: Its name, or a subclass of `Procedure`; see docs/reference/procedures.md.
        alpha: The chance of error.
        minimize: Whether smaller outputs are better.
        seed: Fixes the result. By default one is drawn and reported.
        **options: Such as `response`, `constraints`, `top`, `crn`, `workers` and `checkpoint`; see
            docs/reference/options.md.

    Raises:
        InputError: A keyword is wrong, or the procedure would ignore it.
        ModelError: The model failed.

    >>> def profit(price, rng):
    ...     return price * rng.normal(10 - price, 0.5)
    >>> select(profit, [2, 5, 9], delta=0.5, seed=1).selected.system
    5
    """
    named = {"procedure": procedure, "delta": delta, "alpha": alpha, "minimize": minimize}
    return entry_points.simulate("select", model, systems, seed=seed, **named, **options)


def screen(
    model: Function | str,
    systems: Iterable[Any] | None = None,
    *,
    delta: float | None = None,
    procedure: str | type[parsel.Procedure] = "sttb",
    alpha: float = 0.05,
    minimize: bool = False,
    seed: int | None = None,
    **options: Unpack[keywords.ScreenKeywords],
) -> parsel.Result:
    """Drop the systems that are clearly worse than the best.

    Each system within `delta` of the best survives with probability at least 1 - `alpha`.

    Args:
        model: As for `select`.
        systems: As for `select`.
        delta: Systems this close to the best are protected too. By default 0.
        procedure: Its name, or a subclass of `Procedure`; see docs/reference/procedures.md.
        alpha: The chance of error.
        minimize: Whether smaller outputs are better.
        seed: Fixes the result. By default one is drawn and reported.
        **options: Such as `n0`, `constraints`, `objectives` and `workers`; see
            docs/reference/options.md.

    >>> result = screen(lambda mean, rng: rng.normal(mean), [0, 10, 10.1], delta=1, seed=1)
    >>> sorted(record.system for record in result.survivors)
    [10, 10.1]
    """
    named = {"procedure": procedure, "delta": delta, "alpha": alpha, "minimize": minimize}
    return entry_points.simulate("screen", model, systems, seed=seed, **named, **options)


def feasible(
    model: Function | str | None = None,
    systems: Iterable[Any] | None = None,
    *,
    alpha: float = 0.05,
    seed: int | None = None,
    **options: Unpack[keywords.FeasibleKeywords],
) -> parsel.Result:
    """Find the systems that meet the `constraints`. They are the result's `survivors`.

    With confidence 1 - `alpha`, all systems that meet the limits exactly are kept, and none is
    kept that breaks one by more than its tolerance. A run that is stopped early also keeps the
    systems that are still open, whose records are not `safe`.

    Args:
        model: As for `select`. Without one, the runs in `data` are classed, and the result's
            `plan` says what to run next for the systems that are still open.
        systems: As for `select`.
        alpha: The chance of error.
        seed: Fixes the result. By default one is drawn and reported.
        **options: `constraints`, and others such as `crn`, `study` and `workers`; see
            docs/reference/options.md.

    >>> def queue(staff, rng):
    ...     return {"wait": rng.normal(20 / staff, 0.5)}
    >>> result = feasible(queue, [1, 2, 4, 5], constraints="wait <= 6 +- 0.5", seed=1)
    >>> sorted(record.system for record in result.survivors)
    [4, 5]
    """
    named = {"alpha": alpha, "seed": seed}
    if "procedure" in options:
        raise InputError("feasible always uses the race. Leave out `procedure`.")
    if model is None:
        return entry_points.feasible_data(systems, **named, **options)
    return entry_points.simulate("feasible", model, systems, procedure="race", **named, **options)


def screen_data(
    outputs: Any,
    *,
    systems: Any = None,
    delta: float | None = None,
    procedure: str = "sttb",
    alpha: float = 0.05,
    minimize: bool = False,
    **options: Unpack[keywords.ScreenDataKeywords],
) -> parsel.Result:
    """Screen runs that were already made, with the guarantee of `screen`.

    Args:
        outputs: A mapping of label to outputs, a sequence with a row a system, a data frame, or
            one or more files; see docs/reference/tables.md.
        systems: Designs to add to the records.
        delta: Systems this close to the best are protected too. By default 0.
        procedure: "sttb" or "dsttb"; or "race", whose guarantee holds even if you add runs and look
            again.
        alpha: The chance of error.
        minimize: Whether smaller outputs are better.
        **options: `crn`, `constraints`, `objectives`, `top`, `rare`, `bounds`, and keywords that
            say how to read a file, such as `by` and `response`.

    >>> runs = {"old": [5.1, 4.9, 5.0], "new": [6.0, 6.2, 5.9]}
    >>> [record.label for record in screen_data(runs).survivors]
    ['new']
    """
    named = {"delta": delta, "alpha": alpha, "minimize": minimize}
    return entry_points.screen_data(outputs, systems, procedure, **named, **options)


def plan(
    outputs: Any,
    *,
    systems: Any = None,
    delta: float | str | None = None,
    alpha: float = 0.05,
    minimize: bool = False,
    **options: Unpack[keywords.PlanKeywords],
) -> parsel.Result:
    """From runs already made, select with the race's guarantee, or say what to run next.

    While the result's `plan` has steps, make those runs, add them to the others, and ask again
    with the same keywords. Leave no run out.

    Args:
        outputs: As for `screen_data`.
        systems: Designs to add to the records.
        delta: The smallest difference in means that matters, or a percentage such as "2%".
        alpha: The chance of error, over all the times that you ask.
        minimize: Whether smaller outputs are better.
        **options: `crn`, `constraints`, `top`, `rare`, `bounds`, a `budget` for the next batch, and
            keywords that say how to read a file.

    >>> runs = {"old": [5.1, 4.9, 5.0], "new": [5.2, 5.0, 5.3]}
    >>> [(step.label, step.more) for step in plan(runs, delta=0.1).plan]
    [('old', 7), ('new', 7)]
    """
    named = {"delta": delta, "alpha": alpha, "minimize": minimize}
    return entry_points.plan(outputs, systems, **named, **options)


@overload
def evaluate(
    model: Function | str,
    systems: Iterable[Any] | None = None,
    *,
    procedure: str | type[parsel.Procedure] = "race",
    means: Any = None,
    macroreplications: int = 100,
    goal: str | None = None,
    **options: Unpack[keywords.EvaluateKeywords],
) -> parsel.Evaluation: ...


@overload
def evaluate(
    model: Function | str,
    systems: Iterable[Any] | None = None,
    *,
    procedure: list[Any],
    means: Any = None,
    macroreplications: int = 100,
    goal: str | None = None,
    **options: Unpack[keywords.EvaluateKeywords],
) -> parsel.Comparison: ...


def evaluate(
    model: Function | str,
    systems: Iterable[Any] | None = None,
    *,
    procedure: str | type[parsel.Procedure] | list[Any] = "race",
    means: Any = None,
    macroreplications: int = 100,
    goal: str | None = None,
    **options: Unpack[keywords.EvaluateKeywords],
) -> parsel.Evaluation | parsel.Comparison:
    """Run a procedure many times on a problem with known means, and report how it did.

    Args:
        model: As for `select`.
        systems: As for `select`.
        procedure: Its name or class. For a list of them, the result is a sequence of evaluations,
            which prints as one table and can `save` a plot.
        means: The true means, as a sequence or a function of a system, with a dict a system if
            there are several outputs. A built-in problem knows its own.
        macroreplications: How many runs to make.
        goal: "select" or "screen", for a procedure that can do both.
        **options: Those of `select` or `screen`. `budget` limits each run, and `max_time` the
            whole evaluation.

    >>> found = evaluate("slippage:k=5,gap=1", delta=0.5, macroreplications=20, seed=1)
    >>> found.good_selection.value
    1.0
    """
    named = {"procedure": procedure, "goal": goal, "macroreplications": macroreplications}
    return entry_points.evaluate(model, systems, means, **named, **options)


def replay(
    model: Function | str,
    systems: Iterable[Any] | None = None,
    *,
    seed: int,
    system: int | str,
    replication: int,
    count: int = 1,
    phase: int = 0,
    crn: bool = False,
    data: Any = None,
    **reading: Unpack[keywords.ReplayKeywords],
) -> Floats:
    """Call the model again, in this process, just as a run did. A `ModelError` gives the arguments.

    Args:
        model: The run's model.
        systems: The run's systems.
        seed: The run's seed.
        system: An index, or a vectorized call's list, such as "0-3,7".
        replication: Its number, from 0.
        count: How many replications from there on.
        phase: The part of the run.
        crn: Whether the run had common random numbers.
        data: The runs that the systems were taken from, if they were.
        **reading: Keywords that say how to read a file.

    Returns:
        The outputs, with a row a system.

    >>> replay(lambda x, rng: rng.normal(x), [0, 5], seed=1, system=1, replication=0, count=3).shape
    (1, 3)
    """
    where = {"seed": seed, "replication": replication, "count": count, "phase": phase}
    return entry_points.replay(model, systems, system, crn, data, **where, **reading)
