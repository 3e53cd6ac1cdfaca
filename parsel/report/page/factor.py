"""One factor of the designs, and how to lay it along an axis."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from parsel.report.page.axes import Axis

MOST_LEVELS = 20


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


@dataclass(frozen=True)
class Factor:
    """`levels` are sorted numbers, or else texts in the order met."""

    name: str
    title: str
    levels: list[Any]
    is_numeric: bool

    @classmethod
    def of(cls, name: str, title: str, values: Iterable[Any]) -> Factor:
        given = [value for value in values if value is not None and value not in ("", "nan")]
        if all(map(is_number, given)):
            return cls(name, title, sorted(set(map(float, given))), True)
        return cls(name, title, list(dict.fromkeys(map(str, given))), False)

    @property
    def obstacle(self) -> str:
        """Why it cannot be plotted, if it cannot."""
        if len(self.levels) < 2:
            return "constant"
        return "too many levels" if not self.is_numeric and self.is_binned else ""

    @property
    def is_binned(self) -> bool:
        return len(self.levels) > MOST_LEVELS

    @property
    def cells(self) -> int:
        return min(len(self.levels), MOST_LEVELS)

    @cached_property
    def _ranks(self) -> dict[Any, int]:
        return {level: rank for rank, level in enumerate(self.levels)}

    def place(self, design: dict[str, Any]) -> float:
        """Return a design's value on `axis`, or NaN if it has none."""
        value = design.get(self.name)
        if self.is_numeric:
            return float(value) if value is not None and is_number(value) else math.nan
        return math.nan if value is None else self._ranks.get(str(value), math.nan)

    def axis(self) -> Axis:
        return (Axis.over if self.is_numeric else Axis.of_levels)(self.title, self.levels)

    def cell(self, design: dict[str, Any]) -> int | None:
        """Return a design's cell on `cell_axis`. Cells hold about equally many levels."""
        if math.isnan(place := self.place(design)):
            return None
        rank = bisect.bisect_left(self.levels, place) if self.is_numeric else int(place)
        return rank * self.cells // len(self.levels)

    def cell_axis(self, most_ticks: int) -> Axis:
        """Return an axis that names each cell by its first level."""
        if not self.is_numeric:
            return self.axis()
        firsts = [self.levels[-(-i * len(self.levels) // self.cells)] for i in range(self.cells)]
        for digits in (6, 10, 17):
            texts = [f"{level:.{digits}g}" for level in firsts]
            if len(set(texts)) == len(texts):
                break
        return Axis.of_levels(self.title, texts, math.ceil(self.cells / most_ticks))
