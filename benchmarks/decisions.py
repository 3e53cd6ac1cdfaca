"""A baseline, a percentage, percentiles, chances, shares and feasibility: guarantees and costs.

Each case is one that is least favourable to its promise. With `crn` the systems share 80% of their
noise. Skewed noise is exponential.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from common import arguments, table
from scipy import special

import parsel
from parsel.stats import Floats

JUST = 1.001


@dataclass
class Case:
    """`outputs` turns the systems' values and their noise into a model's outputs."""

    values: list[float]
    options: dict[str, Any]
    is_right: Callable[[parsel.Result], bool]
    outputs: Callable[[Floats, Floats, np.random.Generator], Any]
    shape: str = "normal"

    def run(self, seed: int, crn: bool) -> tuple[bool, int]:
        values = np.array(self.values)

        @parsel.vectorized
        def model(systems: Any, n: int, rng: np.random.Generator) -> Any:
            z = rng.standard_normal((len(values) + 1 if crn else len(systems), n))
            z = 0.8**0.5 * z[-1] + 0.2**0.5 * z[systems] if crn else z
            noise = z if self.shape == "normal" else -special.log_ndtr(-z) - 1
            return self.outputs(values[systems, None], noise, rng)

        ask = parsel.select if "delta" in self.options else parsel.feasible
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = ask(
                model, np.arange(len(values)), seed=seed, crn=crn, quiet=True, **self.options
            )
        return self.is_right(found), found.replications


def shifted(deviation: float) -> Callable[..., Any]:
    return lambda value, noise, _: {"x": value + deviation * noise}


def selects(*good: int) -> Callable[[parsel.Result], bool]:
    return lambda result: result.selected is not None and result.selected.index in good


def keeps_first_half(result: parsel.Result) -> bool:
    return sorted(record.index for record in result.survivors) == list(range(5))


def events(chance: Floats, noise: Floats, _: Any) -> dict[str, Floats]:
    return {"x": noise + special.ndtri(chance)}  # positive with that chance


def busy_days(share: Floats, noise: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    """A fifth of the days have ten times the patients, and all of the lateness."""
    is_busy = noise > special.ndtri(0.8)
    patients = np.where(is_busy, 200, 20)
    chance = share * (0.2 * 200 + 0.8 * 20) / (0.2 * 200) * is_busy
    return {"late": rng.binomial(patients, chance), "patients": patients}


def against_baseline(gain: float, good: list[int], sign: int, shape: str) -> Case:
    options = {"response": "x", "minimize": sign < 0, "baseline": 0, "delta": 0.1}
    return Case([0] * 9 + [sign * gain], options, selects(*good), shifted(0.5), shape)


def within_1_percent(best: float, sign: int, shape: str) -> Case:
    options = {"response": "x", "minimize": sign < 0, "delta": "1%"}
    rest = [best - sign * 0.01 * abs(best) * JUST] * 9
    return Case([best, *rest], options, selects(0), shifted(0.5), shape)


def percentile(sign: int, shape: str) -> Case:
    options = {"response": "p90(x)", "minimize": sign < 0, "delta": 1}
    deviation = 4 if shape == "normal" else 2
    return Case([0] + [-sign * JUST] * 9, options, selects(0), shifted(deviation), shape)


def feasible(constraint: str, at: float, past: float, outputs: Any, shape: str = "normal") -> Case:
    """Five systems are right at the limit, and five just past its tolerance."""
    values = [at] * 5 + [past * JUST] * 5
    return Case(values, {"constraints": constraint}, keeps_first_half, outputs, shape)


P90 = 0.5 * (np.log(10) - 1)  # of skewed noise with a deviation of 0.5
LEAST_CHANCE = {"response": "P(x > 0)", "minimize": True, "delta": 0.03}
CASES = {
    "Baseline: all tied": against_baseline(0, [0], 1, "normal"),
    "Baseline: all tied, skewed, minimized, `crn`": against_baseline(0, [0], -1, "skewed"),
    "Baseline: one gains just over δ, skewed": against_baseline(0.1 * JUST, [9], 1, "skewed"),
    "Baseline: one gains 1.5 δ": against_baseline(0.15, [9], 1, "normal"),
    "1%: a best mean of 10": within_1_percent(10, 1, "normal"),
    "1%: a best mean of −10, skewed": within_1_percent(-10, 1, "skewed"),
    "1%: a best mean of 10, minimized, `crn`": within_1_percent(10, -1, "normal"),
    "1%: a best mean of −10, skewed, minimized, `crn`": within_1_percent(-10, -1, "skewed"),
    "90th percentile, minimized": percentile(-1, "normal"),
    "90th percentile, skewed, `crn`": percentile(1, "skewed"),
    "Least chance, 5% against 8%": Case(
        [0.05] + [0.08 * JUST] * 9, LEAST_CHANCE, selects(0), events
    ),
    "Feasible: a mean, skewed": feasible("x <= 0 +- 0.1", 0, 0.1, shifted(0.5), "skewed"),
    "Feasible: a mean, `crn`": feasible("x <= 0 +- 0.1", 0, 0.1, shifted(0.5)),
    "Feasible: a percentile, skewed": feasible(
        f"p90(x) <= {P90} +- 0.3", 0, 0.3, shifted(0.5), "skewed"
    ),
    "Feasible: a chance, `crn`": feasible("P(x > 0) <= 0.05 +- 0.03", 0.05, 0.08, events),
    "Feasible: a share": feasible("late / patients <= 0.1 +- 0.02", 0.1, 0.12, busy_days),
}


def run(name: str, seed: int) -> tuple[bool, int]:
    return CASES[name].run(seed, "`crn`" in name)


def main() -> None:
    given = arguments(__doc__, runs=1000, workers=2, only="")
    runs = 2 if given.quick else given.runs
    with ProcessPoolExecutor(given.workers) as pool:

        def row(name: str) -> list[str]:
            right, cost = np.mean([*pool.map(run, [name] * runs, range(runs), chunksize=10)], 0)
            return [name, f"{right:.1%}", f"{cost:,.0f}"]

        rows = (row(name) for name in CASES if given.only in name)
        table("Ten systems", ["Case", "Guarantee held", "Replications"], rows)


if __name__ == "__main__":
    main()
