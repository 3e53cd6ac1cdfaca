"""A result as plain text: the answer, the guarantee, the leaders, the cost."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from parsel.report import wording

if TYPE_CHECKING:
    from parsel.result import Record, Result


def render(result: Result, most: int = 10) -> str:
    blocks = [
        wording.answer(result) + "\n" + wrap(wording.guarantee(result)),
        _leaders(result, min(most, 5) if result.selected else most),
        wrap(wording.effort(result)) + "\n" + wrap(wording.time_spent(result)),
    ]
    return "\n\n".join(blocks)


def wrap(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)


def _leaders(result: Result, most: int) -> str:
    shown = result.survivors[:most]
    header = ["system", "mean", "std", "n"] + ["lead over the others"] * bool(shown[0].mcb)
    lines = table([header, *map(_row, shown)])
    if rest := len(result.survivors) - len(shown):
        lines += f"\n  ... and {rest:,} more{' that could be the best' * bool(result.selected)}"
    return lines


def _row(record: Record) -> list[str]:
    numbers = [wording.number(record.mean, record.std), wording.number(record.std), f"{record.n:,}"]
    lead = [f"{record.mcb[0]:.4g} to {record.mcb[1]:.4g}"] if record.mcb else []
    return [wording.name(record), *numbers, *lead]


def table(rows: list[list[str]]) -> str:
    """Align the first column left and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
