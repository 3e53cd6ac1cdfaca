"""The guarantee where the first replications mislead: skewed differences, and outputs of 0 or 1.

In every case only system 0 is good.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from common import arguments, table

import parsel
from parsel.stats import Floats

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
        {"procedure": "sttb", "response": "gain", "constraints": "late <= 0.05 +- 0.01"},
    ),
    "Screen: 10.1% against 10%": (
        functools.partial(late, 0.101, 0.1),
        {"procedure": "sttb", "response": "late"},
    ),
}


def cell(draw: Draw, k: int, runs: int, **options: Any) -> str:
    good = np.arange(k) == 0
    means = {"gain": 1.0 * ~good, "late": 1.0 * ~good}  # which stand in for the true ones
    if "constraints" not in options:
        means = {options.get("response", ""): 1e6 * good}
    else:
        means["gain"] *= 2
    found = parsel.evaluate(
        parsel.vectorized(functools.partial(model, draw)),
        range(k),
        means=means if "response" in options else means[""],
        macroreplications=runs,
        **options | {"seed": 1, "workers": 2, "quiet": True},
    )
    held = found.system_wise if "procedure" in options else found.good_selection
    assert held
    return f"{held.value:.1%} ({found.replications.value:,.0f})"


def main() -> None:
    given = arguments(__doc__, only="paired,binary", runs=1000)
    runs, header = 2 if given.quick else given.runs, ["Outputs", "k = 2", "k = 10"]
    for name, cases, more in (("paired", PAIRED, {"crn": True}), ("binary", BINARY, {})):
        if name in given.only:
            rows = (
                [case, *(cell(draw, k, runs, **options | more) for k in (2, 10))]
                for case, (draw, options) in cases.items()
            )
            table(f"{name}: the guarantee held (mean replications)", header, rows)


if __name__ == "__main__":
    main()
