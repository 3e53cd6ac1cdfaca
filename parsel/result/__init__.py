"""The result of a run, and its JSON form."""

from __future__ import annotations

import importlib
import json
import os
import platform
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from parsel.errors import InputError
from parsel.result.baseline import Baseline
from parsel.result.guarantee import Guarantee
from parsel.result.records import CHUNK, Loaded, Record, Records, Step, entries
from parsel.version import VERSION

__all__ = ["Guarantee", "Record", "Records", "Result", "Timing"]

FORMAT = 1
# Keys that a result from version 0.1 lacks.
LATER_KEYS = "notes", "failed", "versions", "records", "correlation", "top", "differences", "plan"
# Keys that are left out where they do not apply.
OPTIONAL_KEYS = "reused", "new", "baseline", "limits", "distributions"
RECORD_LISTS = "survivors", "failed", "records", "top"


def versions() -> dict[str, str]:
    """Return the versions that decide what a seed gives."""
    return {"parsel": VERSION, "numpy": np.__version__, "python": platform.python_version()}


@dataclass(frozen=True)
class Timing:
    """Where a run's time went, in seconds.

    Attributes:
        wall: From the first task to the result.
        simulate: In the model, summed over the workers.
        worker_screen: Screening on the workers, summed.
        master_screen: In the procedure, on the master.
        utilization: The share of the workers' time that went to outputs that were used.
        workers: How many there were.
        transport: "serial", "processes", "mpi" or "executor".
        tasks: The tasks that the workers answered.

    >>> import parsel
    >>> parsel.select("slippage", delta=0.5).timing.transport
    'serial'
    """

    wall: float
    simulate: float
    worker_screen: float
    master_screen: float
    utilization: float
    workers: int
    transport: str
    tasks: int


@dataclass(frozen=True, repr=False)
class Result:
    """What a run found, and the guarantee that it delivered. ``print`` it for a summary.

    Attributes:
        procedure: The procedure's name.
        status: "complete", or "stopped" if the run ended before the guarantee asked for. A
            callback sees "running".
        seed: The seed that repeats the run; None for recorded runs.
        replications: How many the answer rests on: made, read, or taken from a study.
        guarantee: What can be promised of this result.
        selected: The selected system's record, or None.
        survivors: Records, best first, with the selected one at their head.
        warnings: Whatever casts doubt on the result.
        settings: The keywords in force.
        history: The replications and survivors after each round.
        timing: Where the time went.
        notes: Remarks that cast no doubt.
        failed: Records of the systems that were dropped, each with its `reason`.
        versions: Of parsel, NumPy and Python.
        records: A record of all the outputs of every system, in the order given. With
            `best_share`, only the systems of the sample have one.
        correlation: What common random numbers achieved between the leading systems.
        top: Records of the systems chosen, best first: up to `top` of them, or else the selected.
        differences: Each runner-up's mean less the first survivor's; see docs/reference/results.md.
        plan: From `parsel.plan`, the runs to make next; each step has a `label` and `more`.
        reused: With a `study`, how many of the replications it already held; or else None.
        new: With a `study`, how many of the replications had to be simulated; or else None.
        baseline: With a `baseline`, whether it was kept, and the gain over it; or else None.
        limits: For each `constraint`, the selected system's `estimate`, and the `bound` that it is
            shown not to pass. For a share, only its side of the limit and the tolerance is proved.
        distributions: If the objective is a percentile, each leading system's `index`, an
            `interval` for that percentile, and the `quantiles` of its outputs from 0 to 100%.

    >>> import parsel
    >>> result = parsel.select(lambda x, rng: rng.normal(x), [0, 90, 4], delta=1, seed=1)
    >>> result.selected.system, [record.survived for record in result.records]
    (90, [False, True, False])
    """

    procedure: str
    status: str
    seed: int | None
    replications: int
    guarantee: Guarantee
    selected: Record | None
    survivors: Sequence[Record]
    warnings: list[str]
    settings: dict[str, Any]
    history: list[dict[str, int]]
    timing: Timing
    notes: list[str] = field(default_factory=list)
    failed: Sequence[Record] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    records: Sequence[Record] = field(default_factory=list)
    correlation: float | None = None
    top: Sequence[Record] = field(default_factory=list)
    differences: list[dict[str, Any]] = field(default_factory=list)
    plan: list[Step] = field(default_factory=list)
    reused: int | None = None
    new: int | None = None
    baseline: Baseline | None = None
    limits: list[dict[str, Any]] | None = None
    distributions: list[dict[str, Any]] | None = None

    format: ClassVar[int] = FORMAT

    def to_dict(self) -> dict[str, Any]:
        """Return the result in JSON's types."""
        return {key: entries(x) if key in RECORD_LISTS else x for key, x in self._parts().items()}

    def to_json(self) -> str:
        """Return the result as JSON text."""
        return "".join(self._json_pieces())

    def _parts(self) -> dict[str, Any]:
        parts = {"format": FORMAT, **vars(self)}
        parts["guarantee"], parts["timing"] = self.guarantee.to_dict(), asdict(self.timing)
        parts["selected"] = self.selected and self.selected.to_dict()
        parts["baseline"] = self.baseline and asdict(self.baseline)
        parts["plan"] = [step.to_dict() for step in self.plan]
        parts = {key: x for key, x in parts.items() if x is not None or key not in OPTIONAL_KEYS}
        return {key: x for key, x in parts.items() if self.versions or key not in LATER_KEYS}

    def _json_pieces(self) -> Iterator[str]:
        """Yield the JSON text in pieces, so that a million records need not be in memory."""
        opening = "{"
        for key, value in self._parts().items():
            yield f'{opening}"{key}": '
            opening = ", "
            if key not in RECORD_LISTS:
                yield json.dumps(value, allow_nan=False)
                continue
            yield "["
            for low in range(0, len(value), CHUNK):
                text = json.dumps(entries(value[low : low + CHUNK]), check_circular=False)[1:-1]
                yield f", {text}" if low else text
            yield "]"
        yield "}"

    def to_frame(self, all: bool = False) -> Any:
        """Return a pandas data frame, with a row a survivor and columns for the designs.

        Args:
            all: Give every system a row, and add the column `survived`.
        """
        return _views().frame(self, all)

    def save(self, path: str | os.PathLike[str], all: bool = False) -> None:
        """Write the result to a file.

        Args:
            path: Its ending, .json, .csv or .html, sets the format.
            all: Give every system a row of the CSV file, and add the column `survived`.
        """
        _views().save(self, path, all)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read a result that was saved as JSON. Keys that this version lacks are ignored.

        Args:
            path: The file.
        """
        try:
            with open(path, "rb") as file:
                stored = json.load(file)
            if stored["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {stored['format']}. Upgrade parsel to read it."
                )
            return cls._from_dict(stored)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{path} is not a parsel result. Make one with `out` FILE.json."
            ) from None

    @classmethod
    def _from_dict(cls, stored: dict[str, Any]) -> Result:
        parts = _known(cls, stored)
        parts["guarantee"] = Guarantee(**_known(Guarantee, stored["guarantee"]))
        parts["timing"] = Timing(**_known(Timing, stored["timing"]))
        parts["selected"] = stored["selected"] and Record.from_dict(stored["selected"])
        parts["survivors"] = [Record.from_dict(entry) for entry in stored["survivors"]]
        for key in ("failed", "top"):
            parts[key] = [Record.from_dict(entry) for entry in stored.get(key, [])]
        parts["plan"] = [Step(**_known(Step, entry)) for entry in stored.get("plan", [])]
        if "baseline" in stored:
            parts["baseline"] = Baseline(**_known(Baseline, stored["baseline"]))
        if "records" in stored:
            parts["records"] = Loaded(stored["records"])
        else:  # version 0.1 stored only the survivors
            parts["records"] = sorted(parts["survivors"], key=lambda record: record.index)
        return cls(**parts)

    def __repr__(self) -> str:
        return _views().text(self)

    def _repr_html_(self) -> str:
        return _views().cell(self)


def _known(cls: Any, stored: dict[str, Any]) -> dict[str, Any]:
    return {f.name: stored[f.name] for f in fields(cls) if f.name in stored}


def _views() -> Any:
    """Return the module that shows a result. It depends on this one, so it is found by name."""
    return importlib.import_module("parsel.report.views")
