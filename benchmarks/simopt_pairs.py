"""The race beside KN on two models of SimOpt's library, with common random numbers."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from common import arguments, table
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.models.cntnv import CntNV
from simopt.models.sscont import SSCont

import parsel


def replicate(model: Any, rng: np.random.Generator) -> dict[str, float]:
    seeds = rng.integers(1, 2**31, (model.n_rngs, 6)).tolist()
    model.before_replicate([MRG32k3a(tuple(seed)) for seed in seeds])
    return model.replicate()[0]


def newsvendor(quantity: float, rng: np.random.Generator) -> float:
    return replicate(CntNV({"order_quantity": quantity}), rng)["profit"]


def inventory(policy: dict[str, int], rng: np.random.Generator) -> float:
    responses = replicate(SSCont({"s": policy["s"], "S": policy["s"] + policy["order"]}), rng)
    return -sum(responses[f"avg_{part}_costs"] for part in ("backorder", "order", "holding"))


PROBLEMS: dict[str, tuple[Any, Any, float]] = {
    "Newsvendor, 10 quantities": (newsvendor, np.arange(1, 11) * 0.03, 0.01),
    "(s, S), 16 policies": (
        inventory,
        parsel.grid(s=[300, 400, 500, 600], order=[50, 100, 200, 400]),
        5.0,
    ),
}


def row(name: str, runs: int) -> list[str]:
    model, systems, delta = PROBLEMS[name]
    options: Any = {"delta": delta, "crn": True, "quiet": True}
    race, kn = (
        np.mean(
            [
                parsel.select(
                    model, systems, procedure=procedure, seed=seed, **options
                ).replications
                for seed in range(runs)
            ]
        )
        for procedure in ("race", "kn")
    )
    return [name, f"{delta:g}", f"{race:,.0f}", f"{kn:,.0f}", f"{race / kn:.2f}"]


def main() -> None:
    given = arguments(__doc__, runs=20)
    warnings.simplefilter("ignore", parsel.ParselWarning)  # the newsvendor's profit is skewed
    rows = (row(name, 1 if given.quick else given.runs) for name in PROBLEMS)
    table("Mean replications", ["Problem", "δ", "race", "kn", "Ratio"], rows)


if __name__ == "__main__":
    main()
