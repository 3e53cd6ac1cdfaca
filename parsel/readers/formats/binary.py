"""Parquet and NumPy files. Both say how large they are before they are unpacked."""

from __future__ import annotations

import ast
import io
import math
import re
import zipfile
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parsel.models.systems import check_count
from parsel.readers.formats import limits, sources
from parsel.readers.formats.cells import Cells

PARQUET = b"PAR1"
TWO_NAMES = re.compile(r"\('[^'\\]*'(, '[^'\\]*')+\)")  # how pandas stores two header rows


def parquet(name: str, data: bytes, designs: bool = False) -> Cells:
    from pyarrow.parquet import ParquetFile

    with limits.unless_damaged(f"{name} is a damaged Parquet file. Write it again."):
        about = ParquetFile(pa.BufferReader(data)).metadata
        limits.check_cells(name, about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_size(name, sum(group.total_byte_size for group in groups))
        if designs:
            check_count(about.num_rows)
        # Text that repeats is stored once. It stays so until its full size is known.
        texts = [x.path for x in about.schema if x.physical_type == "BYTE_ARRAY"]
        table = ParquetFile(pa.BufferReader(data), read_dictionary=texts).read()
        limits.check_size(name, sum(_text_size(x) for c in table.columns for x in c.chunks))
    columns = list(zip(map(_title, table.column_names), table.columns, strict=True))
    if any(isinstance(title, tuple) for title, _ in columns):
        columns.sort(key=lambda column: isinstance(column[0], tuple))  # the index comes first
    return sources.from_columns(name, columns)


def _text_size(chunk: Any) -> int:
    if not (pa.types.is_dictionary(chunk.type) and chunk.type.value_type in ("string", "binary")):
        return 0
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _title(stored: str) -> str | tuple[str, ...]:
    if TWO_NAMES.fullmatch(stored):
        return tuple(ast.literal_eval(stored))
    return re.sub(r"^__index_level_\d+__$", "", stored)


def arrays(path: str) -> Any:
    """Return a NumPy file's one array, or a dict of its several."""
    file = io.BytesIO(sources.content(path))
    with limits.unless_damaged(
        f"{path} is not a NumPy file of plain arrays. Save numbers with numpy.save."
    ):
        if file.getvalue().startswith(np.lib.format.MAGIC_PREFIX):
            limits.check_cells(path, _count_cells(file))
            file.seek(0)
            return np.load(file, allow_pickle=False)
        archive = zipfile.ZipFile(file)
        limits.check_size(path, sum(member.file_size for member in archive.infolist()))
        limits.check_cells(path, sum(_count_cells(archive.open(x)) for x in archive.namelist()))
        file.seek(0)
        stored = np.load(file, allow_pickle=False)
        return dict(stored) if len(stored) > 1 else stored[stored.files[0]]


def _count_cells(file: IO[bytes]) -> int:
    form = np.lib.format
    is_first_version = form.read_magic(file) == (1, 0)
    read_header = form.read_array_header_1_0 if is_first_version else form.read_array_header_2_0
    shape, _, dtype = read_header(file)
    return math.prod(shape) * len(dtype.names or [""])
