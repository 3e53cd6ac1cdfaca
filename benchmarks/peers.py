"""PyPRS beside parsel, on the 3,249 flow lines, with the same model code and two workers.

PyPRS needs an environment of its own, and Ray is best kept off the network:

    python -m venv benchmarks/out/pyprs && benchmarks/out/pyprs/bin/pip install pyprs ".[numba]"
    unshare -rn sh -c "ip link set lo up && .venv/bin/python benchmarks/peers.py"
"""

from __future__ import annotations

import json
import os
import subprocess
from time import perf_counter

import numpy as np
from common import HERE, OUT, arguments, in_own_process, table

from parsel.problems.flowline import exact_rate


def measure(name: str, seed: int, python: str, crn: bool) -> list[float]:
    started = perf_counter()
    if name.islower():
        command = (
            f"select flowline --procedure {name} --delta 0.1 --workers 2 --seed {seed}".split()
        )
        result, _ = in_own_process(*command, *(["--crn"] if crn else []))
        found = result["replications"], result["timing"]["wall"], result["selected"]["system"]
    else:
        paths = os.pathsep.join(map(str, [HERE, HERE.parent]))
        env = os.environ | {"RAY_USAGE_STATS_ENABLED": "0", "PYTHONPATH": paths}
        command = [python, "-c", f"import pyprs_side; pyprs_side.run({name!r}, {seed}, {crn})"]
        printed = subprocess.run(command, env=env, stdout=subprocess.PIPE, check=True).stdout
        found = json.loads(printed.splitlines()[-1])
    return [found[0], found[1], perf_counter() - started, exact_rate(**found[2])]


def main() -> None:
    given = arguments(__doc__, python=str(OUT / "pyprs/bin/python"), runs=3, crn=0, only="")
    names = ["race", "kt", "KT"] + ([] if given.crn else ["gsp", "GSP"])  # PyPRS's are in capitals
    names = given.only.split(",") if given.only else names
    seeds = range(1, 2 if given.quick else given.runs + 1)
    runs = np.array(
        [[measure(name, seed, given.python, bool(given.crn)) for name in names] for seed in seeds]
    )
    rows = []
    for name, mean, worst in zip(names, runs.mean(axis=0), runs.min(axis=0), strict=True):
        times = [f"{mean[i]:.1f} s ({mean[i] / runs[:, 0, i].mean():.1f}×)" for i in (1, 2)]
        rows.append([name, f"{mean[0]:,.0f}", *times, f"{worst[3]:.3f}"])
    header = ["", "Replications", "First task to result", "Whole process", "Worst rate selected"]
    table(f"Means of {len(seeds)} runs", header, rows)


if __name__ == "__main__":
    main()
