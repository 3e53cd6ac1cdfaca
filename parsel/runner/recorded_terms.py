"""Derive the values of p90(x), P(x > c) and a / b from runs that were already made."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parsel.errors import InputError
from parsel.questions.terms import Ratio, Term, outputs_of
from parsel.readers.runs import Runs
from parsel.runner.binding import Binding


def derived(runs: Runs, binding: Binding) -> Runs:
    """Return the runs that are compared, with those of each series among their `responses`."""
    for reason in binding.refusals.values():
        raise InputError(reason)
    found = dict(runs.responses)
    for name, term in binding.terms.items():
        _check(name, term, found)
    outputs = {name: x.outputs for name, x in found.items() if x.outputs is not None}
    for series in binding.series:
        own = found[series.term.output]
        assert own.replication is not None
        owner, values = _owners(own), series.values(outputs)
        summary = Runs.of(own.labels, own.systems, owner, own.replication, values).summary
        found[series.name] = replace(own, summary=summary, outputs=values)
    runs.responses = found
    return runs.of_response(binding.main)


def _owners(runs: Runs) -> np.ndarray:
    return np.repeat(np.arange(len(runs.labels)), runs.summary.n)


def _check(name: str, term: Term, found: dict[str, Runs]) -> None:
    for part in outputs_of(term):
        if part not in found:
            raise InputError(f"{name} needs {part!r} as an output, and it is part of the design.")
        if found[part].outputs is None:
            raise InputError(
                f"{name} needs each replication's output, which summaries do not have. Give the "
                "single runs."
            )
    if not isinstance(term, Ratio):
        return
    a, b = found[term.output], found[term.denominator]
    assert a.replication is not None and b.replication is not None and b.outputs is not None
    is_odd = a.summary.n != b.summary.n
    odd = np.flatnonzero(is_odd) if is_odd.any() else _owners(a)[a.replication != b.replication]
    if odd.size:
        raise InputError(
            f"{name} needs both outputs from the same runs, and a run of system "
            f"{a.labels[odd[0]]} has only one of them. Fill it in, or take that run out."
        )
    if (negative := _owners(b)[b.outputs < 0]).size:
        raise InputError(
            f"System {b.labels[negative[0]]} has a negative {term.denominator!r}. The denominator "
            "of a share must be a count or an amount."
        )
