"""How busy 99 workers stay. The model sleeps, so on a small machine this is an emulation.

To run one study alone, give `--cases race:10`, or `--uneven 3 --study 2,001`.
"""

from __future__ import annotations

import functools
import json
import sys
import time
from typing import Any

import numpy as np
from common import arguments, on_ranks, table

import parsel
from parsel.host.launcher import is_master
from parsel.problems import synthetic

RUNS: dict[str, tuple[Any, dict[str, Any]]] = {
    "sttb": (parsel.screen, {"n0": 20}),
    "bipass": (parsel.screen, {"size": 100}),
    "race": (parsel.select, {"delta": 0.1}),
    "ikn": (parsel.select, {"delta": 0.1}),
}
CASES = "sttb:10,bipass:10,race:10,ikn:10,race:40,ikn:40"


def model(mean: list[float], pause: list[float], system: int, rng: np.random.Generator) -> float:
    time.sleep(pause[system])
    return rng.normal(mean[system], 0.1)


def measure(k: int, cases: list[str]) -> None:
    """Each case is a procedure and a replication's mean milliseconds, such as "race:10"."""
    mean = synthetic.beta(k).model.mean.tolist()  # type: ignore[attr-defined]
    spread = np.random.default_rng(1).permutation(np.geomspace(1, 100, k))
    parsel.select("slippage", delta=1, quiet=True)  # loads SciPy
    rows = []
    for name, ms in (case.split(":") for case in cases):
        (run, options), shares = RUNS[name], []
        started, tasks = time.process_time(), 0
        for pause in (np.ones(k), spread / spread.mean()):
            sleeper = functools.partial(model, mean, (float(ms) / 1000 * pause).tolist())
            result = run(sleeper, range(k), procedure=name, seed=1, quiet=True, **options)
            shares.append(f"{result.timing.utilization:.1%}")
            tasks += result.timing.tasks
        cost = f"{1e6 * (time.process_time() - started) / tasks:.0f} µs"
        rows.append([name, f"{ms} ms", len(result.history), *shares, cost])

    # One replication at a time is under way, so nearly all ranks wait.
    before = time.process_time(), time.perf_counter()
    parsel.screen(lambda system, rng: time.sleep(k / 1000) or rng.random(), [0], n0=2, quiet=True)
    idle = (time.process_time() - before[0]) / (time.perf_counter() - before[1])
    from mpi4py import MPI

    shares = MPI.COMM_WORLD.gather(idle)
    if is_master():
        print(json.dumps([rows, shares]))


def sleeping(pause: Any, mean: Any, system: int, rng: np.random.Generator) -> float:
    output = rng.normal(mean[system], 0.5)
    time.sleep(pause(system, rng))
    return output


def measure_uneven(runs: int, only: str) -> None:
    """Few systems, and uneven times, in the studies whose names hold the text `only`."""
    slippage, beta = [0.1] + [0] * 7, synthetic.beta(2001).model.mean  # type: ignore[attr-defined]
    studies = {
        "8 systems, 0.2 s, lognormal": (
            lambda i, r: r.lognormal(np.log(0.2) - 0.125, 0.5),
            slippage,
        ),
        "8 systems, 50 ms, 0.4% take 20 s": (
            lambda i, r: 20 if r.random() < 0.004 else 0.05,
            slippage,
        ),
        "2,001 systems, 4 ms, every 17th 40 ms": (lambda i, r: 0.004 if i % 17 else 0.04, beta),
    }
    parsel.select("slippage", delta=1, quiet=True)  # loads SciPy
    rows = []
    for name, study in studies.items():
        if only not in name:
            continue
        run = functools.partial(parsel.select, functools.partial(sleeping, *study), quiet=True)
        cells = []
        for ahead in (False, True) if "20 s" not in name else (True,):
            timings = [
                run(range(len(study[1])), delta=0.1, seed=seed, look_ahead=ahead).timing
                for seed in range(1, 2 if "20 s" in name else runs + 1)
            ]
            used = sum(t.simulate for t in timings) / sum(t.wall * t.workers for t in timings)
            cells.append(f"{used:.1%}")
        rows.append([name, *["not run"] * (2 - len(cells)), *cells])
    if is_master():
        print(json.dumps(rows))


def main() -> None:
    given = arguments(__doc__, workers=99, k=10_000, cases=CASES, uneven=0, study="")
    if given.uneven:
        rows = on_ranks(33, __file__, "uneven", given.uneven, given.study)
        table("Useful time of 32 workers", ["Study", "Not looking ahead", "Looking ahead"], rows)
        return
    workers, k = (3, 10) if given.quick else (given.workers, given.k)
    rows, idle = on_ranks(workers + 1, __file__, "ranks", k, *given.cases.split(","))
    header = ["Procedure", "A replication", "Rounds", "Equal", "Varying", "Master's CPU a task"]
    table(f"Useful time of {workers} workers, on {k:,} systems", header, rows)
    print(f"\nAn idle rank used {np.median(idle):.1%} of a core (the most: {max(idle):.1%}).")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["ranks", k, *cases]:
            measure(int(k), cases)
        case ["uneven", runs, only]:
            measure_uneven(int(runs), only)
        case _:
            main()
