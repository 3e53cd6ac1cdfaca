"""From what the master found to the user's result."""

from __future__ import annotations

import functools
import sys
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from parsel import backends
from parsel.engine.ledger import Ledger
from parsel.engine.run import Clock
from parsel.errors import PACKAGE, ParselWarning
from parsel.procedures.shared.base import Decision
from parsel.questions.intervals import largest
from parsel.result import Result, Timing, versions
from parsel.result.records import Computed
from parsel.runner import differences
from parsel.runner.binding import Binding
from parsel.runner.inputs import Inputs
from parsel.stats import Floats, Ints, Mask
from parsel.stats.summary import Summary


@dataclass
class Findings:
    """What the master tells every rank. It holds no systems, which may not pickle."""

    decision: Decision
    ledger: Ledger
    seed: int | None
    replications: int
    settings: dict[str, Any]
    history: list[dict[str, int]]
    timing: Timing
    warnings: list[str]
    complete: bool = True
    notes: list[str] = field(default_factory=list)
    correlation: float | None = None
    names: tuple[str, ...] | None = None  # of the model's outputs
    differences: list[dict[str, Any]] = field(default_factory=list)


def as_timing(clock: Clock, workers: int, transport: str) -> Timing:
    utilization = clock.simulate / clock.capacity if clock.capacity else 0.0
    seconds = clock.wall, clock.simulate, clock.worker_screen, clock.master_screen
    return Timing(*seconds, utilization, workers, transport, clock.tasks)


def best_first(decision: Decision) -> Ints:
    """Return the order of the survivors: the selected one, the others chosen, then the rest."""
    survivors, mean = decision.survivors, decision.summary.mean
    ties = survivors if decision.tie_break is None else -decision.tie_break
    unchosen = ~np.isin(survivors, [] if decision.top is None else decision.top)
    mean = np.where(decision.summary.n > 0, mean, np.nan)
    return np.lexsort((survivors, ties, -mean, unchosen, survivors != decision.selected))


def runners_up(
    decision: Decision, ledger: Ledger, binding: Binding, pairing: differences.Pairing, **how: Any
) -> list[dict[str, Any]]:
    """Return the differences from the first survivor of the next ones, then of the best others."""
    question, total = binding.question, ledger.total
    if question.is_pareto or question.objective in binding.columns or not decision.survivors.size:
        return []
    order = decision.survivors[best_first(decision)][: differences.RUNNERS_UP + 1]
    if not question.constraints:
        is_other = total.n > 0
        is_other[decision.survivors] = is_other[list(ledger.failed)] = False
        others = np.flatnonzero(is_other)
        order = np.append(order, largest(total.mean, others, differences.RUNNERS_UP))
    found = differences.of(order[: differences.RUNNERS_UP + 1], total, pairing, **how)
    sign = question.objectives[question.objective]
    return [entry | {"mean": sign * entry["mean"] + 0.0} for entry in found]


def _figures(summary: Summary, negated: bool = False) -> tuple[Floats, Floats]:
    """Return the means, in the user's sign, and the standard deviations."""
    mean = 0.0 - summary.mean if negated else summary.mean
    return np.where(summary.n > 0, mean, np.nan), np.sqrt(summary.variance)


def _mask(k: int, systems: Ints) -> Mask:
    mask = np.zeros(k, dtype=bool)
    mask[systems] = True
    return mask


def as_result(name: str, findings: Findings, inputs: Inputs) -> Result:
    """Put the findings in the user's terms: their systems, their sign, best first."""
    decision, ledger, settings = findings.decision, findings.ledger, findings.settings
    minimize, guarantee, k = settings["minimize"], decision.guarantee, len(inputs.systems)
    binding, total, order = inputs.binding, ledger.total[:k], best_first(decision)
    objective, kept = binding.question.objective, decision.survivors[order]

    figures, responses = _figures(total, minimize), {}
    if findings.names or (binding.columns and binding.outputs[0]):
        main, *others = binding.names(findings.names)
        responses = {main: figures} | {
            x: _figures(ledger.others[x][:k]) for x in others if x in ledger.others
        }
    if objective in binding.columns:
        figures = binding.columns[objective], np.zeros(k)
    # A procedure may rank by other figures than the ledger's, such as weighted means.
    own = total.n[kept], figures[0][kept], figures[1][kept]
    if binding.question.is_simple:
        own = decision.summary.n[order], *_figures(decision.summary[order], minimize)

    mcb = None if decision.mcb is None else decision.mcb[order]
    if minimize and mcb is not None:
        mcb = 0.0 - mcb[:, ::-1]
    safe = None if decision.safe is None else _mask(k, decision.safe)
    records = functools.partial(
        Computed, inputs.systems, inputs.labels, responses=responses, safe=safe
    )
    survivors = records(kept, *own, mcb=mcb)
    survived = _mask(k, kept)
    everyone = records(np.arange(k), total.n, *figures, survived=survived, reasons=ledger.failed)
    chosen = int(decision.selected is not None) if decision.top is None else len(decision.top)
    if guarantee.standard is not None:
        standard = -guarantee.standard if minimize else guarantee.standard
        guarantee = replace(guarantee, standard=standard)
        settings = settings | {"standard": standard}
    return Result(
        procedure=name,
        status="complete" if findings.complete else "stopped",
        seed=findings.seed,
        replications=findings.replications,
        guarantee=guarantee,
        selected=None if decision.selected is None else survivors[0],
        survivors=survivors,
        warnings=[*findings.warnings, *inputs.warnings],
        settings=settings,
        history=findings.history,
        timing=findings.timing,
        notes=findings.notes,
        failed=[everyone[i] for i in sorted(ledger.failed)],
        versions=versions(),
        records=everyone,
        correlation=findings.correlation,
        top=survivors[:chosen],
        differences=findings.differences,
    )


def warn(texts: Collection[str], category: type[Warning] = ParselWarning) -> None:
    """Issue warnings on the master, as from the user's own call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and PACKAGE in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    if backends.is_master():
        for text in texts:
            warnings.warn(text, category, stacklevel=level)
