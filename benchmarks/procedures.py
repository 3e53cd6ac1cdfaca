"""Every selection procedure's cost, on small and large problems, with and without `crn`.

The procedures are driven directly, on normal outputs. Under `crn` their correlation is 0.8, and a
procedure that cannot use that has a dash. The fixed-budget ones get the race's mean cost.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from common import arguments, table

from parsel.problems import synthetic
from parsel.procedures import REGISTRY, Recipe, keywords
from parsel.procedures.shared.base import Answer
from parsel.stats import Floats
from parsel.stats.summary import Summary

DELTA, SD, CORRELATION = 0.1, 0.5, 0.8


def slippage(k: int) -> Floats:
    return np.where(np.arange(k) == k // 2, 1.001 * DELTA, 0)


PROBLEMS = {  # the means, and the runs
    "Slippage, 2": (slippage(2), 400),
    "Slippage, 10": (slippage(10), 100),
    "Tied, 100": (np.zeros(100), 10),
    "Beta, 1,000": (synthetic.beta(1000).model.mean, 4),  # type: ignore[attr-defined]
}


def one_run(plan: Recipe, mean: Floats, rho: float, rng: np.random.Generator) -> tuple[int, bool]:
    procedure, spent = plan.build(len(mean)), 0
    common: dict[int, Floats] = defaultdict(lambda: rng.standard_normal(50_000))
    while asked := procedure.ask():
        outputs = rng.normal(np.repeat(mean[asked.systems], asked.counts), SD * (1 - rho) ** 0.5)
        if rho:
            first = np.repeat(asked.starts - np.cumsum(asked.counts) + asked.counts, asked.counts)
            outputs += SD * rho**0.5 * common[asked.phase][first + np.arange(len(outputs))]
        summary = Summary.of_runs(outputs, asked.counts, asked.extremes)
        raw = outputs if asked.raw else None
        procedure.tell(Answer(asked.systems, summary, asked.systems[:0], raw))
        spent += len(outputs)
    return spent, mean[procedure.decide().selected] >= mean.max() - DELTA


def column(mean: Floats, runs: int, crn: bool) -> list[str]:
    cells, rng, race = [], np.random.default_rng(1), 0
    for name, procedure in REGISTRY["select"].items():
        takes = keywords(procedure)
        if crn and "crn" not in takes:
            cells.append("–")
            continue
        options: dict[str, Any] = {"crn": True} if crn else {}
        options |= {"delta": DELTA} if "delta" in takes else {"spend": race}
        plan = Recipe("select", name, options)
        spent, good = np.mean([one_run(plan, mean, crn * CORRELATION, rng) for _ in range(runs)], 0)
        race = race or int(spent)
        cells.append(f"{spent:,.0f}" if "delta" in takes else f"{good:.0%} good")
    return cells


def guarantee(name: str, k: int, runs: int) -> list[str]:
    plan, rng = Recipe("select", name, {"delta": DELTA}), np.random.default_rng(1)
    spent, good = np.mean([one_run(plan, slippage(k), 0, rng) for _ in range(runs)], 0)
    return [name, str(k), f"{good:.1%}", f"{spent:,.0f}"]


def main() -> None:
    given = arguments(__doc__, only="cost,guarantee")
    if "cost" in given.only:
        columns = {
            f"{name}{', `crn`' if crn else ''}": column(mean, 1 if given.quick else runs, crn)
            for name, (mean, runs) in PROBLEMS.items()
            for crn in (False, True)
        }
        names = [f"`{name}`" for name in REGISTRY["select"]]
        table("Mean replications", ["", *columns], zip(names, *columns.values(), strict=True))
    if "guarantee" in given.only:
        runs = 2 if given.quick else 1000
        rows = (guarantee(name, k, runs) for name in ("gsp", "kt") for k in (2, 10, 100))
        table("Slippage", ["Procedure", "k", "Good selection", "Replications"], rows)


if __name__ == "__main__":
    main()
