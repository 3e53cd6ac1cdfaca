"""The file of `save_outputs`: a row an output, in CSV or Parquet."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parsel.errors import InputError, ParselError
from parsel.host import disk
from parsel.labels import label, label_key
from parsel.models.keys import are_plain, content_keys
from parsel.readers import saved
from parsel.report import table
from parsel.stats import Ints

FORMATS = ".csv", ".parquet"
OWN = saved.SYSTEM, saved.KEY, saved.REPLICATION


def check(path: str | os.PathLike[str], keyword: str = "save_outputs") -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"`{keyword}` must end in {' or '.join(FORMATS)}, and {path} does not.")
    disk.check_writable(path, keyword)


def write(
    path: str,
    chunks: Iterable[np.ndarray],
    systems: Sequence[Any],
    labels: Sequence[str] | None,
    names: Sequence[str],
    negate: bool,
    keys: Ints | None = None,
    places: Ints | None = None,
) -> None:
    """Write spooled rows, each with its system's name and factors. `negate` the first output.

    If `systems` are only what JSON could show of the real ones, give those ones' `keys`. If they
    are a sample, give their `places` among all the systems.
    """
    import pyarrow as arrow
    from pyarrow import csv, parquet

    names = [f"output.{name}" if name in OWN else name for name in names]
    found = _designs(systems, labels, [*OWN, *names], keys, places)
    if is_csv := path.lower().endswith(".csv"):
        names = list(map(saved.guarded, names))
        found = {saved.guarded(key): list(map(table.cell, found[key])) for key in found}
    designs = arrow.table(found)
    schema = designs.schema.append(arrow.field(saved.REPLICATION, arrow.int64()))
    for name in names:
        schema = schema.append(arrow.field(name, arrow.float64()))
    writer = csv.CSVWriter if is_csv else parquet.ParquetWriter
    try:
        with disk.replacing(path) as file, writer(file, schema) as sink:
            for rows in chunks:
                first, *others = rows["outputs"].T
                outputs = 0.0 - first if negate else first, *others
                columns = [*designs.take(rows["system"]).columns, rows["replication"], *outputs]
                sink.write_table(arrow.table(columns, schema=schema))
    except OSError as error:
        raise ParselError(f"Cannot write {path}: {error.strerror or error}.") from None


def _designs(
    systems: Sequence[Any],
    labels: Sequence[str] | None,
    taken: list[str],
    keys: Ints | None,
    places: Ints | None,
) -> dict[str, list[Any]]:
    """Return a column of distinct names, the factors, and the keys if the factors hide a part."""
    listed = [systems[i] for i in range(len(systems))]
    indices = range(len(listed)) if places is None else places.tolist()
    names = list(labels or map(label, indices, listed))
    factors = table.factors(listed, taken)
    if len(set(names)) < len(names):
        names = list(map(str, indices))
    columns: dict[str, list[Any]] = {saved.SYSTEM: names}
    own_name = label_key(listed[0]) or (None if labels else saved.SYSTEM)
    for key, values in factors.items():
        is_name = key.removeprefix("system.") == own_name
        repeats_name = is_name and list(map(str, values)) == names
        if not repeats_name and any(value is not None for value in values):
            columns[key] = _of_one_type(values)
    shows_all = are_plain(systems) if keys is None else (content_keys(systems) == keys).all()
    if not shows_all or any(map(_read_alike, factors.values())):
        keys = content_keys(systems) if keys is None else keys
        columns[saved.KEY] = list(map(saved.key_text, keys.tolist()))
    return columns


def _read_alike(values: list[Any]) -> bool:
    """Whether two different values, such as 1 and "1", would be read back as one."""
    if not any(isinstance(value, str) for value in values):
        return False
    distinct = {repr(value): value for value in values}
    return len(set(map(saved.meaning, distinct.values()))) < len(distinct)


def _of_one_type(values: list[Any]) -> list[Any]:
    kinds = {type(value) for value in values} - {type(None)}
    if kinds in ({str}, {bool}, {float}) or (kinds <= {int, float} and _fit(values)):
        return values
    return [value if isinstance(value, str | None) else json.dumps(value) for value in values]


def _fit(numbers: list[Any]) -> bool:
    return all(abs(number or 0) < 2**53 for number in numbers)
