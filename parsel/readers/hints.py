"""What a user can say about a file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from parsel.keywords import ReadingOptions


@dataclass(frozen=True)
class Hints(ReadingOptions):
    """The options that say how to read a file, and what the question adds to them."""

    measures: Sequence[str] = ()  # the outputs and factors that a question names; no keyword
    measure: str | None = None  # the one whose rows were kept; no keyword

    @property
    def asked(self) -> Sequence[str]:
        """The names to read."""
        return self.measures or ([self.response] if self.response else [])

    @property
    def say_long(self) -> bool:
        return bool(self.by or self.response or self.per_run or self.measure)

    @property
    def decide(self) -> bool:
        """Whether the flags say all, so that a doubt can only be a warning."""
        if self.layout == "long":
            return bool(self.by and (self.response or self.measure))
        return self.layout is not None

    def for_designs(self) -> Hints:
        return Hints(decimal=self.decimal, encoding=self.encoding, sheet=self.sheet)

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Hints:
        return cls(**{f.name: options[f.name] for f in fields(cls) if f.name in options})


def paths_in(data: Any) -> list[str]:
    """Return the files that `data` names; none if it is the runs themselves."""
    items = data if isinstance(data, list | tuple) else [data]
    return list(map(str, items)) if all(isinstance(x, str | os.PathLike) for x in items) else []
