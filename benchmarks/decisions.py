"""A baseline, a percentage, percentiles, chances, shares and feasibility: guarantees and costs.

Each case is one that is least favourable to its promise. With `crn` the systems share 80% of their
noise. --only takes words that a case's name must all hold.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from common import arguments, table
from scipy import stats

import parsel
from parsel.stats import Floats

JUST = 1.001
SHAPES = {"normal": stats.norm(), "skewed": stats.expon(-1)}  # both of mean 0 and deviation 1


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
            noise = z if self.shape == "normal" else -np.log(stats.norm._sf(z)) - 1
            return self.outputs(values[systems, None], noise, rng)

        ask = parsel.select if "delta" in self.options else parsel.feasible
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = ask(
                model, np.arange(len(values)), seed=seed, crn=crn, quiet=True, **self.options
            )
        return self.is_right(found), found.replications


def shifted(deviation: float, sign: int = 1) -> Callable[..., Any]:
    return lambda value, noise, _: {"x": sign * (value + deviation * noise)}


def selects(*good: int) -> Callable[[parsel.Result], bool]:
    return lambda result: result.selected is not None and result.selected.index in good


def keeps_first_half(result: parsel.Result) -> bool:
    return sorted(record.index for record in result.survivors) == list(range(5))


def events(chance: Floats, noise: Floats, _: Any) -> dict[str, Floats]:
    return {"x": noise + stats.norm.ppf(chance)}  # positive with that chance


def busy_days(share: Floats, noise: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    """A fifth of the days have ten times the patients, and all of the lateness."""
    is_busy = noise > stats.norm.ppf(0.8)
    patients = np.where(is_busy, 200, 20)
    chance = share * (0.2 * 200 + 0.8 * 20) / (0.2 * 200) * is_busy
    return {"late": rng.binomial(patients, chance), "patients": patients}


def cases() -> dict[str, Case]:
    found = {}
    base, best = {"baseline": 0, "delta": 0.1}, {"response": "x"}
    for shape in SHAPES:
        for way, sign in ("maximized", 1), ("minimized", -1):
            own, tag = best | {"minimize": sign < 0}, f"{shape}, {way}"
            mean = lambda value, noise, _, sign=sign: {"x": sign * value + 0.5 * noise}  # noqa: E731
            for name, values, good in (
                ("all tied", [0] * 10, [0]),
                ("one gains δ/2", [0] * 9 + [0.05], [0, 9]),
                ("one gains just over δ", [0] * 9 + [0.1 * JUST], [9]),
                ("one gains 1.5 δ", [0] * 9 + [0.15], [9]),
            ):
                found[f"Baseline, {name}, {tag}"] = Case(
                    values, own | base, selects(*good), mean, shape
                )
            for name, first, rest in ("10", 10, 10 - 0.1 * JUST), ("−10", -10, -10 - 0.1 * JUST):
                values, options = [first] + [rest] * 9, own | {"delta": "1%"}
                label = f"1%, best mean {sign * first:g}, {tag}".replace("-", "−")
                found[label] = Case(values, options, selects(0), mean, shape)
            options = own | {"response": "p90(x)", "delta": 1}
            values = [0] + [-JUST] * 9
            wide = lambda value, noise, _, sign=sign: {"x": sign * value + 4 * noise}  # noqa: E731
            found[f"90th percentile, {tag}"] = Case(values, options, selects(0), wide, shape)
        limit = 0.5 * SHAPES[shape].ppf(0.9)
        for name, constraint in (
            ("mean", "x <= 0 +- 0.1"),
            ("percentile", f"p90(x) <= {limit} +- 0.1"),
        ):
            values, options = [0] * 5 + [0.1 * JUST] * 5, {"constraints": constraint}
            found[f"Feasible, {name}, {shape}"] = Case(
                values, options, keeps_first_half, shifted(0.5), shape
            )
    options = {"response": "P(x > 0)", "minimize": True, "delta": 0.02}
    found["Least chance, 5% against 7%"] = Case(
        [0.05] + [0.07 * JUST] * 9, options, selects(0), events
    )
    options = {"constraints": "P(x > 0) <= 0.05 +- 0.02"}
    found["Feasible, chance"] = Case(
        [0.05] * 5 + [0.07 * JUST] * 5, options, keeps_first_half, events
    )
    options = {"constraints": "late / patients <= 0.1 +- 0.02"}
    found["Feasible, share"] = Case(
        [0.1] * 5 + [0.12 * JUST] * 5, options, keeps_first_half, busy_days
    )
    return found


def run(name: str, seed: int, crn: bool) -> tuple[bool, int]:
    return cases()[name].run(seed, crn)


def main() -> None:
    given = arguments(__doc__, runs=1000, workers=2, only="", crn="no,yes")
    runs, ways = 2 if given.quick else given.runs, given.crn.split(",")
    names = [name for name in cases() if all(word in name for word in given.only.split())]
    with ProcessPoolExecutor(given.workers) as pool:

        def cell(name: str, crn: bool) -> str:
            found = pool.map(run, [name] * runs, range(runs), [crn] * runs, chunksize=10)
            right, cost = np.mean(list(found), axis=0)
            return f"{right:.1%} ({cost:,.0f})"

        header = ["Case", *("With `crn`" if way == "yes" else "Independent" for way in ways)]
        rows = ([name, *(cell(name, way == "yes") for way in ways)] for name in names)
        table("The promise held (mean replications)", header, rows)


if __name__ == "__main__":
    main()
