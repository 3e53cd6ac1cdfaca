"""Tables with a row a measure, where a column says which measure a row holds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parsel.errors import InputError
from parsel.host import shell
from parsel.readers.columns import Column, all_of, groups_of, is_fixed_within, some, titles
from parsel.readers.formats import sources
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY
from parsel.readers.guesses import one_measure
from parsel.readers.hints import Hints
from parsel.readers.names import plays
from parsel.readers.reading import flags
from parsel.stats import Mask


def one(cells: Cells, hints: Hints, several_files: bool) -> tuple[Cells, Hints]:
    """Keep the rows of the measure that `response` names. Refuse a mix of measures."""
    if hints.response and (found := _named(cells, hints)):
        name = " ".join(word for _, word in found)
        cells.notes.append(f"only the rows of {name}")
        chosen = np.all([c.coded[0] == c.coded[1].index(word) for c, word in found], axis=0)
        if not chosen.any():
            raise InputError(f"{cells.name} has no rows of {name}. Give another `response`.")
        cells = _with_settings(found[0][0], chosen)
        hints = replace(hints, response=None, measure=name)
    columns = all_of(cells)[: one_measure.FEW]
    for column in _texts(cells, hints):
        if column.named("measure") and _is_mixed(column, columns, hints, several_files):
            if not hints.decide:
                raise mixed(column, hints, f"give {flags(by=column)}, and `by` for each other part")
            cells.warnings.append(
                f"{cells.name} was read as asked, though column {column.title} seems to mix "
                "measures. To take one, give its name as --response."
            )
    return cells, hints


def _texts(cells: Cells, hints: Hints) -> list[Column]:
    by = [name.casefold() for name in hints.by]
    texts = [
        c for c in all_of(cells)[: one_measure.FEW] if c.is_text and c.title.casefold() not in by
    ]
    return sorted(texts, key=lambda c: not c.named("measure"))


def _named(cells: Cells, hints: Hints) -> list[tuple[Column, str]]:
    """Find `response` among the words of a column, or in two parts among those of two."""
    asked = (hints.response or "").casefold()
    is_column = any(asked == cells.title(j).casefold() for j in range(len(cells.columns)))
    texts = [c for c in _texts(cells, hints) if c.named("measure") or not is_column]
    found = [
        (column, word)
        for column in texts
        for word in column.coded[1]
        if word and word.casefold() in asked and not column.is_unit
    ]
    pairs = [[a, b] for a in found for b in found if a[0] is not b[0]]
    for parts in [[one] for one in found] + pairs:
        if " ".join(word for _, word in parts).casefold() == asked:
            return parts
    return []


def mixed(column: Column, hints: Hints, otherwise: str) -> InputError:
    words = [f"{hints.measure or ''} {word}".strip() for word in column.coded[1][:1000] if word]
    return InputError(
        f"{column.cells.name}: column {column.title} mixes measures. Give `response` one of them: "
        f"{some(list(map(shell.quote, words)))}. If it is part of a system, "
        f"{otherwise}."
    )


def _is_mixed(measure: Column, columns: list[Column], hints: Hints, several_files: bool) -> bool:
    codes, words = measure.coded
    if len(words) == 1:
        return False
    usual = words[int(np.argmax(np.bincount(codes)))]
    if not plays(usual, "total") and all(plays(x, "total") for x in words if x != usual):
        return False  # one measure, perhaps with rows that sum it up
    named = [c for c in columns if c.named("system")]
    if named and not named[0].is_unique and is_fixed_within(measure, groups_of(named[:1], 0)):
        return False
    others = [c for c in columns if c is not measure and c.varies and not c.is_counter]
    return bool(
        hints.by
        or named
        or several_files
        or any(c.is_factor or (c.is_text and c.repeats) for c in others)
    )


def is_measure(column: Column, response: Column, among_others: bool) -> bool:
    """Whether a column that would tell systems apart names measures, by its words or sizes."""
    if not (column.is_text and 1 < column.levels <= one_measure.FEW):
        return False
    codes, words = column.coded
    if not (response.named("value") or column.named("measure")):
        return False
    if among_others and column.index + 1 == response.index and column.named("key"):
        return True
    if one_measure.names_outputs(words) and 2 * sum(plays(x, "output", True) for x in words) >= len(
        words
    ):
        return True
    if not among_others or one_measure.named_alike(words):
        return False
    return (
        one_measure.gap(words, [response.values[codes == i] for i in range(len(words))])[0]
        > one_measure.APART
    )


def _with_settings(measure: Column, chosen: Mask) -> Cells:
    """Return the chosen rows. Rows of no measure may give a run settings, as name and value."""
    cells = measure.cells
    own, bare = cells.only(chosen), cells.only(measure.kinds == EMPTY)
    full = np.flatnonzero((bare.kind() != EMPTY).all(axis=1)).tolist() if len(bare.rows) else []
    pair = [j for j in full if (own.kind(j) == EMPTY).any()]
    if len(pair) < 2 and len(bare.rows):
        pair = [
            j
            for j in range(len(cells.columns))
            if (own.kind(j) == EMPTY).any() and bare.kind(j).any()
        ]
    run = next((c for c in all_of(cells) if c.index in full and c.named("replication")), None)
    if run is None or len(pair) != 2:
        return own.without([measure.index, *np.flatnonzero(~own.kind().any(axis=1)).tolist()])
    own = own.only(own.kind(pair[0]) == EMPTY)
    ids = own.column(run.index).to_pylist()
    kept = [c for c in all_of(own) if c.kinds.any() and c.index not in (run.index, measure.index)]
    if len(set(ids)) < len(ids):
        raise InputError(
            f"{cells.name}: a run has several rows of that measure, which differ in "
            f"{titles([c for c in kept if c.varies])}. Export one of them."
        )
    settings: dict[str, dict[str, str]] = {}
    for at, name, value in zip(
        *(bare.column(j).to_pylist() for j in (run.index, *pair)), strict=True
    ):
        settings.setdefault(name, {})[at] = value
    columns = [(name, [given.get(at, "") for at in ids]) for name, given in settings.items()]
    joined = sources.from_columns(
        cells.name, columns + [(c.title, own.column(c.index)) for c in kept]
    )
    joined.notes, joined.warnings = cells.notes, cells.warnings
    joined.lines = own.lines[own.rows]
    cells.notes.append(f"settings from {cells.title(pair[0])} and {cells.title(pair[1])}")
    return joined
