"""Records as a table: CSV, or a data frame."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Collection, Iterable
from typing import Any

from parsel.errors import ParselError
from parsel.labels import plain
from parsel.readers.saved import guarded
from parsel.report import facts
from parsel.result import Result


def columns(result: Result, every: bool) -> dict[str, list[Any]]:
    """Return the figures of the survivors, or of `every` system, then the designs' values."""
    records = list(result.records if every else result.survivors)
    found = {
        name: [getattr(r, name) for r in records] for name in ("index", "label", "n", "mean", "std")
    }
    chosen = {
        record.index for record in [*result.top, result.selected] if record and result.selected
    }
    found["selected"] = [record.index in chosen for record in records]
    if records and records[0].safe is not None:
        found["safe"] = [record.safe for record in records]
    for name in records[0].responses if records else ():
        figure = "estimate" if name in result.settings.get("derived", ()) else "mean"
        found[f"{name}.{figure}"] = [record.responses[name].mean for record in records]
        found[f"{name}.std"] = [record.responses[name].std for record in records]
    if every:
        found["survived"] = [record.survived for record in records]
    if any(record.mcb for record in records):
        found["lead_low"], found["lead_high"] = (
            [r.mcb and r.mcb[side] for r in records] for side in (0, 1)
        )
    if result.baseline:
        found["baseline"] = [record.index == result.baseline.index for record in records]
        known = facts.gains(result)
        for i, name in enumerate(("gain", "gain_low", "gain_high")):
            found[name] = [known[r.index][i] if r.index in known else None for r in records]
    return found | factors([record.system for record in records], found)


def steps(result: Result) -> dict[str, list[Any]]:
    """Return a plan's steps, then the designs' values."""
    names = "label", "more", "first", "last"
    found = {name: [getattr(step, name) for step in result.plan] for name in names}
    return found | factors([step.system for step in result.plan], found)


def factors(systems: Iterable[Any], taken: Collection[str]) -> dict[str, list[Any]]:
    """Return a column for each key of the designs, under a name that is not `taken`."""
    designs = [d if isinstance(d := plain(system), dict) else {"system": d} for system in systems]
    return {
        f"system.{key}" if key in taken else key: [design.get(key) for design in designs]
        for key in dict.fromkeys(key for design in designs for key in design)
    }


def as_frame(result: Result, every: bool) -> Any:
    try:
        import pandas
    except ImportError:
        raise ParselError("A data frame needs pandas: pip install pandas.") from None
    return pandas.DataFrame(columns(result, every))


def as_csv(result: Result, every: bool = False) -> str:
    is_plan = (result.plan or result.settings.get("goal") == "plan") and not every
    found, buffer = steps(result) if is_plan else columns(result, every), io.StringIO()
    rows = [list(found), *zip(*found.values(), strict=True)]
    csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC).writerows(map(cell, row) for row in rows)
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to know UTF-8


def cell(value: Any) -> Any:
    """Return a value as a CSV file should hold it."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    if isinstance(value, str):
        return guarded(value)
    return None if isinstance(value, float) and math.isnan(value) else value
