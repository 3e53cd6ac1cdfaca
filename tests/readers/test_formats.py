"""Limits, headers and numerals: what is settled before any layout is guessed."""

import io
import re

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from parsel import InputError
from parsel.models import systems
from parsel.readers import reader, tables
from parsel.readers.formats import large, limits, sources, workbooks
from parsel.readers.hints import Hints

pd = pytest.importorskip("pandas")

RNG = np.random.default_rng(3)
STUDY = pd.DataFrame(
    [
        (site, crew, rep, *RNG.normal([9, 40]))
        for site in ("east", "north", "west")
        for crew in ("day", "night")
        for rep in range(5)
    ],
    columns=["site", "crew", "rep", "queue", "spend"],
)
LONG = "system,y\n" + "".join(f"s{i % 3},{y}\n" for i, y in enumerate(RNG.normal(size=600)))


def read(data, **hints):
    return reader.read_runs(data, Hints(**hints))


def never(*_, **__):
    pytest.fail("The file was unpacked before it was refused.")


@pytest.mark.parametrize("start", [4000, 10**6], ids=["long", "short"])
@pytest.mark.parametrize("piped", [False, True])
def test_cells_of_text_are_counted_before_they_are_parsed(start, piped, file, monkeypatch):
    rows = sources._rows
    monkeypatch.setattr(tables, "LARGE", start)
    monkeypatch.setattr(limits, "MOST_CELLS", 1000)
    monkeypatch.setattr(large, "_columns", never)
    monkeypatch.setattr(sources, "_rows", lambda *x: rows(*x) if len(x[1]) < 5000 else never())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(LONG.encode())))
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read("-" if piped else file(LONG))


def test_designs_are_counted_before_they_are_parsed(file, monkeypatch):
    text = "# note\na,b\n" + "".join(f"{i},1\n\n# note\n" for i in range(100))
    monkeypatch.setattr(tables, "LARGE", 100)
    monkeypatch.setattr(systems, "MOST_SYSTEMS", 100)
    assert len(reader.read_designs(str(file(text)), Hints()).systems) == 100
    monkeypatch.setattr(reader.designs, "read", never)
    with pytest.raises(InputError, match="101 systems are past"):
        reader.read_designs(str(file(text + "7,7\n")), Hints())


def test_repeated_text_in_parquet_counts_at_its_full_size(tmp_path, monkeypatch):
    pq.write_table(pa.table({"y": [1.5] * 900, "log": ["x" * 200] * 900}), tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    with pytest.raises(InputError, match="1 GiB, unpacked"):
        read(tmp_path / "a.parquet")


@pytest.mark.parametrize("name, save", [("a.npy", np.save), ("a.npz", np.savez_compressed)])
def test_arrays_are_measured_by_their_headers(name, save, tmp_path, monkeypatch):
    save(tmp_path / name, np.ones((30, 40), np.int8))
    monkeypatch.setattr(limits, "MOST_CELLS", 1000)
    monkeypatch.setattr(np, "load", never)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read(tmp_path / name)


@pytest.mark.parametrize("error", [MemoryError, pa.ArrowMemoryError])
@pytest.mark.parametrize(
    "name, start, loader",
    [
        ("a.parquet", b"PAR1\0", "pyarrow.parquet.ParquetFile"),
        ("a.xlsx", workbooks.XLSX, "zipfile.ZipFile"),
        ("a.npz", workbooks.XLSX, "zipfile.ZipFile"),
    ],
)
def test_a_lack_of_memory_is_not_damage(name, start, loader, error, file, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(loader, fail)
    with pytest.raises(InputError, match=f"not enough memory to read .*{name}"):
        read(file(start, name))


def test_formats_without_values_are_not_cells(tmp_path, monkeypatch):
    book, shown, seen = openpyxl.Workbook(), workbooks._shown, []
    for row in [("system", "y"), ("a", 1.5), ("a", 2.5), ("b", 4.5), ("b", 7.5)]:
        book.active.append(row)
    for row in range(1, 30):
        book.active.cell(row, 900).number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    monkeypatch.setattr(workbooks, "_shown", lambda *cell: seen.append(cell) or shown(*cell))
    assert read(tmp_path / "a.xlsx").summary.mean.tolist() == [2, 6]
    assert len(seen) == 10
    monkeypatch.setattr(limits, "MOST_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        read(tmp_path / "a.xlsx")
    assert len(seen) == 16


def stored(frame, form, folder):
    path = folder / f"table.{form}"
    if form != "frame":
        getattr(frame, {"xlsx": "to_excel"}.get(form, f"to_{form}"))(path)
    return frame if form == "frame" else path


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "frame"])
@pytest.mark.parametrize("measures", [["queue"], ["spend", "queue"]], ids=len)
@pytest.mark.parametrize("index", ["site", "site crew", "unnamed", "reset"])
def test_two_header_rows_of_statistics(index, measures, form, tmp_path):
    groups = STUDY.groupby(index.split() if "site" in index else "site")
    table = groups[measures].agg(["mean", "std", "count"])
    if index == "unnamed":
        table = table.rename_axis(None)
    elif index == "reset":
        table = table.reset_index()
    runs = read(stored(table, form, tmp_path), response="queue")
    assert runs.summary.mean == pytest.approx(groups.queue.mean().to_numpy())
    assert runs.summary.n.tolist() == groups.size().tolist()
    assert "west" in runs.labels[-1]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "frame"])
@pytest.mark.parametrize("swap", [False, True])
def test_two_header_rows_of_systems_and_measures(swap, form, tmp_path):
    day = STUDY[STUDY.crew == "day"]
    table = day.pivot(index="rep", columns="site", values=["queue", "spend"])
    table = table.swaplevel(axis=1).sort_index(axis=1) if swap else table
    runs = read(stored(table, form, tmp_path), response="spend")
    assert runs.summary.mean == pytest.approx(day.groupby("site").spend.mean().to_numpy())


@pytest.mark.parametrize(
    "head", ["a,a,b,b\nx,x,x,x", "one,two,three,four\nx,x,y,y", "a,b,c,d\nx,,,y"]
)
def test_two_header_rows_are_named_in_a_refusal(head, file):
    with pytest.raises(InputError, match="two header rows"):
        read(file(head + "\n1.5,2.5,3.1,4.2\n1.7,2.1,3.3,4.9\n1.1,2.2,3.9,4.4\n"))


@pytest.mark.parametrize("hints", [{}, {"response": "mean"}])
def test_one_name_above_all_statistics_need_not_be_given(hints, file):
    text = ",max run time,,\n,mean,std,count\nA,1.5,0.2,6\nB,2.5,0.3,7\n"
    assert read(file(text), **hints).summary.mean.tolist() == [1.5, 2.5]


def test_a_banner_above_a_whole_header_is_a_title(file):
    text = "Inputs,,,Outputs,\n" + STUDY.to_csv(index=False)
    assert len(read(file(text), by=["site", "crew"], response="queue").labels) == 6


def test_percentiles_may_name_columns(file):
    text = "page,hits,50%,90%,99.9%\nhome,12,4,7,9\ncart,15,5,8,11\n"
    assert tables.of_runs(str(file(text)), Hints()).names == text.split()[0].split(",")


def test_flags_that_name_the_first_row_make_it_the_header(file):
    text = "plan,y,note\nA,NA,crashed\nA,1.5,\nA,2.5,\nB,3.5,\nB,5.5,\n"
    runs = read(file(text), by=["plan"], response="y", layout="long")
    assert runs.summary.mean.tolist() == [2, 4.5]


@pytest.mark.parametrize(
    "cell, said",
    [("ten", "row 3, column beds: 'ten' is no number"), ("08", "row 3, .*whole column as text")],
)
def test_a_word_among_a_design_s_numbers_draws_a_warning(cell, said, file):
    text = f"name,beds,rule,zip\n1,4,fifo,01\nb,{cell},lifo,02\n3,12,edd,11\n"
    (warning,) = reader.read_designs(str(file(text)), Hints()).warnings
    assert re.search(said, warning)


def test_tables_read_fortran_s_numerals_but_not_labels_like_them(file):
    runs = read(file("system,y\na,1.5D01\na,2.5d+01\nb,1.5+101\nb,0.250-100\n"))
    assert runs.outputs.tolist() == [15, 25, 1.5e101, 0.25e-100]
    designs = reader.read_designs(str(file("n,dice,span\n3,2d6,0.5-100\n5,1d8,1.5-200\n")), Hints())
    assert designs.systems[0] == {"n": 3, "dice": "2d6", "span": "0.5-100"}
