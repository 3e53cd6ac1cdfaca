"""Small runs as whole processes, beside processes that only import the libraries."""

from __future__ import annotations

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import arguments, launching, seconds, side_by_side, table

SELECT = "select slippage:k=10 --delta 0.1 --seed 1"
SCIPY, ARROW, MPI = "numpy, scipy.special", "pyarrow.compute", "numpy, mpi4py.MPI"


def timed(*command: str) -> float:
    # Both sides get one thread, as parsel's ranks do, and may keep their compiled Python.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    return seconds(lambda: subprocess.run(command, env=env, capture_output=True, check=True))


def row(words: str, imports: str, runs: int, ranks: int = 0) -> list[str]:
    python = [*launching(ranks), sys.executable] if ranks else [sys.executable]
    ours = functools.partial(timed, *python, "-m", "parsel", *words.split())
    theirs = functools.partial(timed, *python, "-c", f"import {imports}")
    if not ranks:
        ours()  # to fill the caches
    first, second, ratio = side_by_side(ours, theirs, runs)
    name = f"`{words}`" + (f" on {ranks} ranks" if ranks else "")
    return [name, f"{first:.2f} s", f"`import {imports}`", f"{second:.2f} s", f"{ratio:.2f}"]


def main() -> None:
    given = arguments(__doc__, runs=9, ranks=100, launches=3)
    runs, ranks, launches = (1, 3, 1) if given.quick else (given.runs, given.ranks, given.launches)
    outputs = np.random.default_rng(1).normal(np.arange(50) % 5)
    lines = [f"S{i % 5},{output}\n" for i, output in enumerate(outputs)]
    home = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("runs.csv").write_text("".join(["system,profit\n", *lines]))
        cases = [("--help", SCIPY), (SELECT, SCIPY), ("screen --data runs.csv", SCIPY)]
        cases += [("screen --data runs.csv", f"{SCIPY}, {ARROW}")]
        rows = [row(*case, runs) for case in cases if runs]
        rows += [row(SELECT, MPI, launches, ranks)] if launches else []
        os.chdir(home)
    table("Start-up", ["Ours", "Time", "Baseline", "Time", "Ratio"], rows)


if __name__ == "__main__":
    main()
