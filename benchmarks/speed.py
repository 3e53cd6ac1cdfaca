"""The speed of the screen, of iKN and of the engine, each beside a baseline.

--against FOLDER names a checkout of another version, to compare the cost of `timeout` with.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
from common import HERE, arguments, in_own_process, seconds, side_by_side, table

import parsel
from parsel.problems import synthetic
from parsel.stats import Floats, Mask, screens
from parsel.stats.summary import Summary

HLZ = "slippage:k={},gap=0.01,sd=0.03"  # Hong, Luo and Zhong 2016, §4
Rows = Iterator[list[str]]
TIMEOUT_COST = """
import os, sys, parsel
def cpu(n0, **options):
    before = sum(os.times()[:4])
    parsel.screen(lambda x, rng: rng.random(), range(100), n0=n0, quiet=True, **options)
    return sum(os.times()[:4]) - before
def each(**options):
    return (cpu(n0 + 2, **options) - cpu(2, **options)) / (100 * n0)
n0 = int(sys.argv[1])
cpu(2)
print(each(timeout=60) - each())
"""


def all_pairs(mean: Floats, a: Floats) -> Mask:
    return np.array([(mean - mean[i] <= np.sqrt(a + a[i])).all() for i in range(len(mean))])


def sttb(k: int) -> Rows:
    """Time all that the master does with a round of outputs, beside a bare loop over pairs."""
    problem = synthetic.beta(k)
    outputs = problem.model(problem.systems, 20, np.random.default_rng(1))
    mean = outputs.mean(axis=1, keepdims=True)
    scale = (mean - mean.min() + 1e-3) / outputs.std(axis=1, keepdims=True)
    rising = mean + scale * (outputs - mean)  # the strongest rival varies throughout
    for name, each in (("Table 1's problem", outputs), ("Variance rising with the mean", rising)):
        yield [name, *against_all_pairs(each)]


def against_all_pairs(outputs: Floats) -> list[str]:
    k, summary, found = len(outputs), Summary.of_matrix(outputs), []
    a = screens.squared_margins(summary, screens.sidak(0.05, k - 1))
    slow = seconds(lambda: found.append(all_pairs(summary.mean, a)))
    model = parsel.vectorized(lambda systems, n, rng: outputs[systems])
    results = [
        parsel.screen(model, np.arange(k), worker_screen="none", quiet=True) for _ in range(9)
    ]
    assert [record.survived for record in results[0].records] == found[0].tolist()
    fast = np.median([result.timing.master_screen for result in results])
    return [f"{slow:.1f} s", f"{1000 * fast:.1f} ms", f"{slow / fast:,.0f}"]


def draw(count: int) -> None:
    rng = np.random.default_rng(1)
    for _ in range(count // 1_000_000 + 1):
        rng.standard_normal(1_000_000)


def ikn(k: int, runs: int) -> Rows:
    last = {}

    def ours() -> float:
        flags = "--procedure ikn --delta 0.01 --n0 100 --seed 1".split()
        result, memory = in_own_process("select", HLZ.format(k), *flags)
        last.setdefault("memory", memory)  # a later child's peak starts from this process's
        last["count"] = result["replications"]
        return result["timing"]["wall"]

    wall, drawing, ratio = side_by_side(
        ours, lambda: seconds(lambda: draw(int(last["count"]))), runs
    )
    yield [
        f"{last['count']:,}",
        f"{wall:.1f} s",
        f"{drawing:.1f} s",
        f"{ratio:.2f}",
        f"{last['memory']:.0f} MB",
    ]


def kn_and_ikn(ks: list[int]) -> Rows:
    parsel.select(HLZ.format(2), procedure="kn", delta=0.01)  # loads SciPy
    for k in ks:
        kn, ikn = (
            parsel.select(
                HLZ.format(k), procedure=name, delta=0.01, n0=100, seed=1, quiet=True
            ).timing.wall
            for name in ("kn", "ikn")
        )
        yield [f"{k:,}", f"{kn:.3f} s", f"{ikn:.3f} s", f"{kn / ikn:.0f}"]


def overhead(k: int, runs: int) -> Rows:
    def model(system: int, rng: np.random.Generator) -> float:
        return rng.random()

    def bare() -> None:
        rng = np.random.default_rng(1)
        for system in range(k):
            for _ in range(20):
                model(system, rng)

    ours, loop, _ = side_by_side(
        lambda: parsel.screen(model, range(k), quiet=True).timing.wall, lambda: seconds(bare), runs
    )
    yield [f"{1e6 * time / (20 * k):.2f} µs" for time in (ours, loop, ours - loop)]


def timeout(n0: int, runs: int, against: str) -> Rows:
    """Find the CPU time that `timeout` adds to a replication, less that of starting the child."""

    def added(checkout: object) -> float:
        command, env = [sys.executable, "-c", TIMEOUT_COST, str(n0)], {"PYTHONPATH": ""}
        return float(subprocess.check_output(command, cwd=str(checkout), env=os.environ | env))

    ours, theirs, ratio = side_by_side(
        lambda: added(HERE.parent), lambda: added(against) if against else np.nan, runs
    )
    others = [f"{1e6 * theirs:.2f} µs", f"{ratio:.2f}"] if against else ["", ""]
    yield [f"{1e6 * ours:.2f} µs", *others]


def two_workers(n0: int, runs: int) -> Rows:
    def wall(workers: int) -> float:
        result, _ = in_own_process("screen", "flowline", "--n0", n0, "--workers", workers)
        return result["timing"]["wall"]

    one, two, ratio = side_by_side(lambda: wall(1), lambda: wall(2), runs)
    yield [f"{3249 * n0:,}", f"{one:.1f} s", f"{two:.1f} s", f"{ratio:.2f}"]


def main() -> None:
    given = arguments(__doc__, only="", against="")
    quick = given.quick
    runs = 1 if quick else 5
    parts = {
        "sttb": (
            ["Problem", "All pairs in NumPy", "parsel", "Ratio"],
            sttb(2000 if quick else 100_000),
        ),
        "ikn": (
            ["Replications", "iKN", "Drawing alone", "Ratio", "Peak memory"],
            ikn(1000 if quick else 10**6, runs),
        ),
        "kn": (
            ["k", "KN", "iKN", "Ratio"],
            kn_and_ikn([100] if quick else [1000, 2000, 5000, 10_000]),
        ),
        "overhead": (
            ["In parsel", "In a bare loop", "Overhead"],
            overhead(100 if quick else 20_000, runs),
        ),
        "timeout": (
            ["Added to a replication", "In the other checkout", "Ratio"],
            timeout(20 if quick else 10_000, runs, given.against),
        ),
        "workers": (
            ["Replications", "1 worker", "2 workers", "Ratio"],
            two_workers(2 if quick else 100, runs),
        ),
    }
    for name, (header, rows) in parts.items():
        if given.only in ("", name):
            table(name, header, rows)


if __name__ == "__main__":
    main()
