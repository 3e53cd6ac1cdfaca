"""The guarantee where the first replications mislead: skewed differences, and outputs of 0 or 1.

In every case only system 0 is good.
"""

from __future__ import annotations

import functools
import re
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from common import arguments, table

import parsel
from parsel.options import for_procedure
from parsel.procedures import Recipe
from parsel.procedures.shared.base import Answer
from parsel.stats import Floats
from parsel.stats.summary import Summary

Draw = Callable[[int, int, np.random.Generator], Any]  # of a system, a count and a generator


def overtime(system: int, n: int, rng: np.random.Generator) -> Floats:
    """The rivals save 3% a unit, and pay 5 more for each unit past 125, on 11% of days."""
    units = rng.normal(100, 20, n)
    return -(0.97 * units + 5 * (units - 125).clip(0) if system else units)


def lognormal(system: int, n: int, rng: np.random.Generator) -> Floats:
    noise = rng.standard_normal(n)
    return 0.045 + np.exp(0.9 * noise) if system else np.exp(noise)


def newsvendor(system: int, n: int, rng: np.random.Generator) -> Floats:
    stock = 121 - system if system else 165
    return 10 * rng.lognormal(4.5, 0.4, n).clip(max=stock) - stock


def gain(chance: float, size: float, system: int, n: int, rng: np.random.Generator) -> Floats:
    """System 0 gains `size` now and then, and its rivals gain nearly as much steadily."""
    shared, happens = rng.normal(0, 3, n), rng.random(n) < chance
    own = rng.normal(0, 0.02, (system + 1, n))[system]
    return shared + (chance * size - 0.101 + own if system else size * happens)


def late(first: float, others: float, system: int, n: int, rng: np.random.Generator) -> Any:
    happens = rng.random(n) < (others if system else first)
    return {"gain": rng.normal(2.0 * bool(system), 0.5, n), "late": 1.0 * happens}


def model(draw: Draw, systems: list[int], n: int, rng: np.random.Generator) -> Any:
    rows = [draw(system, n, rng) for system in systems]
    if isinstance(rows[0], dict):
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return np.array(rows)


PAIRED: dict[str, tuple[Draw, dict[str, Any]]] = {
    "Overtime on 11% of days": (overtime, {"delta": 2}),
    "Lognormal, σ = 1 against 0.9": (lognormal, {"delta": 0.1}),
    "Newsvendor": (newsvendor, {"delta": 12}),
    "One gains 3.3 σ with chance 10%": (functools.partial(gain, 0.1, 10), {"delta": 0.1}),
    "One gains 6.7 σ with chance 2%": (functools.partial(gain, 0.02, 20), {"delta": 0.1}),
    "The same, with `rare=0.02`": (functools.partial(gain, 0.02, 20), {"delta": 0.1, "rare": 0.02}),
}
BINARY: dict[str, tuple[Draw, dict[str, Any]]] = {
    "Select: 60% against 50%": (
        functools.partial(late, 0.6, 0.5),
        {"response": "late", "delta": 0.0999},
    ),
    "Select: 0 against 0.2%, with `late <= 0.001 +- 0.0005`": (
        functools.partial(late, 0, 0.002),
        {"response": "gain", "delta": 0.5, "constraints": "late <= 0.001 +- 0.0005"},
    ),
    "Screen: 2% against 10%, with `late <= 0.05 +- 0.01`": (
        functools.partial(late, 0.02, 0.1),
        {"response": "gain", "constraints": "late <= 0.05 +- 0.01"},
    ),
    "Screen: 10.1% against 10%": (
        functools.partial(late, 0.101, 0.1),
        {"response": "late"},
    ),
}


def paired_run(draw: Draw, k: int, options: dict[str, Any], seed: int) -> tuple[bool, int]:
    """Drive the race directly, which is several times quicker than a whole run."""
    race = Recipe("select", "race", for_procedure(options | {"crn": True})).build(k)
    outputs, spent = np.empty((k, 0)), 0
    while asked := race.ask():
        ends = asked.starts + asked.counts
        while (drawn := outputs.shape[1]) < ends.max():
            more = [draw(i, drawn + 500, np.random.default_rng([seed, drawn])) for i in range(k)]
            outputs = np.hstack([outputs, more])
        rows = zip(asked.systems, asked.starts, ends, strict=True)
        new = np.concatenate([outputs[i, start:end] for i, start, end in rows])
        summary = Summary.of_runs(new, asked.counts, extremes=True)
        race.tell(Answer(asked.systems, summary, asked.systems[:0], new))
        spent += len(new)
    return race.decide().selected == 0, spent


def binary_run(draw: Draw, k: int, options: dict[str, Any], seed: int) -> tuple[bool, int]:
    warnings.simplefilter("ignore", parsel.ParselWarning)
    run: Any = parsel.select if "delta" in options else parsel.screen
    result = run(parsel.vectorized(functools.partial(model, draw)), range(k), seed=seed, **options)
    found = result.top if "delta" in options else result.survivors
    return any(record.index == 0 for record in found), result.replications


def main() -> None:
    given = arguments(__doc__, only="", runs=1000, workers=2)
    seeds, rows = range(2 if given.quick else given.runs), []
    with ProcessPoolExecutor(given.workers) as pool:
        for name, (draw, options) in (PAIRED | BINARY).items():
            if re.search(given.only, name):
                run = paired_run if name in PAIRED else binary_run
                each = (functools.partial(run, draw, k, options) for k in (2, 10))
                found = (np.mean(list(pool.map(one, seeds, chunksize=10)), axis=0) for one in each)
                rows.append([name, *(f"{held:.1%} ({spent:,.0f})" for held, spent in found)])
    table("The guarantee held (mean replications)", ["Outputs", "k = 2", "k = 10"], rows)


if __name__ == "__main__":
    main()
