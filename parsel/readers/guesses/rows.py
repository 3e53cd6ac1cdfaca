"""Guess at tables with a row for each system, and its outputs in numbered columns."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from parsel.readers import systems
from parsel.readers.columns import Column, find, titles
from parsel.readers.guesses import one_measure
from parsel.readers.hints import Hints
from parsel.readers.names import besides, plays, words
from parsel.readers.reading import Reading


def readings(columns: list[Column], hints: Hints, alone: str | None) -> list[Reading]:
    families = _families(columns)
    of_runs = {stem: found for stem, found in families.items() if plays(stem, "in a run", True)}
    if hints.response:
        return [
            _reading(columns, found, hints, alone, _measure(stem))
            for stem, found in families.items()
            if _is_asked(stem, hints.response, columns)
        ]
    if of_runs or len(families) > 1:
        chosen = of_runs or families
        return [
            _reading(columns, found, hints, alone, _measure(stem), len(chosen) > 1)
            for stem, found in list(chosen.items())[:6]
        ]
    first = columns[0]
    labelled = first.is_text or (first.named("system") and first.is_whole)
    for found in families.values():
        if (first not in found or (alone and len(first.kinds) == 1)) and not (
            hints.layout and hints.by
        ):
            return [_reading(columns, found, hints, alone, "")]
    if not (hints.layout or (labelled and first.is_unique and len(columns) > 2)):
        return []
    by = [find(columns, name, "by") for name in hints.by]
    by = by or [first][: labelled or first.named("row") or first.counts_rows]
    outputs = [c for c in columns if c not in by and not (c.named("total") or c.is_remark)]
    if not hints.layout:
        outputs = [c for c in outputs if not c.is_text]
    return (
        [_reading(columns, outputs, hints, alone, "")] if len(outputs) > (not hints.layout) else []
    )


def _families(columns: list[Column]) -> dict[str, list[Column]]:
    """Group the columns whose names differ only by a number."""
    found = defaultdict(list)
    for column in columns if columns[0].cells.names else []:
        if re.search(r"\d", column.title) and not column.named("total") and not column.named("row"):
            found[" ".join(re.sub(r"\d+", " ", words(column.title)).split())].append(column)
    return {
        stem: x
        for stem, x in found.items()
        if len({c.title for c in x}) > 1 and not any(c.is_text for c in x[:9])
    }


def _measure(stem: str) -> str:
    return besides(stem, "in a run").replace(" ", "_")


def _is_asked(stem: str, response: str, columns: list[Column]) -> bool:
    measure = besides(stem, "in a run")
    if any(c.title.casefold() == response.casefold() for c in columns):  # the mean of the family
        return bool(measure) and measure != stem and besides(response, "mean") == measure
    return words(response) in (measure, stem)


def _reading(
    columns: list[Column],
    outputs: list[Column],
    hints: Hints,
    alone: str | None,
    measure: str,
    one_of_several: bool = False,
) -> Reading:
    cells, taken = columns[0].cells, set(outputs)
    rest = [c for c in columns if c not in taken]
    by = [find(columns, name, "by") for name in hints.by]
    if not by and not (alone and len(cells.rows) == 1):
        by = systems.one_a_row([c for c in rest if not c.is_remark], outputs[0].index)
    rest = [c for c in rest if c not in by]

    response = measure if one_of_several else hints.response
    found = Reading("rows", outputs, by, response=response)
    found.doubt = "" if hints.layout else _doubt(outputs, by, rest, alone, bool(hints.by))
    is_guessed = not (hints.by or hints.layout or found.doubt)
    if is_guessed and len(by) == 1 and by[0].is_text and not by[0].named("system"):
        values = cells.numbers([c.index for c in outputs], strict=False).T
        found.warnings = one_measure.warning(by[0].coded[1], values)
    return found


def _is_summed(outputs: list[Column], by: list[Column], rest: list[Column]) -> bool:
    """Whether another column holds the mean of these, row by row."""
    mean = np.mean([c.values for c in outputs], axis=0)
    spread = np.std([c.values for c in outputs], axis=0)
    means = [c.values for c in rest if c.named("mean", in_part=True) and not c.is_text]
    # Systems that stand in columns may have a mean too, beside a column that counts the runs.
    counted = not by or any(c.is_counter or c.named("row") for c in by)
    if counted and not any(c.named("n") or c.named("std") for c in rest):
        return False
    return any((np.abs(x - mean) <= spread / 20).all() for x in means)


def _doubt(
    outputs: list[Column], by: list[Column], rest: list[Column], alone: str | None, told: bool
) -> str:
    cells = outputs[0].cells
    if runs := [c for c in by + rest if (c.named("replication") and c.is_whole) or c.is_time]:
        return f"{runs[0].title} suggests that a row is a run or a time step"
    if alone and len(cells.rows) > 1:
        return "the files may hold more runs of the same systems, or other systems"
    if alone and not any(c.varies and not c.is_text for c in rest):
        return ""
    if by and systems.count(by) < len(cells.rows):
        return f"rows share a system ({titles(by)})"
    stems = {re.sub(r"\d+", "", words(c.title)).strip() for c in outputs}
    if len(stems) > 1:
        return "those columns may be factors or different measures"
    if not (
        cells.names and (plays(stems.pop(), "in a run", True) or _is_summed(outputs, by, rest))
    ):
        numbers = [c for c in by[1:] + rest if not (c.is_text or c.named("total", in_part=True))]
        if not (by and (by[0].named("system") or told or not cells.names)) or numbers:
            return "nothing shows that those columns are replications"
        if doubt := one_measure.doubt(
            [c.title for c in outputs[:99]], [c.values for c in outputs[:99]]
        ):
            return doubt
    if told or len(by) != 1 or not by[0].is_text or len(cells.rows) > one_measure.FEW:
        return ""
    values = cells.numbers([c.index for c in outputs], strict=False).T
    doubt = one_measure.doubt(by[0].coded[1], list(values))
    if by[0].named("measure") and len(cells.rows) > 1:
        doubt = f"{by[0].title} may name measures"
    return doubt and f"{doubt}. For one measure, give its name as `response`"
