"""The functions that users call."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from parsel import inputs, procedures
from parsel import options as keywords
from parsel.engine import transports
from parsel.models.contract import Model
from parsel.result import Result
from parsel.session import Session


def select(
    model: Model | str,
    systems: Iterable[Any] | None = None,
    *,
    delta: float | None = None,
    procedure: str = "ikn",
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


def _run(goal: str, name: str, model: Model | str, systems: Any, options: dict[str, Any]) -> Result:
    transports.ranks()  # from here on, one rank reports an error and all raise it
    options = keywords.check(options)
    own = keywords.for_procedure(options)
    procedure = procedures.find(goal, name, own)
    given = inputs.resolve(model, systems)
    return Session(
        goal, name, given, options, lambda: procedure(k=len(given.systems), **own)
    ).execute()
