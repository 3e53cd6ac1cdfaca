"""From what the master found to the user's result."""

from __future__ import annotations

import platform
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import parsel
from parsel.engine import transports
from parsel.engine.run import Clock
from parsel.errors import ParselWarning
from parsel.inputs import Inputs
from parsel.procedures.base import Conclusion
from parsel.result import Record, Records, Result, Timing


@dataclass
class Outcome:
    """What the master tells every rank. It holds no systems, which may not pickle."""

    conclusion: Conclusion
    seed: int | None
    replications: int
    settings: dict[str, Any]
    history: list[dict[str, int]]
    timing: Timing
    warnings: list[str]
    complete: bool = True
    notes: list[str] = field(default_factory=list)
    failed: dict[int, str] = field(default_factory=dict)


def as_timing(clock: Clock, workers: int, transport: str) -> Timing:
    utilization = clock.simulate / clock.capacity if clock.capacity else 0.0
    seconds = clock.wall, clock.simulate, clock.worker_screen, clock.master_screen
    return Timing(*seconds, utilization, workers, transport, clock.tasks)


def as_result(name: str, outcome: Outcome, inputs: Inputs, warned: Collection[str] = ()) -> Result:
    """Put an outcome in the user's terms: their systems, their sign, best first."""
    found = outcome.conclusion
    mean = np.where(found.summary.n > 0, found.summary.mean, np.nan)
    order = np.lexsort((found.survivors, -mean, found.survivors != found.selected))
    mcb, guarantee = None if found.mcb is None else found.mcb[order], found.guarantee
    if outcome.settings["minimize"]:
        mean, mcb = 0.0 - mean, None if mcb is None else 0.0 - mcb[:, ::-1]
    summary = found.summary[order]
    columns = found.survivors[order], summary.n, mean[order], np.sqrt(summary.variance), mcb
    survivors = Records(inputs.systems, inputs.labels, *columns)
    settings = outcome.settings
    if guarantee.standard is not None:
        standard = -guarantee.standard if settings["minimize"] else guarantee.standard
        guarantee = replace(guarantee, standard=standard)
        settings = settings | {"standard": standard}
    notes = [*outcome.warnings, *inputs.warnings]
    if transports.is_master():
        for note in notes:
            if note not in warned:
                warnings.warn(note, ParselWarning, stacklevel=5)
    return Result(
        procedure=name,
        status="complete" if outcome.complete else "stopped",
        seed=outcome.seed,
        replications=outcome.replications,
        guarantee=guarantee,
        selected=None if found.selected is None else survivors[0],
        survivors=survivors,
        warnings=notes,
        settings=settings,
        history=outcome.history,
        timing=outcome.timing,
        notes=outcome.notes,
        failed=_failed(outcome.failed, inputs),
        versions=versions(),
    )


def _failed(reasons: dict[int, str], inputs: Inputs) -> list[Record]:
    index = np.array(sorted(reasons), dtype=np.int64)
    unknown = np.full(len(index), np.nan)
    records = Records(inputs.systems, inputs.labels, index, 0 * index, unknown, unknown)
    return [replace(record, reason=reasons[record.index]) for record in records]


def versions() -> dict[str, str]:
    """Return the versions that decide what a seed gives."""
    return {
        "parsel": parsel.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
