"""Constraints, the top few and the Pareto screen: each guarantee at its hardest, and its cost."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from common import arguments, table

import parsel
from parsel.stats import Floats

JUST = 0.1001  # just over delta and the tolerance
LIMIT = {"response": "gain", "constraints": ["risk <= 1 +- 0.1"], "delta": 0.1}
BOTH = {"objectives": {"gain": "max", "risk": "min"}}
LINE = np.linspace(0, 2, 100)

# The means of gain and of risk, and the keywords.
CASES: dict[str, tuple[Any, Any, dict[str, Any]]] = {
    "One at the limit, 5 just worse, 5 better but just too risky": (
        [0] + [-JUST] * 5 + [1] * 5,
        [1] + [0.5] * 5 + [1 + JUST] * 5,
        LIMIT,
    ),
    "One at the limit, 19 just too risky": ([0] * 20, [1] + [1 + JUST] * 19, LIMIT),
    "20, all just too risky": ([0] * 20, [1 + JUST] * 20, LIMIT),
    "20, all 0.3 too risky": ([0] * 20, [1.3] * 20, LIMIT),
    "100 on a trade-off: gain = risk, from 0 to 2": (LINE, LINE, LIMIT),
    "The top 3, with 7 just behind": (
        [JUST] * 3 + [0] * 7,
        [0] * 10,
        {"response": "gain", "top": 3, "delta": 0.1},
    ),
    "With `crn`: one at the limit, 5 just worse, 5 better but just too risky": (
        [0] + [-JUST] * 5 + [1] * 5,
        [1] + [0.5] * 5 + [1 + JUST] * 5,
        LIMIT | {"crn": True},
    ),
    "With `crn`: the top 3, with 7 just behind": (
        [JUST] * 3 + [0] * 7,
        [0] * 10,
        {"response": "gain", "top": 3, "delta": 0.1, "crn": True},
    ),
    "Screen with `crn`: the top 3 of 10, nearly tied": (
        [0.001] * 3 + [0] * 7,
        [0] * 10,
        {"procedure": "sttb", "response": "gain", "top": 3, "crn": True},
    ),
    "Pareto with `crn`: one barely safer than 9 far better": (
        [0] + [5] * 9,
        [0.999] + [1] * 9,
        BOTH | {"procedure": "sttb", "crn": True},
    ),
    "Screen: one at the limit, 9 better but barely too risky": (
        [0] + [1] * 9,
        [1] + [1.001] * 9,
        {"goal": "screen", "procedure": "sttb"} | LIMIT | {"delta": 0},
    ),
    "The same by the race, to a budget of 2,000": (
        [0] + [1] * 9,
        [1] + [1.001] * 9,
        {"goal": "screen", "budget": 2000} | LIMIT | {"delta": 0},
    ),
    "Screen: the top 3 of 10, nearly tied": (
        [0.001] * 3 + [0] * 7,
        [0] * 10,
        {"procedure": "sttb", "response": "gain", "top": 3},
    ),
    "Pareto: one barely safer than 9 far better": (
        [0] + [5] * 9,
        [0.999] + [1] * 9,
        BOTH | {"procedure": "sttb"},
    ),
    "The same by the race, to a budget of 1,000": (
        [0] + [5] * 9,
        [0.999] + [1] * 9,
        BOTH | {"budget": 1000},
    ),
}


def model(
    crn: bool, gain: Floats, risk: Floats, systems: Any, n: int, rng: Any
) -> dict[str, Floats]:
    noise = 0.5 * rng.standard_normal((2, len(gain) + 1 if crn else len(systems), n))
    if crn:  # a correlation of 0.8
        noise = 0.8**0.5 * noise[:, -1:] + 0.2**0.5 * noise[:, systems]
    return {"gain": gain[systems, None] + noise[0], "risk": risk[systems, None] + noise[1]}


def row(name: str, runs: int, workers: int) -> list[str]:
    gain, risk, options = CASES[name]
    means = {"gain": np.array(gain, float), "risk": np.array(risk, float)}
    found = parsel.evaluate(
        parsel.vectorized(functools.partial(model, "crn" in options, *means.values())),
        np.arange(len(gain)),
        means=means,
        macroreplications=runs,
        **options | {"seed": 1, "workers": workers, "quiet": True},
    )
    held = found.set_wise if "set-wise" in found.guarantees else found.system_wise
    if found.settings["goal"] == "select" and found.good_selection:
        held = found.good_selection
    return [name, f"{held.value:.1%}", f"{found.replications.value:,.0f}"]


def shared_noise(runs: int) -> list[list[str]]:
    """Put each question to five systems that share nearly all their noise."""

    def model(system: int, rng: np.random.Generator) -> dict[str, float]:
        noise = rng.standard_normal(7)
        return {"gain": noise[5] + 0.15 * (noise[system] - system), "risk": noise[6] - 3}

    questions: dict[str, dict[str, Any]] = {
        "The best": {},
        "`top=1`": {"top": 1},
        "A constraint that is far from binding": LIMIT,
        "`top=2`": {"top": 2},
    }
    plain = {"response": "gain", "delta": 0.1, "crn": True, "quiet": True}
    costs = [
        np.mean(
            [parsel.select(model, range(5), seed=i, **plain | x).replications for i in range(runs)]
        )
        for x in questions.values()
    ]
    return [
        [name, f"{x:,.0f}", f"{x / costs[0]:.2f}"] for name, x in zip(questions, costs, strict=True)
    ]


def main() -> None:
    given = arguments(__doc__, runs=1000, workers=2, only="")
    costs = shared_noise(2 if given.quick else 50)
    table("Five systems with `crn`", ["Question", "Replications", "Ratio"], costs)
    names = [name for name in CASES if given.only in name]
    rows = (row(name, 2 if given.quick else given.runs, given.workers) for name in names)
    table("σ = 0.5", ["Means", "Guarantee held", "Replications"], rows)


if __name__ == "__main__":
    main()
