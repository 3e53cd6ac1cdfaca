"""A result as plain text: the answer, the guarantee, the leaders, the cost."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from parsel.report import wording

if TYPE_CHECKING:
    from parsel.evaluation.estimates import Evaluation
    from parsel.result import Record, Result


FIGURES = {
    "correct_selection": "correct selection",
    "good_selection": "good selection",
    "epsilon": "certified epsilon",
    "epsilon_covers": "epsilon covers the gap",
    "set_wise": "all good systems survive (set-wise)",
    "system_wise": "the least safe one survives (system-wise)",
    "efer": "share of good systems dropped (EFER)",
    "pgi": "some good system survives (PGI)",
    "subset_size": "survivors",
    "replications": "replications",
    "stopped": "runs stopped by the budget",
    "not_normal": "runs warned of non-normal outputs",
}
RARE = ("stopped", "not_normal")  # shown only if they happened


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


def render_evaluation(found: Evaluation) -> str:
    settings = found.settings
    rows = [["", "estimate", "95% interval"]]
    for name, title in FIGURES.items():
        if (estimate := getattr(found, name)) and (estimate.value or name not in RARE):
            shown = [
                f"{x:,.0f}" if x >= 1000 else f"{x:.4g}"
                for x in vars(estimate).values()
                if x is not None
            ]
            rows.append([title, shown[0], f"{shown[1]} to {shown[2]}"])
    return (
        f"{found.procedure} on {wording.printable(settings['model'])}: "
        f"{found.macroreplications:,} macroreplications, seed {found.seed}.\n"
        f"A good system is within {settings.get('delta', 0):g} of the best. "
        f"Guarantee stated: {', '.join(found.guarantees)}, with alpha {settings['alpha']:g}.\n\n"
        f"{table(rows)}\n\n{wording.duration(found.timing.wall)} on "
        f"{wording.count(found.timing.workers, 'worker')}."
    )


def wrap(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)


def _leaders(result: Result, most: int) -> str:
    shown = result.survivors[:most]
    header = ["system", "mean", "std", "n"] + ["lead over the others"] * bool(shown[0].mcb)
    lines = table([header, *map(_row, shown)])
    if rest := len(result.survivors) - len(shown):
        lines += f"\n  ... and {rest:,} more{' survivors' * bool(result.selected)}"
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
