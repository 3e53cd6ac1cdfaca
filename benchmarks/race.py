"""The race: its guarantee, and its cost on the flow line."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from common import arguments, in_own_process, table

import parsel
from parsel.problems.flowline import Designs, exact_rate

Rows = Iterator[list[str]]
HARD = [  # every other system is just too far behind to be good
    ("slippage:k=2,gap=0.1001", {}),
    ("slippage:k=10,gap=0.1001", {}),
    ("slippage:k=100,gap=0.1001", {}),
    ("slippage:k=10,gap=0.1001,sd=0.1,ratio=100", {}),
    ("slippage:k=10,gap=0.1001,sd=1,ratio=0.01", {}),
    ("slippage:k=10,gap=0.1001", {"crn": True}),
    ("slippage:k=10,gap=0.1001", {"budget": 500}),
    ("slippage:k=10,gap=1,sd=0.1,ratio=400", {"budget": 150}),
    ("slippage:k=100,gap=0.3", {"budget": 2000}),
]


def study(problem: str, runs: int, **options: Any) -> parsel.Evaluation:
    options = {"delta": 0.1, "seed": 1, "workers": 2, "quiet": True} | options
    return parsel.evaluate(problem, macroreplications=max(runs, 2), **options)


def percent(estimate: parsel.Estimate | None) -> str:
    assert estimate
    return f"{estimate.value:.1%} [{estimate.low:.1%}, {estimate.high:.1%}]"


def guarantee(scale: float) -> Rows:
    for problem, options in HARD:
        found = study(problem, int(1000 * scale), **options)
        named = " ".join([problem, *(f"{name}={value}" for name, value in options.items())])
        good = "" if "budget" in options else percent(found.good_selection)
        yield [f"`{named}`", good, percent(found.epsilon_covers), f"{found.not_normal.value:.1%}"]


def flow_line(size: int, runs: int, ranks: int) -> Rows:
    """Each run has processes of its own, to measure their memory. The master's is the largest."""
    flags = f"select flowline:R={size},B={size} --delta 0.1".split()
    flags += [] if ranks else ["--workers", "2"]
    for seed in range(1, runs + 1):
        result, memory = in_own_process(*flags, "--seed", seed, ranks=ranks)
        counts = result["settings"]["k"], seed, result["replications"], len(result["history"])
        rate = exact_rate(**result["selected"]["system"])
        rates = f"{rate:.4f}", f"{best_rate(size, rate) - rate:.4f}"
        costs = f"{result['timing']['wall']:.0f} s", f"{memory:.0f} MB"
        yield [*(f"{n:,}" for n in counts), *rates, *costs, str(len(result["warnings"]))]


def best_rate(size: int, known: float) -> float:
    """No line is faster than its slowest station, so few designs can beat a known rate."""
    rivals = (x for x in Designs(size, size) if min(x["r1"], x["r2"], x["r3"]) >= known)
    return max(exact_rate(**design) for design in rivals)


def main() -> None:
    given = arguments(__doc__, only="", size=20, runs=20, ranks=0)
    scale = 0.004 if given.quick else 1.0
    parts = {
        "guarantee": (
            ["Problem", "Good selection", "ε covers the gap", "Warned"],
            guarantee(scale),
        ),
        "flow-line": (
            [
                "k",
                "Seed",
                "Replications",
                "Rounds",
                "Exact rate",
                "Gap to the best",
                "Wall",
                "Peak memory",
                "Warnings",
            ],
            flow_line(*((5, 1) if given.quick else (given.size, given.runs)), given.ranks),
        ),
    }
    for name, (header, rows) in parts.items():
        if name in (given.only or name).split(","):
            table(name, header, rows)


if __name__ == "__main__":
    main()
