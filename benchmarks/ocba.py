"""OCBA beside that of sim-tools, at the same budgets. It needs `pip install sim-tools`."""

from __future__ import annotations

import numpy as np
from common import arguments, table
from sim_tools.ovs.fixed_budget import OCBA
from sim_tools.ovs.toy_models import custom_gaussian_model

import parsel

MEANS, SD, N0, INCREMENT = np.arange(100.0, 110), 6.0, 10, 20  # Chen and others' first example


def theirs(budget: int, runs: int) -> float:
    right = 0
    for _ in range(runs):
        model = custom_gaussian_model(MEANS.tolist(), [SD] * len(MEANS))
        right += OCBA(model, len(MEANS), budget, INCREMENT, N0).solve() == 0
    return right / runs


def ours(budget: int, runs: int) -> float:
    model = parsel.vectorized(lambda means, n, rng: rng.normal(means, SD, (n, len(means))).T)
    found = parsel.evaluate(
        model, MEANS, means=MEANS, procedure="ocba", minimize=True, budget=budget, n0=N0,
        increment=INCREMENT, macroreplications=runs, seed=1, quiet=True,
    )  # fmt: skip
    assert found.correct_selection
    return found.correct_selection.value


def main() -> None:
    given = arguments(__doc__, runs=1000)
    runs = 2 if given.quick else given.runs
    np.random.seed(1)
    rows = ([n, *(f"{side(n, runs):.1%}" for side in (ours, theirs))] for n in (200, 400, 800))
    table("Correct selection", ["Budget", "parsel", "sim-tools"], rows)


if __name__ == "__main__":
    main()
