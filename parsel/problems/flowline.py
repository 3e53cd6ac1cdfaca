"""The three-station flow line, the field's standard large test problem."""

from __future__ import annotations

import functools
import importlib.util
import math
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.models.contract import Problem
from parsel.models.systems import check_count
from parsel.stats import Floats

WARM_UP, JOBS = 2000, 2050


class Designs(Sequence[dict[str, int]]):
    """All positive service rates with r1 + r2 + r3 = R and capacities with b2 + b3 = B."""

    def __init__(self, R: int, B: int) -> None:
        self.R, self.B = R, B
        self._rates = [(r1, r2) for r1 in range(1, R - 1) for r2 in range(1, R - r1)]

    def __len__(self) -> int:
        return len(self._rates) * (self.B - 1)

    def __getitem__(self, index: Any) -> Any:
        rates, b = divmod(range(len(self))[index], self.B - 1)
        r1, r2 = self._rates[rates]
        return {"r1": r1, "r2": r2, "r3": self.R - r1 - r2, "b2": b + 1, "b3": self.B - b - 1}

    def rates(self) -> Floats:
        return np.array([exact_rate(**design) for design in self])


def flowline(R: int = 20, B: int = 20) -> Problem:
    """Maximize throughput. The known means are steady-state rates, 1 to 2% below simulated ones."""
    if R < 3 or B < 2:
        raise InputError("R must be at least 3, and B at least 2.")
    check_count(math.comb(R - 1, 2) * (B - 1))
    _say_if_slow()
    designs = Designs(R, B)
    return Problem(throughput, designs, designs.rates)


def throughput(system: dict[str, int], rng: np.random.Generator) -> float:
    """Return the rate at which the 50 jobs after the warm-up leave the line."""
    # Drawing is most of the cost, and SFC64 draws faster than the Philox behind `rng`.
    state = {"state": rng.bit_generator.random_raw(4)}
    fast = _fast_generator(threading.get_ident())
    fast.bit_generator.state = {
        "bit_generator": "SFC64",
        "state": state,
        "has_uint32": 0,
        "uinteger": 0,
    }
    work = fast.standard_exponential((JOBS, 3))
    line = _fastest_line()
    line(work, system["r1"], system["r2"], system["r3"], system["b2"], system["b3"])
    return (JOBS - WARM_UP) / (work.item(-1, 2) - work.item(WARM_UP - 1, 2))


@functools.cache
def _fast_generator(thread: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(0))


def _has_numba() -> bool:
    return importlib.util.find_spec("numba") is not None


@functools.cache
def _say_if_slow() -> None:
    if not _has_numba():
        print(
            "parsel: flowline runs far more slowly without numba, with the same outputs. For its "
            "full speed, run: pip install numba",
            file=sys.stderr,
        )


@functools.cache
def _fastest_line() -> Callable[..., None]:
    if not _has_numba():  # Python indexes a memory view faster than an array
        return lambda work, *design: _line(work.data, *design)
    from parsel.problems.compiled_line import Line

    return Line()


def _line(work: Floats, r1: int, r2: int, r3: int, b2: int, b3: int) -> None:
    """Overwrite each job's work at stations 2 and 3 with the time at which it left them."""
    d1 = d2 = d3 = 0.0
    for n in range(JOBS):
        d1 += work[n, 0] / r1
        if n >= b2:
            d1 = d1 if d1 > work[n - b2, 1] else work[n - b2, 1]
        d2 = (d2 if d2 > d1 else d1) + work[n, 1] / r2
        if n >= b3:
            d2 = d2 if d2 > work[n - b3, 2] else work[n - b3, 2]
        d3 = (d3 if d3 > d2 else d2) + work[n, 2] / r3
        work[n, 1], work[n, 2] = d2, d3


def exact_rate(r1: int, r2: int, r3: int, b2: int, b3: int) -> float:
    """Return the steady-state throughput, from the line's Markov chain.

    In state (x, y), x jobs have had their first service but not their second, and y their second
    but not their third. A job that finds the next station full blocks the one that it is at.
    """
    from scipy.linalg import solve_banded

    width = b3 + 2
    states = np.arange((b2 + 2) * width)
    x, y = np.divmod(states, width)
    blocked = y > b3
    moves = [(x + blocked <= b2, width, r1), ((x > 0) & ~blocked, 1 - width, r2), (y > 0, -1, r3)]
    # The balance equations as a band matrix, whose entry (to, from) is at [width + to - from].
    band = np.zeros((2 * width + 1, len(states)))
    for possible, step, rate in moves:
        band[width + step] += rate * possible
        band[width] -= rate * possible
    # Fix the weight of a state that the line often visits, to keep the solution in range.
    full2, full3 = r1 > min(r2, r3), min(r1, r2) > r3
    anchor = full2 * b2 * width + full3 * b3
    band[width, anchor] -= 1.0
    weights = solve_banded((width, width), band, np.where(states == anchor, -1.0, 0.0))
    return float(r3 * weights[y > 0].sum() / weights.sum())
