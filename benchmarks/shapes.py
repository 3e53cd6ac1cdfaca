"""Good selection by the race on outputs that are not normal.

One system is good, and the others are tied just over delta behind it. They differ in scale or in
an event's chance, never by a shift. The procedure is driven directly, to afford 1,000 runs a cell.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from common import arguments, table

from parsel import options
from parsel.procedures import Recipe
from parsel.procedures.shared.base import Answer
from parsel.stats import Floats
from parsel.stats.summary import Summary

Draw = Callable[[Floats, np.random.Generator], Floats]  # an output for each of some means


def scaled(draw: Callable[[np.random.Generator, int], Floats], its_mean: float) -> Draw:
    return lambda mean, rng: mean / its_mean * draw(rng, len(mean))


def lognormal(sigma: float) -> Draw:
    return scaled(lambda rng, n: rng.lognormal(0, sigma, n), math.exp(sigma**2 / 2))


def event(mean: Floats, rng: np.random.Generator) -> Floats:
    return 1.0 * (rng.random(len(mean)) < mean)


def wait(mean: Floats, rng: np.random.Generator) -> Floats:
    """One customer's wait in a stationary M/M/1 queue with service rate 1."""
    return event(mean / (1 + mean), rng) * rng.exponential(1 + mean)


def jackpot(size: float) -> Draw:
    return lambda mean, rng: rng.standard_normal(len(mean)) + size * event(mean / size, rng)


def lone_jackpot(mean: Floats, rng: np.random.Generator) -> Floats:
    return rng.standard_normal(len(mean)) + np.where(mean > 1, 40 * event(mean / 40, rng), mean)


@dataclass(frozen=True)
class Shape:
    draw: Draw
    low: float = 1.0
    high: float = 1.25
    keywords: dict[str, Any] = field(default_factory=dict)
    directions: tuple[bool, ...] = (False, True)  # minimize


SHAPES = {
    "Normal": Shape(lambda mean, rng: rng.normal(mean), directions=(False,)),
    "Exponential": Shape(lambda mean, rng: rng.exponential(mean)),
    "Exponential, means 1 and 3": Shape(lambda mean, rng: rng.exponential(mean), high=3),
    "Lognormal, σ = 1": Shape(lognormal(1)),
    "Lognormal, σ = 1.5": Shape(lognormal(1.5)),
    "Lognormal, σ = 1.5, means 1 and 2": Shape(lognormal(1.5), high=2),
    "Gamma, shape 0.5": Shape(scaled(lambda rng, n: rng.gamma(0.5, size=n), 0.5)),
    "Gamma, shape 8": Shape(lambda mean, rng: rng.gamma(8, mean / 8), 1, 1.1, {}, (False,)),
    "Weibull, shape 0.7": Shape(
        scaled(lambda rng, n: rng.weibull(0.7, n), math.gamma(1 + 1 / 0.7))
    ),
    "Pareto, shape 3": Shape(scaled(lambda rng, n: 1 + rng.pareto(3, n), 1.5)),
    "M/M/1 waits, means 3 and 4": Shape(wait, 3, 4),
    "Poisson, means 0.2 and 0.3": Shape(lambda mean, rng: 1.0 * rng.poisson(mean), 0.2, 0.3),
    "N(0, 1), plus 20 with chance 5% or 10%": Shape(jackpot(20), 1, 2),
    "0/1, chances 1% and 2%": Shape(event, 0.01, 0.02),
    "The same, with `bounds`": Shape(event, 0.01, 0.02, {"bounds": (0, 1)}),
    "Lognormal, σ = 1.5, with `crn` that does not pair": Shape(
        lognormal(1.5), 1, 2, {"crn": True}, (False,)
    ),
    "The best alone gains 40 with chance 5%": Shape(lone_jackpot, 1, 2, {}, (False,)),
    "The same, with `rare=0.05`": Shape(lone_jackpot, 1, 2, {"rare": 0.05}, (False,)),
}


def one_run(shape: Shape, k: int, minimize: bool, rng: np.random.Generator) -> tuple[bool, int]:
    """Return whether the race selected the good system, and its replications."""
    best, others = (shape.low, shape.high) if minimize else (shape.high, shape.low)
    good = rng.integers(k)
    mean = np.where(np.arange(k) == good, best, others)
    given = shape.keywords | {"delta": 0.999 * (shape.high - shape.low), "minimize": minimize}
    race = Recipe("select", "race", options.for_procedure(options.check(given))).build(k)
    spent = 0
    while asked := race.ask():
        outputs = shape.draw(np.repeat(mean[asked.systems], asked.counts), rng)
        outputs = -outputs if minimize else outputs
        summary = Summary.of_runs(outputs, asked.counts, extremes=True)
        race.tell(Answer(asked.systems, summary, asked.systems[:0], outputs if asked.raw else None))
        spent += len(outputs)
    return race.decide().selected == good, spent


def row(sizes: dict[int, int], case: tuple[str, bool]) -> list[str]:
    name, minimize = case
    cells = [name, "min" if minimize else "max"]
    for k, runs in sizes.items():
        rng = np.random.default_rng(k)
        good, spent = np.mean([one_run(SHAPES[name], k, minimize, rng) for _ in range(runs)], 0)
        cells.append(f"{good:.1%} ({spent / k:,.0f})")
    return cells


def main() -> None:
    given = arguments(__doc__, only="", runs=1000, sizes="2,10,100,1000", workers=2)
    runs = 5 if given.quick else given.runs
    sizes = {k: runs if k < 1000 else runs // 10 for k in map(int, given.sizes.split(","))}
    cases = [(name, m) for name in SHAPES if given.only in name for m in SHAPES[name].directions]
    with ProcessPoolExecutor(given.workers) as pool:
        header = ["Outputs", "Goal", *(f"k = {k:,}" for k in sizes)]
        title = "Good selection (replications a system)"
        table(title, header, pool.map(functools.partial(row, sizes), cases))


if __name__ == "__main__":
    main()
