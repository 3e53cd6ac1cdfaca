"""The survivors as a table: CSV, or a data frame."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from typing import TYPE_CHECKING, Any

from parsel.errors import ParselError
from parsel.models.systems import plain

if TYPE_CHECKING:
    from parsel.result import Result


def columns(result: Result) -> dict[str, list[Any]]:
    """Return the records' figures, then a column for each key of the designs."""
    records = list(result.survivors)
    found = {
        name: [getattr(r, name) for r in records] for name in ("index", "label", "n", "mean", "std")
    }
    found["selected"] = [i == 0 and result.selected is not None for i in range(len(records))]
    if records[0].mcb:
        found["lead_low"], found["lead_high"] = (
            [r.mcb and r.mcb[side] for r in records] for side in (0, 1)
        )
    designs = [d if isinstance(d := plain(r.system), dict) else {"system": d} for r in records]
    for key in dict.fromkeys(key for design in designs for key in design):
        found[f"system.{key}" if key in found else key] = [design.get(key) for design in designs]
    return found


def as_frame(result: Result) -> Any:
    try:
        import pandas
    except ImportError:
        raise ParselError("A data frame needs pandas: pip install pandas.") from None
    return pandas.DataFrame(columns(result))


def as_csv(result: Result) -> str:
    found, text = columns(result), io.StringIO()
    rows = [list(found), *zip(*found.values(), strict=True)]
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in rows)
    # Excel needs the mark to know UTF-8.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value)
    if (
        isinstance(value, str)
        and re.match(r"\s*[-=+@]|[\t\r]", value)
        and not re.fullmatch(r"[-+]?[\d.]+", value)
    ):
        return "'" + value  # or a spreadsheet would run it as a formula
    return None if isinstance(value, float) and math.isnan(value) else value
