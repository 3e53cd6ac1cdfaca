"""Follow `plan` to its end: six systems in slippage, with σ = 0.3 and 10 runs each to start."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from common import arguments, table

import parsel

MEANS = [0.1001] + [0] * 5


def follow(rng: np.random.Generator, correlation: float, **options: Any) -> tuple[int, int, bool]:
    """Return the trips after the first runs, the replications in all, and whether it was right."""
    noise = rng.standard_normal((len(MEANS) + 1, 20_000))
    noise = correlation**0.5 * noise[-1] + (1 - correlation) ** 0.5 * noise[:-1]
    outputs, n, trips = np.reshape(MEANS, (-1, 1)) + 0.3 * noise, [10] * len(MEANS), 0
    while True:
        result = parsel.plan([x[:m] for x, m in zip(outputs, n, strict=True)], delta=0.1, **options)
        if result.selected:
            return trips, result.replications, result.selected.index == 0
        trips += 1
        for step in result.plan:
            n[step.index] += step.more


def main() -> None:
    given, rng, rows = arguments(__doc__, runs=1000), np.random.default_rng(1), []
    warnings.simplefilter("ignore", parsel.ParselWarning)
    for name, correlation in (("Independent", 0), ("`crn`, correlation 0.8", 0.8)):
        runs = range(2 if given.quick else given.runs)
        trips, spent, good = np.transpose(
            [follow(rng, correlation, crn=correlation > 0) for _ in runs]
        )
        rows.append(
            [name, f"{trips.mean():.2f}", trips.max(), f"{spent.mean():,.0f}", f"{good.mean():.1%}"]
        )
    table("Means", ["Outputs", "Trips", "At most", "Replications", "Good selection"], rows)


if __name__ == "__main__":
    main()
