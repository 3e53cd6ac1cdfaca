"""The result of a run, and its JSON form."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from parsel.errors import InputError
from parsel.models.systems import label, plain
from parsel.procedures.base import Guarantee
from parsel.stats import Floats, Ints

FORMAT = 1
LATER_KEYS = "notes", "failed", "versions"  # that a stored result may lack


@dataclass(frozen=True)
class Record:
    """One system: its position in `systems`, and the count, mean and spread of its outputs.

    `mcb` is given by nsgs: an interval for this mean minus the best of the other survivors'.
    `reason` says why a system that failed was dropped.
    """

    index: int
    label: str
    system: Any
    n: int
    mean: float
    std: float
    mcb: tuple[float, float] | None = None
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        mean, std = (None if math.isnan(x) else x for x in (self.mean, self.std))
        entry = vars(self) | {"system": plain(self.system), "mean": mean, "std": std}
        entry["mcb"] = self.mcb and list(self.mcb)
        return {key: x for key, x in entry.items() if x or key not in ("mcb", "reason")}

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> Record:
        mean, std = (
            math.nan if entry[key] is None else float(entry[key]) for key in ("mean", "std")
        )
        mcb = (entry["mcb"][0], entry["mcb"][1]) if "mcb" in entry else None
        return cls(
            int(entry["index"]),
            str(entry["label"]),
            entry["system"],
            int(entry["n"]),
            mean,
            std,
            mcb,
            entry.get("reason"),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Records(Sequence[Record]):
    """Records made on demand, so that a million survivors cost only their arrays."""

    _systems: Sequence[Any]
    _labels: Sequence[str] | None
    _index: Ints
    _n: Ints
    _mean: Floats
    _std: Floats
    _mcb: Floats | None = None

    def __len__(self) -> int:
        return len(self._index)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            return [self[j] for j in range(len(self))[i]]
        index = int(self._index[i])
        system = self._systems[index]
        if isinstance(system, np.generic):
            system = system.item()
        name = self._labels[index] if self._labels else label(index, system)
        mcb: Any = None if self._mcb is None else tuple(self._mcb[i].tolist())
        return Record(
            index, name, system, int(self._n[i]), float(self._mean[i]), float(self._std[i]), mcb
        )

    def __iter__(self) -> Iterator[Record]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:5])[:-1] + (f", ... {len(self):,} in all]" if len(self) > 5 else "]")


@dataclass(frozen=True)
class Timing:
    """Seconds. `wall` runs from the first task to the result; the worker times are sums.

    `utilization` is `simulate` / (`workers` * `wall`).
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

    `survivors` are best first, with the `selected` system, if any, at their head. `status` is
    "complete", or "stopped" if the run ended before it reached the guarantee asked for.
    `warnings` cast doubt on the result, and `notes` only inform. `failed` has the systems that were
    dropped under ``on_failure="drop"``.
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
    failed: list[Record] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    format: ClassVar[int] = FORMAT

    def to_dict(self) -> dict[str, Any]:
        """Return the result in JSON's types."""
        guarantee = asdict(self.guarantee)
        optional = [key for key in ("epsilon", "standard", "among") if guarantee[key] is None]
        stored = {
            "format": FORMAT,
            **vars(self),
            "guarantee": {key: value for key, value in guarantee.items() if key not in optional},
            "selected": self.selected and self.selected.to_dict(),
            "survivors": [record.to_dict() for record in self.survivors],
            "timing": asdict(self.timing),
            "failed": [record.to_dict() for record in self.failed],
        }
        return {key: x for key, x in stored.items() if self.versions or key not in LATER_KEYS}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_frame(self) -> Any:
        """Return the survivors as a pandas data frame, with columns for their designs."""
        from parsel.report.table import as_frame

        return as_frame(self)

    def _repr_html_(self) -> str:
        from parsel.report.html import cell

        return cell(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as .json, .csv or .html, by the ending of the path."""
        from parsel.report.files import save

        save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read a result that was saved as JSON."""
        try:
            with open(path, "rb") as file:
                stored = json.load(file)
            if stored["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {stored['format']}. Upgrade parsel to read it."
                )
            stored["guarantee"] = Guarantee(**stored["guarantee"])
            stored["selected"] = stored["selected"] and Record.from_dict(stored["selected"])
            stored["survivors"] = [Record.from_dict(entry) for entry in stored["survivors"]]
            stored["timing"] = Timing(**stored["timing"])
            stored["failed"] = [Record.from_dict(entry) for entry in stored.get("failed", [])]
            return cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is not a parsel result. Make one with `out` FILE.json."
            ) from None

    def __repr__(self) -> str:
        from parsel.report.text import render

        return render(self)
