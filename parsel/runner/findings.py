"""From what the master found to the user's result."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from parsel.engine import transports
from parsel.engine.ledger import Ledger
from parsel.engine.run import Clock
from parsel.errors import ParselWarning
from parsel.models.contract import PACKAGE
from parsel.procedures.shared.base import Decision
from parsel.result import Result, Timing, versions
from parsel.result.records import Computed
from parsel.runner.inputs import Inputs
from parsel.stats import Ints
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


def as_timing(clock: Clock, workers: int, transport: str) -> Timing:
    utilization = clock.simulate / clock.capacity if clock.capacity else 0.0
    seconds = clock.wall, clock.simulate, clock.worker_screen, clock.master_screen
    return Timing(*seconds, utilization, workers, transport, clock.tasks)


def as_result(name: str, findings: Findings, inputs: Inputs) -> Result:
    """Put the findings in the user's terms: their systems, their sign, best first."""
    decision, ledger, settings = findings.decision, findings.ledger, findings.settings
    minimize, guarantee = settings["minimize"], decision.guarantee

    def records(indices: Ints, summary: Summary, **more: Any) -> Computed:
        mean = np.where(summary.n > 0, 0.0 - summary.mean if minimize else summary.mean, np.nan)
        figures = summary.n, mean, np.sqrt(summary.variance)
        return Computed(inputs.systems, inputs.labels, indices, *figures, **more)

    mean = np.where(decision.summary.n > 0, decision.summary.mean, np.nan)
    order = np.lexsort((decision.survivors, -mean, decision.survivors != decision.selected))
    mcb = None if decision.mcb is None else decision.mcb[order]
    if minimize and mcb is not None:
        mcb = 0.0 - mcb[:, ::-1]
    survivors = records(decision.survivors[order], decision.summary[order], mcb=mcb)
    k = len(inputs.systems)
    survived = np.zeros(k, dtype=bool)
    survived[decision.survivors] = True
    everyone = records(np.arange(k), ledger.total[:k], survived=survived, reasons=ledger.failed)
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
    )


def warn(texts: Collection[str], category: type[Warning] = ParselWarning) -> None:
    """Issue warnings on the master, as from the user's own call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and PACKAGE in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    if transports.is_master():
        for text in texts:
            warnings.warn(text, category, stacklevel=level)
