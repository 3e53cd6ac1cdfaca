"""What a result says about each system."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parsel.labels import label, plain
from parsel.stats import Floats, Ints, Mask

CHUNK = 10_000  # records made at a time


@dataclass(frozen=True)
class Response:
    """The mean and the standard deviation of one named output of a system."""

    mean: float
    std: float


@dataclass(frozen=True)
class Record:
    """One system, and a summary of its outputs.

    Attributes:
        index: Its position in `systems`, from 0.
        label: Its name.
        system: The system as it was given; after `Result.load`, in JSON's types.
        n: The number of its outputs.
        mean: Their mean, or NaN if there are none. Of several outputs, it is the objective's.
        std: Their standard deviation, or NaN below two.
        mcb: From nsgs, an interval for this mean minus the best of the other survivors'.
        reason: Why it was dropped, if it failed.
        survived: Whether it is among the result's survivors.
        responses: The `mean` and `std` of each output, by name, if the outputs have names.
        safe: With constraints, whether it was shown to meet them to within their tolerances.

    >>> import parsel
    >>> record = parsel.screen_data({"old": [1, 2, 3], "new": [8, 9, 10]}).records[0]
    >>> record.label, record.n, record.mean, record.std, record.survived
    ('old', 3, 2.0, 1.0, False)
    """

    index: int
    label: str
    system: Any
    n: int
    mean: float
    std: float
    mcb: tuple[float, float] | None = None
    reason: str | None = None
    survived: bool = field(default=True, compare=False)
    responses: Mapping[str, Response] = field(default_factory=dict, compare=False)
    safe: bool | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the record in JSON's types."""
        entry = {
            "index": self.index,
            "label": self.label,
            "system": plain(self.system),
            "n": self.n,
            "mean": _stored(self.mean),
            "std": _stored(self.std),
        }
        if self.mcb:
            entry["mcb"] = list(self.mcb)
        if self.reason:
            entry["reason"] = self.reason
        if not self.survived:
            entry["survived"] = False
        if self.responses:
            entry["responses"] = {
                name: {"mean": _stored(each.mean), "std": _stored(each.std)}
                for name, each in self.responses.items()
            }
        if self.safe is not None:
            entry["safe"] = self.safe
        return entry

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> Record:
        """Return the record that `to_dict` gave this entry for."""
        return cls(
            int(entry["index"]),
            str(entry["label"]),
            entry["system"],
            int(entry["n"]),
            _loaded(entry["mean"]),
            _loaded(entry["std"]),
            (entry["mcb"][0], entry["mcb"][1]) if "mcb" in entry else None,
            entry.get("reason"),
            entry.get("survived", True),
            {
                name: Response(_loaded(each["mean"]), _loaded(each["std"]))
                for name, each in entry.get("responses", {}).items()
            },
            entry.get("safe"),
        )


@dataclass(frozen=True)
class Step:
    """One line of a plan: run this system `more` times, as replications `first` to `last`."""

    index: int
    label: str
    system: Any
    more: int
    first: int

    @property
    def last(self) -> int:
        """The number of the last new replication."""
        return self.first + self.more - 1

    def to_dict(self) -> dict[str, Any]:
        """Return the step in JSON's types."""
        return vars(self) | {"system": plain(self.system), "last": self.last}


def _stored(value: float) -> float | None:
    return None if math.isnan(value) else value


def _loaded(value: float | None) -> float:
    return math.nan if value is None else float(value)


class Records(Sequence[Record]):
    """Records that are made on demand, so that a million systems cost only their arrays."""

    def _slice(self, rows: slice) -> list[Record]:
        raise NotImplementedError

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            return self._slice(i)
        i = range(len(self))[i]
        return self._slice(slice(i, i + 1))[0]

    def __iter__(self) -> Iterator[Record]:
        for low in range(0, len(self), CHUNK):
            yield from self._slice(slice(low, low + CHUNK))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and entries(self) == entries(other)

    def __repr__(self) -> str:
        return repr(self[:5])[:-1] + (f", ... {len(self):,} in all]" if len(self) > 5 else "]")


@dataclass(frozen=True, eq=False, repr=False)
class Computed(Records):
    """Records from arrays with an entry each.

    `systems`, `labels`, `safe` and the means and deviations in `responses` cover all k systems.
    """

    systems: Sequence[Any]
    labels: Sequence[str] | None
    indices: Ints
    n: Ints
    mean: Floats
    std: Floats
    mcb: Floats | None = None
    survived: Mask | None = None
    reasons: dict[int, str] = field(default_factory=dict)
    responses: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    safe: Mask | None = None
    places: Ints | None = None  # of the k systems among the user's, if they are a sample

    def __len__(self) -> int:
        return len(self.indices)

    def _slice(self, rows: slice) -> list[Record]:
        indices = self.indices[rows].tolist()
        systems = [_unboxed(self.systems[i]) for i in indices]
        places = indices if self.places is None else self.places[indices].tolist()
        if self.labels:
            labels = [self.labels[i] for i in indices]
        else:
            labels = list(map(label, places, systems))
        figures = [column[rows].tolist() for column in (self.n, self.mean, self.std)]
        count = len(indices)
        mcb = [None] * count if self.mcb is None else list(map(tuple, self.mcb[rows].tolist()))
        survived = [True] * count if self.survived is None else self.survived[rows].tolist()
        reasons = map(self.reasons.get, indices)
        responses: list[dict[str, Response]] = [{} for _ in indices]
        for name, (mean, std) in self.responses.items():
            found = map(Response, mean[indices].tolist(), std[indices].tolist())
            for own, response in zip(responses, found, strict=True):
                own[name] = response
        safe = [None] * count if self.safe is None else self.safe[indices].tolist()
        more = mcb, reasons, survived, responses, safe
        return list(map(Record, places, labels, systems, *figures, *more))


@dataclass(frozen=True, eq=False, repr=False)
class Loaded(Records):
    """Records from the entries of a result file."""

    stored: list[dict[str, Any]]

    def __len__(self) -> int:
        return len(self.stored)

    def _slice(self, rows: slice) -> list[Record]:
        return list(map(Record.from_dict, self.stored[rows]))


def record_of(records: Sequence[Record], index: int) -> Record:
    """Return the record with this index, from a result's `records`, which may be of a sample."""
    if index < len(records) and (record := records[index]).index == index:
        return record
    return records[bisect.bisect_left(records, index, key=lambda record: record.index)]


def entries(records: Sequence[Record]) -> list[dict[str, Any]]:
    """Return records in JSON's types."""
    return [record.to_dict() for record in records]


def _unboxed(system: Any) -> Any:
    return system.item() if isinstance(system, np.generic) else system
