"""What has been simulated in a run."""

from __future__ import annotations

from dataclasses import dataclass

from parsel.engine.round import Round
from parsel.stats import Ints


@dataclass
class Ledger:
    """`counts` are the outputs of each system; None in a run resumed from checkpoint format 1."""

    counts: Ints | None

    def record(self, finished: Round) -> None:
        """Enter a round's outputs."""
        if self.counts is not None:
            systems, counts = finished.simulated()
            self.counts[systems] += counts
