"""Headers of two rows, as pandas writes them after `groupby().agg(...)` or a pivot.

    ,       stock,  stock,  late,  late
    ,       mean,   std,    mean,  std
    policy, ,       ,       ,

The third row names the index, and may be absent. In a workbook, a name is not repeated: its cell
is merged with those to its right.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from parsel.readers.formats import titles
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY, PLAIN, TEXT
from parsel.readers.names import plays

MOST_TITLES = 3  # lines above such a header
HEAD = 20  # rows to judge by


def joined(cells: Cells, asked: Collection[str]) -> Cells | None:
    """Return the rows of data under names like "stock mean", if the header has two rows.

    `asked` are the outputs that the user names.
    """
    for start in range(min(MOST_TITLES + 1, len(cells.rows) - 2)):
        head = cells.only(slice(start, start + HEAD))
        index = index_width(head)
        if names := _names(head, index, asked):
            body = replace(cells.only(slice(start + 2 + bool(index), None)), names=names)
            body.notes.append("joined two header rows")
            body.remark = f"Its two header rows were joined into names such as {names[-1]!r}."
            return body if cells.delimiter else _unmerged(body, index - 1)
        if (head.kind()[:, 0] >= PLAIN).any():
            break
    return None


def index_width(head: Cells) -> int:
    """Return how many columns the third row names, if it is otherwise empty."""
    if len(head.rows) < 4:
        return 0
    kinds = head.only(slice(4)).kind()
    width = int(np.argmax(kinds[:, 2] != TEXT))
    return width if not kinds[width:, 2].any() and kinds[width:, 1].all() else 0


def _names(head: Cells, index: int, asked: Collection[str]) -> list[str] | None:
    kinds = head.kind()
    first = index or int(np.argmax(kinds[:, 1] != EMPTY))  # the first column with two names
    has_words = (kinds[first:, 1] == TEXT).all() and (kinds[first:, 2:] >= PLAIN).any()
    if not (index or has_words) or titles.is_units(head, 1) or not kinds[first:, 0].any():
        return None
    top, low = ([" ".join(name.split()) for name in head.row(row)] for row in (0, 1))
    lead = head.row(2)[:index] if index else top[:first]
    top, low = top[first:], low[first:]
    for j in range(1, len(top)):
        top[j] = top[j] or top[j - 1]

    groups = set(filter(None, top))
    is_grouped, repeats = len(set(top)) < len(top), len(set(low)) < len(low)
    is_summary = sum(plays(name, "total") for name in low[:99]) > len(low[:99]) / 2
    if not (is_grouped or is_summary):
        return None
    if not first:  # the lower row is a whole header, so the upper one may be a title
        if not (repeats and len(groups) > 1):
            return None
        top = [upper if low.count(name) > 1 else "" for upper, name in zip(top, low, strict=True)]
    elif not top[0] or not (index or repeats or is_summary or any(lead)):
        return None
    elif len(groups) == 1 and not repeats and set(asked) <= set(low):
        return lead + low  # under a single name, the lower row tells the columns apart
    return lead + [f"{upper} {name}".strip() for upper, name in zip(top, low, strict=True)]


def _unmerged(body: Cells, outer: int) -> Cells:
    """In a workbook, the outer columns of an index name each group only in its first row."""
    texts, kinds, plain = list(body.texts), body.kinds, body.plain
    for j in body.columns[: max(outer, 0)]:
        source = np.arange(len(body.lines))
        source[body.rows] = np.maximum.accumulate(np.where(kinds[j, body.rows], body.rows, 0))
        texts[j], kinds[j], plain[j] = texts[j].take(source), kinds[j, source], plain[j, source]
    return replace(body, texts=texts)
