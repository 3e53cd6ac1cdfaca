"""From a file to a table of cells with its header."""

from __future__ import annotations

import codecs
import os
import re
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from parsel.errors import InputError
from parsel.host import shell
from parsel.models import systems
from parsel.readers import header, saved, transposed, two_rows
from parsel.readers.columns import Column
from parsel.readers.formats import binary, large, limits, sources, workbooks
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.decoding import as_utf8
from parsel.readers.hints import Hints
from parsel.storage.study_contents import is_study

LARGE = 1 << 19  # bytes, from which the first rows decide how to read the others
FENCE = re.compile(rb"^[ \t]*(```|~~~)[\w+-]*[ \t]*(?=\r?$)", re.MULTILINE)
COMMENT = re.compile(rb"(?:^|(?<=\r))[ \t]*\"?(#|//)[^\r\n]*", re.MULTILINE)
NO_DESIGN = re.compile(rb"\n[ \t,;]*(?=[\r\n#]|//)")  # a line that is blank or a comment


def of_runs(path: str, hints: Hints) -> Cells:
    if is_study(path):
        export = shell.join(["parsel", "study", path, "--out", "outputs.csv"])
        raise InputError(
            f"{path} is a study, not a table. With a model, give it as `study`. Otherwise, export "
            f"its outputs, and give that file as `data`:\n\n    {export}"
        )
    cells = _of_runs(path, hints)
    return _unguarded(cells) if cells.delimiter and saved.design_width(cells.names) else cells


def _unguarded(cells: Cells) -> Cells:
    """Take off the apostrophes that keep a spreadsheet from running saved text as a formula."""

    def bare(text: Any) -> Any:
        if pa.types.is_dictionary(text.type):
            return pa.DictionaryArray.from_arrays(text.indices, bare(text.dictionary))
        if pa.types.is_string(text.type) or pa.types.is_large_string(text.type):
            return pc.replace_substring_regex(text, f"^'({saved.FORMULA})", r"\1")
        return text

    texts = list(cells.texts)
    for j in cells.columns[: saved.design_width(cells.names)]:
        texts[j] = bare(texts[j])
    names = [re.sub(f"^'({saved.FORMULA})", r"\1", name).strip() for name in cells.names or ()]
    return replace(cells, texts=texts, names=names)


def _of_runs(path: str, hints: Hints) -> Cells:
    if os.path.isfile(path) and not (hints.encoding or hints.sheet):
        limits.check_size(path, os.path.getsize(path))
        if cells := _large(path, path, _start(path), hints):
            return cells
    name, data = _content(path)
    if cells := _binary(name, data, hints):
        return cells if cells.names else _named(cells, hints)
    data, warnings = as_utf8(name, data, hints.encoding)
    cells = _large(name, data, data[: LARGE + 1], hints)
    cells = cells or _named(sources.from_text(name, _unfenced(data)), hints)
    cells.warnings += warnings
    return cells


def of_designs(path: str, hints: Hints) -> Cells:
    name, data = _content(path)
    if cells := _binary(name, data, hints, designs=True):
        return cells
    data, warnings = as_utf8(name, data, hints.encoding)
    _count_designs(name, data)
    cells = _uncommented(name, _unfenced(data))
    cells.warnings += warnings
    return cells


def _count_designs(name: str, data: bytes) -> None:
    """Refuse too many designs by counting lines, as parsing them takes gigabytes."""
    if limits.count_lines(data) <= systems.MOST_SYSTEMS:
        return
    data = data.rstrip() if b"\n" in data else data.rstrip().replace(b"\r", b"\n")
    end = max(data.rfind(b"\n", 0, LARGE), 0)
    head = header.without_titles(_uncommented(name, data[:end]), designs=True)
    first = len(header.split(head, designs=True).rows)
    systems.check_count(first + data.count(b"\n", end) - len(NO_DESIGN.findall(data, end)))


def _content(path: str) -> tuple[str, bytes]:
    return "standard input" if path == "-" else path, sources.content(path)


def _start(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(LARGE + 1).removeprefix(codecs.BOM_UTF8) + b" " * 3
    except OSError:
        return b""


def _binary(name: str, data: bytes, hints: Hints, designs: bool = False) -> Cells | None:
    if data.startswith((workbooks.XLSX, workbooks.XLS)):
        return sources.from_rows(name, workbooks.rows(name, data, hints.sheet))
    if hints.sheet:
        raise InputError(f"{name} is no workbook. Leave out `sheet`.")
    if data.startswith(binary.PARQUET) and b"\0" in data[:4096]:
        return binary.parquet(name, data, designs)
    return None


def _named(cells: Cells, hints: Hints, may_turn: bool = True) -> Cells:
    """Return the rows of data, with the names of their columns."""
    if _starts_as_told(cells, hints):
        return header.split(cells, "yes")
    may_turn = may_turn and hints.layout in (None, "long") and not hints.header
    is_full = cells.only(slice(2)).kind().all() and not two_rows.index_width(cells)
    if may_turn and is_full and (upright := transposed.runs(cells)):
        return upright  # whose first rows would pass for titles
    asked = [name for name in (hints.response, *hints.measures) if name]
    if hints.header != "no" and (body := two_rows.joined(cells, asked)):
        return body
    cells = header.without_titles(cells)
    return (transposed.runs(cells) if may_turn else None) or header.split(cells, hints.header)


def _starts_as_told(cells: Cells, hints: Hints) -> bool:
    """Whether the flags say all, and the first row has each column that they name, once."""
    if not (hints.decide and hints.by and hints.response) or hints.header == "no":
        return False
    first = [" ".join(name.casefold().split()) for name in cells.row(0)]
    told = [" ".join(name.casefold().split()) for name in (*hints.by, hints.response)]
    return all(first.count(name) == 1 and not name.isdigit() for name in told)


def _large(name: str, source: str | bytes, start: bytes, hints: Hints) -> Cells | None:
    head = start[: max(start.rfind(b"\n"), start.rfind(b"\r"), 0)]
    if len(start) <= LARGE or b"\0" in head or len(head.splitlines()) < 2 * header.HEAD:
        return None
    try:
        head.decode()
        sample = _named(sources.from_text(name, head), hints, may_turn=False)
    except (InputError, UnicodeError):
        return None
    by = {title.casefold() for title in hints.by}
    labels = [
        j
        for j in range(len(sample.columns))
        if hints.decimal == "comma"
        or sample.title(j).casefold() in by
        or Column(sample, j).named("system")
    ]
    cells = large.read(source, head, sample, labels)
    return cells and header.without_repeats(cells)


def _unfenced(data: bytes) -> bytes:
    """Blank the fence of a pasted block of Markdown, and any words around it."""
    fences = list(FENCE.finditer(data)) if b"```" in data or b"~~~" in data else []
    if len(fences) == 2:
        above, below = data[: fences[0].start()], data[fences[1].end() :]
        if not re.search(rb"[,;\t|] *[-+.]?\d", above + b"\n" + below):
            return b"\n" * above.count(b"\n") + data[fences[0].end() : fences[1].start()]
    return FENCE.sub(b"", data) if fences else data


def _uncommented(name: str, data: bytes) -> Cells:
    """Blank a design file's comment lines. A "#" may also open a header, or every label."""
    comments = list(COMMENT.finditer(data)) if b"#" in data or b"//" in data else []
    rest = COMMENT.sub(b"", data) if comments else data
    if not comments or len(rest.split()) == 0 or len(rest.strip().splitlines()) == 1:
        return sources.from_text(name, data)
    bare = sources.from_text(name, rest)
    above = [x for x in comments if not COMMENT.sub(b"", data[: x.start()]).strip()]
    if above and _is_header(above[-1][0].decode(), bare):
        comments.remove(above[-1])
    comments = [x for x in comments if not x[0].lstrip().startswith(b'"') or b"# " in x[0][:4]]
    starts = {x.start() for x in comments}
    cells = sources.from_text(
        name, COMMENT.sub(lambda x: b"" if x.start() in starts else x[0], data)
    )
    rows = [x[0].decode() for x in comments if x not in above]
    if rows := [x for x in rows if _fields(x, bare) == len(bare.columns) and re.search(r"\d", x)]:
        cells.warnings.append(
            f"{name}: left out {len(rows):,} commented out like {rows[0].strip()[:40]!r}. To keep "
            "a design whose name starts with #, put the name in quotes."
        )
    return cells


def _fields(line: str, cells: Cells) -> int:
    line = line.strip().removeprefix("# ")
    return len(line.split() if cells.delimiter == " " else line.split(cells.delimiter))


def _is_header(line: str, bare: Cells) -> bool:
    """Whether a comment names the columns of rows that have no other header."""
    if _fields(line, bare) != len(bare.columns):
        return False
    return header.split(header.without_titles(bare, designs=True), designs=True).names is None
