"""A result as plain text: the answer, the guarantee, the leaders, the cost."""

from __future__ import annotations

import textwrap

from parsel.report import wording
from parsel.result import Record, Result


def render(result: Result, most: int = 10) -> str:
    blocks = [
        wording.answer(result) + "\n" + wrap(wording.guarantee(result)),
        _leaders(result, min(most, 5) if result.selected else most),
        "\n".join(map(wrap, wording.remarks(result))),
        "\n".join(
            wrap(text)
            for part in (wording.source, wording.effort, wording.time_spent)
            if (text := part(result))
        ),
    ]
    return "\n\n".join(filter(None, blocks))


def wrap(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)


def _leaders(result: Result, most: int) -> str:
    shown = result.survivors[:most]
    header = ["system", "mean", "std", "n"]
    if shown[0].mcb:
        header.append("lead over the others")
    lines = table([header, *map(_row, shown)])
    if rest := len(result.survivors) - len(shown):
        lines += f"\n  ... and {rest:,} more{' survivors' if result.selected else ''}"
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
