"""Charts of how a run went."""

from __future__ import annotations

import math
from collections.abc import Sequence

from parsel.report import wording

MOST_POINTS = 500


def history(rounds: Sequence[dict[str, int]], k: int) -> str:
    """Return survivors, on a logarithmic scale if they span enough, against replications."""
    rounds = [*rounds[: -1 : math.ceil(len(rounds) / MOST_POINTS) or 1], *rounds[-1:]]
    total = max([1, *(entry["replications"] for entry in rounds)])
    logarithmic = k > 20 and 0 < min([k, *(entry["survivors"] for entry in rounds)]) < k / 10

    def height(survivors: int) -> float:
        return 100 - 100 * (math.log(survivors, k) if logarithmic else survivors / k)

    path = "M0 0" + "".join(
        f"H{100 * e['replications'] / total:.2f}V{height(e['survivors']):.2f}" for e in rounds
    )
    ticks = [10**p for p in range(8) if height(10**p) > 10] if logarithmic else [0, k // 2]
    grid = "".join(
        f'<line class="grid" x2="100%" y1="{height(t):.1f}%" y2="{height(t):.1f}%"/>'
        f'<text x="-8" y="{height(t):.1f}%" dy="4" text-anchor="end">{t:,}</text>'
        for t in sorted({*ticks, k})
    )
    last = rounds[-1]["survivors"] if rounds else k
    said = (
        f"From {k:,} to {wording.count(last, 'survivor')} in {wording.count(total, 'replication')}"
    )
    return (
        f'<div class="plot"><svg height="140" role="img" aria-label="{said}">{grid}'
        f'<svg viewBox="0 0 100 100" preserveAspectRatio="none"><path d="{path}"/></svg>'
        f'<circle cx="100%" cy="{height(last):.1f}%" r="4"/><text y="100%" dy="20">0</text>'
        f'<text x="100%" y="100%" dy="20" text-anchor="end">{total:,} '
        "replications</text></svg></div>"
        f'<p class="quiet">{said}{", on a logarithmic scale" if logarithmic else ""}.</p>'
    )


def shares(seconds: dict[str, float]) -> str:
    total = sum(seconds.values()) or 1.0
    rows = "".join(
        f"<tr><td>{name}</td><td>{wording.duration(part)}</td><td>{part / total:.0%}</td>"
        f'<td><svg height="12" aria-hidden="true"><rect width="{100 * part / total:.1f}%" '
        'height="12" rx="2"/></svg></td></tr>'
        for name, part in seconds.items()
        if part
    )
    return f'<table class="shares"><tbody>{rows}</tbody></table>'
