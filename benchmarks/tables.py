"""Screen long files of growing size, beside the time that pandas takes only to read them."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from common import arguments, in_own_process, seconds, table

REPLICATIONS = 100


def write(rows: int, path: Path) -> None:
    rng, k = np.random.default_rng(1), rows // REPLICATIONS
    owner, replication = np.divmod(rng.permutation(rows), REPLICATIONS)
    labels = pa.array([f"plan {i}" for i in range(k)]).take(owner)
    cost = rng.normal(30 * owner / k)
    pyarrow.csv.write_csv(
        pa.table({"system": labels, "replication": replication, "cost": cost}), path
    )


def measure(rows: int, path: Path) -> list[str]:
    apart(write, rows, path)
    started = perf_counter()
    result, memory = in_own_process("screen", "--data", path)
    ours, theirs = perf_counter() - started, apart(read_with_pandas, path)
    assert result["replications"] == rows
    sizes = f"{rows:,}", f"{path.stat().st_size / 1e6:.0f} MB"
    return [*sizes, f"{ours:.1f} s", f"{memory:.0f} MB", f"{theirs:.1f} s", f"{ours / theirs:.1f}"]


def read_with_pandas(path: Path) -> float:
    return seconds(lambda: pd.read_csv(path))


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in another process, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def measure_all(sizes: list[int]) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for rows in sizes:
            yield measure(rows, Path(folder, "runs.csv"))


if __name__ == "__main__":
    sizes = [100_000] if arguments(__doc__).quick else [2_500_000, 5_000_000, 10_000_000]
    header = ["Rows", "File", "Whole command", "Peak memory", "pandas.read_csv", "Ratio"]
    table("Shuffled rows, 100 a system", header, measure_all(sizes))
