"""Print the published tables beside our values, and draw the figures into benchmarks/out."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import figures
from common import arguments, table
from printed import CELLS, Cell, monotone

import parsel


@functools.cache
def study(
    problem: str, options: tuple[tuple[str, Any], ...], runs: int, workers: int
) -> parsel.Evaluation:
    return parsel.evaluate(
        problem, macroreplications=runs, seed=1, workers=workers, quiet=True, **dict(options)
    )


def beside(printed: float | None, value: float, se: float, error_of_gap: float, digits: int) -> str:
    """Set a pair in bold if it is over 10% and three standard errors apart, beyond rounding."""
    if printed is None:
        return ""
    gap = abs(value - printed) - 0.5 * (digits == 0)
    shown = f"{printed:,.{digits}f} / {value:,.{digits}f} ± {se:.{max(digits, 1)}f}"
    return f"**{shown}**" if gap > 0.1 * printed and gap > 3 * error_of_gap else shown


def compare(cell: Cell, quick: bool) -> list[str]:
    lengthy = cell.row == "Unsorted, best last"  # 500 rounds a run
    runs = 2 if quick else 40 if lengthy else 500
    found = study(cell.problem, cell.options, runs, 1 if quick or cell.k < 25 else 2)
    # Where the second best is within delta, the papers count selecting it as correct.
    close = cell.problem.startswith((monotone(2), monotone(3)))
    rate = found.good_selection if close else found.correct_selection
    assert rate
    scaled = [
        (rate, 1, 3),
        (found.replications, 1 / cell.k, 0),
        (found.subset_size, 100 / cell.k, 0),
    ]
    both = math.sqrt(1 + runs / 500)  # the printed values have an error of their own
    shown = [
        beside(
            printed, estimate.value * scale, estimate.se * scale, both * estimate.se * scale, digits
        )
        for printed, (estimate, scale, digits) in zip(cell.printed, scaled, strict=True)
    ]
    return [cell.row, str(cell.k), *shown]


def main() -> None:
    given = arguments(__doc__, only="")
    for name, cells in itertools.groupby(CELLS, lambda cell: cell.table):
        if name.startswith(given.only):
            chosen = [c for c in cells if not (given.quick and c.row == "Unsorted, best last")]
            table(
                name,
                ["", "k", "PCS", "ANS", "PSS"],
                (compare(cell, given.quick) for cell in chosen),
            )
    if given.only in ("", "figures"):
        figures.draw_all(given.quick)


if __name__ == "__main__":
    main()
