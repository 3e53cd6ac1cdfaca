"""Say early on if the delta asked for is far out of reach, and which one is not."""

from __future__ import annotations

import math
from typing import Any

from parsel.engine.driver import MAX_TIME, Driver
from parsel.report import wording

FAR = 3.0  # times the limit
DAYS = 2 * 86400.0
FROM_ROUND = 3


def if_out_of_reach(loop: Driver, options: dict[str, Any]) -> str | None:
    run, delta = loop.run, options.get("delta")
    if not delta or len(run.history) < FROM_ROUND or not run.replications:
        return None
    if not (forecast := run.forecast()) or forecast.guess:
        return None
    pace = run.seconds_each(loop.transport.workers)
    affordable = {
        "the budget": loop.budget - run.replications,
        "the time limit": (loop.time_limits[MAX_TIME] - run.clock.wall) / pace,
    }
    limit, left = min(affordable.items(), key=lambda item: item[1])
    needed, spare = forecast.left * run.batch, FAR
    if math.isinf(left):
        limit, left, spare = "a day", 86400 / pace, DAYS / 86400
    if needed <= spare * max(left, 0) + run.replications:
        return None
    text = (
        f"if the leaders are as close as they look, delta {delta:g} needs about "
        f"{wording.roughly(needed)} more replications, or {wording.duration(needed * pace)}."
    )
    for step in range(1, 200):
        larger = float(f"{delta * 1.25**step:.2g}")
        # Early means are spread out by chance, so leave room for rivals that prove closer.
        if (forecast := run.procedure.forecast(larger)) and FAR * forecast.left * run.batch <= left:
            return f"{text} Within {limit}, delta {larger:g} is in reach."
    return text
