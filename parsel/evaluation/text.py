"""An evaluation as plain text."""

from __future__ import annotations

from typing import Any

from parsel.report import wording
from parsel.report.text import table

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


def what_is_good(settings: dict[str, Any]) -> str:
    delta = settings.get("delta", 0)
    shown = delta if isinstance(delta, str) else f"{delta:g}"
    return f"A good system is within {shown} of the best."


def render_evaluation(found: Any) -> str:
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
        f"{what_is_good(settings)} "
        f"Guarantee stated: {', '.join(found.guarantees)}, with alpha {settings['alpha']:g}.\n\n"
        f"{table(rows)}\n\n{wording.duration(found.timing.wall)} on "
        f"{wording.count(found.timing.workers, 'worker')}."
    )
