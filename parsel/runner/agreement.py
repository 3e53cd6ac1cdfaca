"""Check that all the ranks make the same call, so that their outputs may be put together."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from parsel import backends, problems
from parsel.backends.mpi import CallMade
from parsel.errors import InputError
from parsel.models import identity
from parsel.models.keys import keys
from parsel.options import ROWS
from parsel.runner.inputs import Inputs, source_of
from parsel.workers.supervisor import Supervisor

# Only the master reads these, and they often depend on the rank or on the clock.
FROM_RANK_0 = {row.name for row in ROWS if row.from_rank_0}


def on_call(function: str, model: Any, systems: Any, options: dict[str, Any]) -> None:
    """Compare the function and its keywords, before any step that depends on them."""
    call = CallMade(function=function, model=_named(model), systems=_named(systems))
    call |= {name: value for name, value in options.items() if name not in FROM_RANK_0}
    backends.compare(call, _judge_calls)


def _named(given: Any) -> str:
    """Return how a model or its systems were given, as far as that decides the next steps."""
    if isinstance(given, str) and problems.is_built_in(given):
        return given
    return "none" if given is None else source_of(given)


def _judge_calls(calls: list[Any]) -> None:
    for rank, call in enumerate(calls):
        for name in {**calls[0], **call}:
            if (theirs := call.get(name)) != (ours := calls[0].get(name)):
                raise InputError(
                    f"Rank {rank} has {name}={theirs!r}, and rank 0 has {name}={ours!r}. Every "
                    "rank must make the same call. For separate studies, give each its `comm`."
                )


def on_problem(inputs: Inputs, supervisor: Supervisor) -> None:
    """Compare the systems and the model.

    Models that differ in some part, such as a folder for each rank, may still be the same. So
    they are tried, and refused if their outputs differ.
    """
    if not backends.ranks() or inputs.means:  # the master made a built-in for all
        return
    assert inputs.model
    parts = identity.identify(inputs.model.function)
    systems = "" if inputs.from_master else hashlib.sha256(keys(inputs.systems).data).hexdigest()
    if odd := backends.compare((systems, parts), _judge_parts):
        from parsel.storage import same_model

        backends.compare(same_model.trial_outputs(supervisor), _judge_outputs)
        rank, path = odd
        if path:
            inputs.warnings.append(
                f"On rank {rank}, {path} differs from rank 0's. A short trial gave the same "
                "outputs on both; if others differ, the guarantee does not hold."
            )


def _judge_parts(problems: list[tuple[str, dict[str, str]]]) -> tuple[int, str] | None:
    """Return a rank whose model differs, with the part if it is more than a global."""
    odd = []
    for rank, (systems, parts) in enumerate(problems):
        if systems != problems[0][0]:
            raise InputError(
                f"Rank {rank} has other systems than rank 0. Every rank must build the same "
                "list: seed any randomness in it, and do not take its order from a set."
            )
        for key in identity.differences(problems[0][1], parts):
            kind, _, path = key.partition(" ")
            odd.append((rank, "" if kind == identity.GLOBAL else path))
    return next((entry for entry in odd if entry[1]), odd[0] if odd else None)


def _judge_outputs(trials: list[list[float]]) -> None:
    for rank, outputs in enumerate(trials):
        shared = min(len(outputs), len(trials[0]))
        if not np.allclose(outputs[:shared], trials[0][:shared], 1e-9, 0):
            raise InputError(
                f"Rank {rank} has another model than rank 0: it gives other outputs from the same "
                "random numbers. Give every rank the same model, with all its randomness from rng."
            )
