"""Table 1 of Zhao, Gatica and Eckman 2023: by the paper's method, and on real ranks."""

from __future__ import annotations

import functools
import json
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from common import OUT, arguments, on_ranks, table

import parsel
from parsel.host.launcher import is_master
from parsel.problems import synthetic
from parsel.stats import Floats, Ints, screens
from parsel.stats.summary import Summary

N = 20
PUBLISHED = {  # mean seconds at p = 10, 20, 50 and 100
    ("none", "sttb"): [38.32] * 4,
    ("none", "dsttb+sttb"): [19.62] * 4,
    ("sttb", "sttb"): [2.55, 2.64, 2.65, 2.84],
    ("dsttb", "sttb"): [3.97, 3.99, 4.14, 4.20],
    ("dsttb", "dsttb+sttb"): [5.02, 4.75, 4.97, 4.76],
    ("dsttb+sttb", "dsttb+sttb"): [3.26, 3.14, 3.24, 3.50],
}


def all_pairs(mean: Floats, a: Floats) -> np.ndarray:
    """Try every pair once. Means must be in rising order."""
    keep = np.empty(len(mean), dtype=np.bool_)
    for i in range(len(mean)):
        above, margins, beaten = mean[i + 1 :], a[i + 1 :], 0
        for j in range(len(above)):
            beaten += (above[j] - mean[i]) ** 2 > a[i] + margins[j]
        keep[i] = beaten == 0
    return keep


@functools.cache
def compiled() -> Any:
    import numba

    return numba.njit("b1[:](f8[::1], f8[::1])")(all_pairs)


class PapersMethod:
    """One processor does each worker's part in turn. A run costs the slowest plus the master."""

    def __init__(self, outputs: Floats) -> None:
        summary, self.all_pairs = Summary.of_matrix(outputs), compiled()
        self.k, self.mean = len(summary), summary.mean
        tails = {"sttb": screens.sidak(0.05, self.k - 1), "dsttb": screens.sidak(0.05, self.k)}
        self.a = {rule: screens.squared_margins(summary, tail) for rule, tail in tails.items()}

    def apply(self, scheme: str, alive: Ints) -> tuple[float, Ints]:
        started = perf_counter()
        if "dsttb" in scheme.split("+"):
            alive = alive[screens.dsttb(self.mean[alive], self.a["dsttb"][alive], 0.0)]
        if "sttb" in scheme.split("+"):
            alive = alive[np.argsort(self.mean[alive])]
            alive = alive[self.all_pairs(self.mean[alive], self.a["sttb"][alive])]
        return perf_counter() - started, alive

    def run(self, worker: str, master: str, p: int) -> tuple[float, int]:
        parts = [self.apply(worker, np.arange(i, self.k, p)) for i in range(p)]
        spent, alive = self.apply(master, np.concatenate([part[1] for part in parts]))
        return spent + max(part[0] for part in parts), len(alive)


def real_ranks(files: list[str]) -> None:
    """The model reads outputs drawn beforehand, so the time is for screening and messages."""
    runs: list[list[tuple[float, int]]] = [[] for _ in PUBLISHED]
    parsel.screen("beta", quiet=True)  # loads SciPy
    for file in files:
        outputs = np.load(file, mmap_mode="r")
        model = parsel.vectorized(lambda systems, n, rng, outputs=outputs: outputs[systems])
        for found, (worker, master) in zip(runs, PUBLISHED, strict=True):
            result = parsel.screen(
                model,
                np.arange(len(outputs)),
                worker_screen=worker,
                master_screen=master,
                quiet=True,
            )
            found.append((result.timing.wall, len(result.survivors)))
    if is_master():
        print(json.dumps(runs))


def cell(runs: list[tuple[float, int]]) -> str:
    times = [run[0] for run in runs]
    return "{:.2f} [{:.2f}, {:.2f}]".format(np.mean(times), *np.percentile(times, [10, 90]))


def main() -> None:
    given = arguments(__doc__, runs=10)
    k, runs, ps = (3000, 2, [2]) if given.quick else (100_000, given.runs, [10, 20, 50, 100])
    problem = synthetic.beta(k)
    OUT.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=OUT) as folder:
        files = [Path(folder, f"{seed}.npy") for seed in range(runs)]
        for seed, file in enumerate(files):
            np.save(file, problem.model(problem.systems, N, np.random.default_rng(seed)).copy())
        real = {p: on_ranks(p + 1, __file__, "ranks", *files) for p in ps}
        papers = [PapersMethod(np.load(file)) for file in files]

    rows = []
    for row, (scheme, published) in enumerate(PUBLISHED.items()):
        by_paper = {}
        for p in ps:
            if scheme[0] != "none" or p == ps[0]:
                measured = [paper.run(*scheme, p) for paper in papers]
            assert [run[1] for run in measured] == [run[1] for run in real[p][row]]
            by_paper[p] = cell(measured)
        rows += [
            [*scheme, "published", *published[: len(ps)]],
            ["", "", "paper's method", *by_paper.values()],
            ["", "", "parsel on ranks", *(cell(real[p][row]) for p in ps)],
        ]
    title = f"Seconds: mean [10th, 90th percentile] of {runs} runs; {measured[0][1]:,} survive"
    table(title, ["Workers", "Master", "Timed", *(f"p = {p}" for p in ps)], rows)


if __name__ == "__main__":
    real_ranks(sys.argv[2:]) if sys.argv[1:2] == ["ranks"] else main()
