"""The race with common random numbers: its cost beside KN's, and its guarantee.

The procedures are driven directly, on normal outputs with a given correlation.
"""

from __future__ import annotations

import functools
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from common import arguments, table

from parsel.procedures import Recipe
from parsel.procedures.shared.base import Answer
from parsel.stats import Floats
from parsel.stats.summary import Summary

DELTA, SD = 0.1, 0.5
MEANS = {
    "Slippage, k = 2": np.array([DELTA, 0]),
    "Tied, k = 2": np.zeros(2),
    "Slippage, k = 10": np.array([DELTA] + [0] * 9),
    "δ apart, k = 10": -DELTA * np.arange(10),
    "Tied, k = 10": np.zeros(10),
}
SPREAD = np.geomspace(0.1, 1, 10)
# Each system's deviation, and its loading on the common noise; correlations are their products.
HARD = {
    "k = 2, correlation 0.9": (np.full(2, SD), np.full(2, 0.9**0.5)),
    "k = 2, correlation −0.9": (np.full(2, SD), np.array([1, -1]) * 0.9**0.5),
    "k = 2, variances 100 to 1": (np.array([1, 0.1]), np.full(2, 0.7)),
    "k = 10, correlation 0": (np.full(10, SD), np.zeros(10)),
    "k = 10, correlation 0.9": (np.full(10, SD), np.full(10, 0.9**0.5)),
    "k = 10, correlations from −0.9 to 0.9": (np.full(10, SD), np.linspace(0.95, -0.95, 10)),
    "k = 10, variances spread 100-fold, the best's least": (SPREAD, np.full(10, 0.8)),
    "k = 10, the same, the best's most": (SPREAD[::-1], np.full(10, 0.8)),
    "k = 50, correlation 0.5": (np.full(50, SD), np.full(50, 0.5**0.5)),
}


def one_run(
    name: str, mean: Floats, sd: Floats, loading: Floats, rng: np.random.Generator, crn: bool = True
) -> tuple[int | None, int]:
    procedure = Recipe("select", name, {"delta": DELTA, "crn": crn}).build(len(mean))
    common, spent = np.empty(0), 0
    while asked := procedure.ask():
        ends = asked.starts + asked.counts
        common = np.append(common, rng.standard_normal(max(ends.max() - len(common), 0)))
        i = np.repeat(asked.systems, asked.counts)
        shared = common[np.concatenate(list(map(np.arange, asked.starts, ends)))]
        own = np.sqrt(1 - loading[i] ** 2) * rng.standard_normal(len(i))
        outputs = mean[i] + sd[i] * (loading[i] * shared + own)
        summary = Summary.of_runs(outputs, asked.counts, asked.extremes)
        procedure.tell(Answer(asked.systems, summary, i[:0], outputs if asked.raw else None))
        spent += len(outputs)
    return procedure.decide().selected, spent


def cost_row(runs: int, name: str) -> list[str]:
    mean, rng = MEANS[name], np.random.default_rng(1)

    def cost(procedure: str, rho: float, runs: int, crn: bool = True) -> str:
        problem: Any = mean, np.full(len(mean), SD), np.full(len(mean), rho**0.5)
        return f"{np.mean([one_run(procedure, *problem, rng, crn)[1] for _ in range(runs)]):,.0f}"

    paired = [", ".join(cost(p, rho, runs) for rho in (0, 0.5, 0.9)) for p in ("race", "kn")]
    return [name, *paired, cost("race", 0, runs, crn=False)]


def guarantee_row(runs: int, name: str) -> list[str]:
    (sd, loading), rng = HARD[name], np.random.default_rng(1)
    mean = np.where(np.arange(len(sd)) == 0, 1.001 * DELTA, 0)
    selected, spent = np.array([one_run("race", mean, sd, loading, rng) for _ in range(runs)]).T
    return [name, f"{np.mean(selected == 0):.1%}", f"{spent.mean():,.0f}"]


def main() -> None:
    given = arguments(__doc__, only="cost,guarantee", runs=1000)
    runs = 3 if given.quick else given.runs
    with ProcessPoolExecutor(2) as pool:
        if "cost" in given.only:
            header = ["Means", "race", "kn", "race, without `crn`"]
            rows = pool.map(functools.partial(cost_row, runs), MEANS)
            table("Mean replications at correlations 0, 0.5 and 0.9", header, rows)
        if "guarantee" in given.only:
            rows = pool.map(functools.partial(guarantee_row, runs), HARD)
            table("Slippage", ["Outputs", "Good selection", "Replications"], rows)


if __name__ == "__main__":
    main()
