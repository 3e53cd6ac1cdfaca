"""Small SVG charts. Positions are percentages, so that text keeps its size at any width."""

from __future__ import annotations

import math
from collections.abc import Sequence

from parsel.report import wording

MOST_POINTS = 500


def intervals(means: Sequence[float], margins: Sequence[float]) -> list[str]:
    """Return one bar a mean, all on one scale."""
    spans = [
        (m - w, m, m + w)
        for m, w in zip(means, (0 if math.isnan(w) else w for w in margins), strict=True)
    ]
    known = [x for span in spans for x in span if math.isfinite(x)] or [0.0]
    low, width = min(known), max(known) - min(known)

    def bar(span: tuple[float, ...]) -> str:
        left, middle, right = (
            f"{4 + 92 * ((x - low) / width if width else 0.5):.1f}%" for x in span
        )
        return (
            f'<svg height="16" aria-hidden="true"><line x1="{left}" x2="{right}" y1="8" y2="8"/>'
            f'<circle cx="{middle}" cy="8" r="4"/></svg>'
        )

    return [bar(span) if math.isfinite(span[1]) else "" for span in spans]


def history(rounds: Sequence[dict[str, int]], k: int) -> str:
    """Return survivors, on a logarithmic scale if they span enough, against replications."""
    rounds = [*rounds[: -1 : math.ceil(len(rounds) / MOST_POINTS) or 1], *rounds[-1:]]
    total = max([1, *(entry["replications"] for entry in rounds)])
    logarithmic = k > 20 and any(entry["survivors"] < k / 10 for entry in rounds)

    def height(survivors: int) -> float:
        return 100 - 100 * (math.log(survivors, k) if logarithmic else survivors / k)

    path = "M0 0" + "".join(
        f"H{100 * e['replications'] / total:.2f}V{height(e['survivors']):.2f}" for e in rounds
    )
    ticks = [10**p for p in range(8) if height(10**p) > 10] if logarithmic else [0, k // 2]
    grid = "".join(
        f'<line class="grid" x2="100%" y1="{height(t):.1f}%" y2="{height(t):.1f}%"/>'
        f'<text x="-8" y="{height(t):.1f}%" dy="4" text-anchor="end">{t:,}</text>'
        for t in {*ticks, k}
    )
    last = rounds[-1]["survivors"] if rounds else k
    said = (
        f"From {k:,} to {wording.count(last, 'survivor')} in {wording.count(total, 'replication')}"
    )
    return (
        f'<div class="plot"><svg height="200" role="img" aria-label="{said}">{grid}'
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
    return f"<table><tbody>{rows}</tbody></table>"
