"""Designs that need never be simulated: the cheapest first, and the best share of 10¹² designs."""

from __future__ import annotations

import resource
import warnings
from typing import Any

import numpy as np
from common import arguments, table

import parsel
from parsel.stats import Floats

CHEAPEST = {"response": "staff", "minimize": True, "constraints": "wait <= 2.1 +- 0.05"}
STAFF = np.arange(1, 5001)
#: Each staffing's mean wait. The tenth is the answer.
WAITS = {
    "Waits of 20 / staff": 20 / STAFF,
    "Nine just past the tolerance, then one at the limit": np.r_[[2.1501] * 9, 2.1, [1.0] * 4990],
}
LEVELS, SHARE, DELTA = range(100), 0.001, 0.1


def cheapest_first(waits: Floats, runs: int) -> list[str]:
    @parsel.vectorized
    def model(plans: Any, n: int, rng: np.random.Generator) -> dict[str, Floats]:
        means = waits[[plan["staff"] - 1 for plan in plans], None]
        return {"wait": means + 0.5 * rng.standard_normal((len(plans), n))}

    plans = parsel.grid(staff=STAFF)
    found = (parsel.select(model, plans, seed=i, quiet=True, **CHEAPEST) for i in range(runs))
    good, cost = np.mean([(x.selected.system["staff"] == 10, x.replications) for x in found], 0)
    return [f"{good:.1%}", f"{cost:,.0f}"]


def height(design: dict[str, int]) -> float:
    return -sum((x - 60) ** 2 for x in design.values()) / 2000


@parsel.vectorized
def hill(designs: Any, n: int, rng: np.random.Generator) -> Floats:
    return np.array([*map(height, designs)])[:, None] + 0.5 * rng.standard_normal((len(designs), n))


def edge_of_the_best_share() -> float:
    """Count the designs at each sum of squares, exactly, one factor at a time."""
    one = np.bincount((np.array(LEVELS) - 60) ** 2)
    counts = np.ones(1, dtype=np.int64)
    for _ in range(6):
        counts = np.convolve(counts, one)
    return -int(np.searchsorted(np.cumsum(counts), SHARE * counts.sum())) / 2000


def best_share(runs: int) -> list[str]:
    space, edge = parsel.grid(**dict.fromkeys("abcdef", LEVELS)), edge_of_the_best_share()
    ask = {"delta": DELTA, "best_share": SHARE, "quiet": True}
    found = (parsel.select(hill, space, seed=seed, **ask) for seed in range(runs))
    good, costs = np.array(
        [(height(x.selected.system) >= edge - DELTA, x.replications) for x in found]
    ).T
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        f"{good.mean():.1%}",
        f"{costs.mean():,.0f}",
        f"{costs.max():,.0f}",
        f"{memory:,.0f} MB",
    ]


def main() -> None:
    given = arguments(__doc__, runs=1000, only="share,cheapest")
    runs = 2 if given.quick else given.runs
    warnings.simplefilter("ignore", parsel.ParselWarning)
    if "share" in given.only:
        header = ["Good selection", "Mean replications", "Most", "Peak memory"]
        table("The best thousandth of 10¹² designs", header, [best_share(runs)])
    if "cheapest" in given.only:
        rows = ([name, *cheapest_first(waits, runs)] for name, waits in WAITS.items())
        table("The cheapest of 5,000 staffings", ["Means", "Right", "Replications"], rows)


if __name__ == "__main__":
    main()
