"""Screen long files of growing size, beside the time that pandas takes only to read them."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from common import arguments, in_own_process, seconds, table

from parsel.readers import reader
from parsel.readers.hints import Hints

REPLICATIONS = 100


def write(rows: int, path: Path) -> None:
    rng, k = np.random.default_rng(1), rows // REPLICATIONS
    owner, replication = np.divmod(rng.permutation(rows), REPLICATIONS)
    labels = pa.array([f"plan {i}" for i in range(k)]).take(owner)
    cost = rng.normal(30 * owner / k)
    pyarrow.csv.write_csv(
        pa.table({"system": labels, "replication": replication, "cost": cost}), path
    )


def take_turns(rows: int, path: Path) -> list[float]:
    """Return pandas' seconds, ours for reading and in all, their ratios, and our peak memory."""
    theirs, reading = apart(read_with_pandas, path), apart(read_with_parsel, path)
    started = perf_counter()
    result, memory = in_own_process("screen", "--data", path)
    whole = perf_counter() - started
    assert result["replications"] == rows
    return [theirs, reading, reading / theirs, whole, whole / theirs, memory]


def measure(rows: int, path: Path, runs: int) -> list[str]:
    apart(write, rows, path)
    medians = map(median, zip(*(take_turns(rows, path) for _ in range(runs)), strict=True))
    forms = "{:.2f} s", "{:.2f} s", "{:.1f}", "{:.2f} s", "{:.1f}", "{:.0f} MB"
    return [f"{rows:,}", f"{path.stat().st_size / 1e6:.0f} MB", *map(str.format, forms, medians)]


def read_with_pandas(path: Path) -> float:
    return seconds(lambda: pd.read_csv(path))


def read_with_parsel(path: Path) -> float:
    return seconds(lambda: reader.read_runs(path, Hints()))


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in another process, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def measure_all(sizes: list[int], runs: int) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for rows in sizes:
            yield measure(rows, Path(folder, "runs.csv"), runs)


if __name__ == "__main__":
    given = arguments(__doc__, rows=10_000_000, runs=3)
    sizes = [100_000] if given.quick else [given.rows // 4, given.rows // 2, given.rows]
    header = ["Rows", "File", "pandas.read_csv", "Reading", "Ratio", "Whole command", "Ratio"]
    found = measure_all(sizes, 1 if given.quick else given.runs)
    table("Shuffled rows, 100 a system", [*header, "Peak memory"], found)
