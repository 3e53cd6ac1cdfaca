"""Rinott's two-stage procedure."""

from __future__ import annotations

from dataclasses import dataclass

from parsel.procedures.shared.base import Request
from parsel.procedures.shared.two_stage import TwoStage
from parsel.stats.summary import Summary


@dataclass(kw_only=True, eq=False)
class Rinott(TwoStage):
    """Two stages with no screening, from first stages that may be unequal.

    Guarantee: `pgs` (Nelson and Matejcik 1995). Assumes normal outputs, independent between
    systems. Source: Rinott 1978; Boesel, Nelson and Kim 2003, §2.3.
    """

    data: Summary | None = None

    def second_stage(self) -> Request | None:
        return self.top_up(self.sizes(self.rinott(self.alpha), self.alive))
