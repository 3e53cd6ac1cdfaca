"""Tables with each system's count, mean and spread."""

from __future__ import annotations

import numpy as np

from parsel.errors import InputError
from parsel.readers import header
from parsel.readers.columns import Column, find, titles
from parsel.readers.formats import sources
from parsel.readers.formats.cells import Cells
from parsel.readers.hints import Hints
from parsel.readers.layouts import long
from parsel.readers.names import plays
from parsel.readers.runs import Runs
from parsel.stats import screens
from parsel.stats.summary import LARGEST_OUTPUT, Summary

SPREADS = "std", "variance", "se", "half width"


def _playing(columns: list[Column], role: str) -> Column | None:
    exact = [column for column in columns if column.named(role)]
    found = exact or [c for c in columns if plays(c.title, role, in_part=True) and role != "n"]
    return found[0] if len(found) == 1 else None


def looks_like(columns: list[Column]) -> bool:
    if any(column.named("replication") for column in columns) or not _playing(columns, "mean"):
        return False
    return any(_playing(columns, role) for role in SPREADS)


def turned(cells: Cells) -> Cells | None:
    """Turn a table that has only statistics down its side, as from pandas' describe."""
    if not cells.names or not 1 < len(cells.rows) < 20:
        return None
    side = cells.column(0).to_pylist()
    if not (all(plays(word, "total") for word in side) and any(plays(w, "mean") for w in side)):
        return None
    rows = [("system", cells.names[1:])] + [(w, cells.row(i)[1:]) for i, w in enumerate(side)]
    return header.named_by_first_row(sources.from_columns(cells.name, rows))


def read(columns: list[Column], hints: Hints, notes: list[str]) -> Runs:
    cells = columns[0].cells
    role = next((role for role in SPREADS if _playing(columns, role)), "std")
    found = [column for name in ("n", "mean", role) if (column := _playing(columns, name))]
    if len(found) < 3:
        raise InputError(
            f"{cells.name}: summaries need the columns n, mean, and std or variance, once each. "
            f"It has: {titles(columns)}."
        )
    n, mean, spread = (cells.numbers([column.index], hints.decimal)[0] for column in found)
    checks = [
        ((n >= 1) & (n < 1e15) & (np.floor(n) == n), "a whole number of replications"),
        (np.abs(mean) < LARGEST_OUTPUT, "a mean"),
        (((spread >= 0) & (spread < LARGEST_OUTPUT)) | (n == 1), "a number that is not negative"),
    ]
    for column, (valid, needed) in zip(found, checks, strict=True):
        if not valid.all():
            where = cells.where(int(np.argmin(valid)), column.index)
            raise InputError(f"{where}: this must be {needed}.")

    others = [c for c in columns if c not in found and not c.named("total")]
    by = [find(columns, name, "by") for name in hints.by]
    by = by or [c for c in others if c.named("system")][:1] or [c for c in others if c.is_text]
    by = by or others
    positions = [str(i) for i in range(len(n))]
    _, labels, systems = long.identify(by, 0) if by else (None, positions, positions)
    if len(labels) < len(n):
        raise InputError(f"{cells.name}: rows share a system ({titles(by)}). Give `by` for each.")

    counts = n.astype(np.int64)
    if role == "half width":
        notes.append(f"{found[2].title} was taken to be that of a 95% interval.")
        spread = spread / screens.t_quantile(0.025, np.maximum(counts - 1, 1))
    variance = {"std": spread**2, "variance": spread}.get(role, n * spread**2)
    summary = Summary(counts, mean, np.where(n > 1, variance * (n - 1), 0.0))
    return Runs(labels, systems, summary, named=bool(by), read=f"summaries in {titles(found)}")
