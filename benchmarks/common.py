"""What the benchmarks share. Each prints Markdown tables, and takes --quick for a smoke run."""

from __future__ import annotations

import argparse
import json
import os
import shlex
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

HERE = Path(__file__).resolve().parent
OUT = HERE / "out"


def arguments(description: str | None, **more: Any) -> argparse.Namespace:
    """Parse --quick, and a flag for each keyword, whose value is its default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    for name, default in more.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    return parser.parse_args()


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def seconds(call: Callable[[], Any]) -> float:
    started = perf_counter()
    call()
    return perf_counter() - started


def side_by_side(first: Callable[[], float], second: Callable[[], float], runs: int) -> list[float]:
    """Take turns at two measurements. Return their medians, and the median of their ratios."""
    pairs = [(first(), second()) for _ in range(runs)]
    columns = [*zip(*pairs, strict=True), [a / b for a, b in pairs]]
    return [statistics.median(column) for column in columns]


def launching(ranks: int) -> list[str]:
    """Return the words that start ranks, with the launcher in PARSEL_LAUNCHER or our own mpirun."""
    launcher = os.environ.get("PARSEL_LAUNCHER", str(Path(sys.executable).with_name("mpirun")))
    return [*shlex.split(launcher), "-n", str(ranks)]


def on_ranks(ranks: int, *arguments: Any) -> Any:
    """Run Python on so many ranks. Return its JSON."""
    command = [*launching(ranks), sys.executable, *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def in_own_process(*arguments: Any, ranks: int = 0) -> tuple[Any, float]:
    """Run the command line. Return its JSON, and the peak memory of its largest process in MB."""
    command = [sys.executable, "-m", "parsel", *map(str, arguments), "--json", "--quiet"]
    command = [*launching(ranks), *command] if ranks else command
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        result = json.load(process.stdout)
        return result, os.wait4(process.pid, 0)[2].ru_maxrss / 1024
