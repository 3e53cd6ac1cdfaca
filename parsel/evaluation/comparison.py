"""Several procedures' evaluations side by side, as a table and as a plot."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parsel.errors import InputError
from parsel.evaluation.estimates import FORMAT, Estimate, Evaluation
from parsel.host.disk import check_writable
from parsel.report import overwriting, wording

FORMATS = ".json", ".svg", ".html"


def check(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"`out` must end in {', '.join(FORMATS)}, and {path} does not.")
    check_writable(path, "out")


@dataclass(frozen=True, repr=False)
class Comparison(Sequence[Evaluation]):
    """An `Evaluation` for each procedure. ``print`` it for a table, and `save` it for a plot.

    >>> import parsel
    >>> both = parsel.evaluate("slippage", delta=0.5, procedure=["race", "kn"], macroreplications=5)
    >>> [each.procedure for each in both]
    ['race', 'kn']
    """

    evaluations: list[Evaluation]
    notes: list[str]

    def __len__(self) -> int:
        return len(self.evaluations)

    def __getitem__(self, i: Any) -> Any:
        return self.evaluations[i]

    @property
    def status(self) -> str:
        """Whether every evaluation is "complete", or one was "stopped"."""
        return "complete" if all(each.status == "complete" for each in self) else "stopped"

    @property
    def warnings(self) -> list[str]:
        """Those of the evaluations."""
        return [f"{each.procedure}: {warning}" for each in self for warning in each.warnings]

    def to_json(self) -> str:
        """Return the evaluations as JSON text."""
        evaluations = [each.to_dict() for each in self]
        return json.dumps({"format": FORMAT, "evaluations": evaluations, "notes": self.notes})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the figures (.json), the plot (.svg), or the plot and the table (.html)."""
        from parsel.report import export

        check(path)
        overwriting.refuse(self[0].settings | {"out": path})
        page = f'<!doctype html><meta charset="utf-8"><title>parsel</title>{self._repr_html_()}'
        contents = {".json": self.to_json(), ".svg": self._plot(), ".html": page}
        export.write([contents[Path(path).suffix.lower()], "\n"], path)

    def _selects(self) -> bool:
        return all(each.good_selection for each in self)

    def _rate(self, each: Evaluation) -> Estimate:
        return each.good_selection if each.good_selection and self._selects() else each.system_wise

    def _title(self) -> str:
        return "good selection" if self._selects() else "survival of a good system"

    def _plot(self) -> str:
        from parsel.evaluation import plot

        points = [plot.Point(each.procedure, each.replications, self._rate(each)) for each in self]
        return plot.cost_against_rate(points, self._title(), 1 - self[0].settings["alpha"])

    def __repr__(self) -> str:
        from parsel.evaluation.text import what_is_good
        from parsel.report import text

        rows = [["", "guarantee", "replications", "95% interval", self._title(), "95% interval"]]
        for each in self:
            cost, rate = each.replications, self._rate(each)
            costs = f"{cost.value:,.0f}", f"{cost.low:,.0f} to {cost.high:,.0f}"
            rates = f"{rate.value:.1%}", f"{rate.low:.1%} to {rate.high:.1%}"
            rows.append([wording.printable(each.procedure), _promise(each), *costs, *rates])
        if not self._selects():
            sizes = ["survivors", *(f"{each.subset_size.value:,.1f}" for each in self)]
            rows = [[*row, size] for row, size in zip(rows, sizes, strict=True)]
        first = self[0]
        head = (
            f"{wording.printable(first.settings['model'])}: {first.macroreplications:,} "
            f"macroreplications each, seed {first.seed}.\n"
            f"{what_is_good(first.settings)}"
        )
        stopped = [
            f"The budget stopped {each.stopped.value:.0%} of the runs of {each.procedure}."
            for each in self
            if each.stopped.value
        ]
        return "\n\n".join(filter(None, [head, text.table(rows), "\n".join(self.notes + stopped)]))

    def _repr_html_(self) -> str:
        from html import escape

        return f'{self._plot()}<pre style="overflow-x: auto">{escape(repr(self))}</pre>'


def _promise(found: Evaluation) -> str:
    """Name the guarantees stated, with the mean epsilon if that often fell short of delta."""
    kinds, epsilon = "/".join(found.guarantees), found.epsilon
    delta = found.settings.get("delta", 0)  # epsilon may always fall short of a percentage
    is_short = epsilon and (isinstance(delta, str) or (epsilon.p90 or 0) > delta)
    return f"{kinds}, epsilon {epsilon.value:.2g}" if epsilon and is_short else kinds
