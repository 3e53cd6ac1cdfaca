"""Kinds of export that a first guess would misread."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
import xlwt
from scipy import stats

import parsel
from parsel.readers import reader
from parsel.readers.hints import Hints
from parsel.report import wording

RUNS = {
    "north": [51.37, 47.72, 56.08, 52.44],
    "south": [63.91, 61.15, 54.63, 66.29],
    "east": [41.58, 42.26, 37.13, 45.87],
}
CELLS = [(name, i, y) for name, row in RUNS.items() for i, y in enumerate(row, 1)]
SIZES = dict(zip(RUNS, (2, 5, 9), strict=True))


def text(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def blocks(header, run, closing):
    """Each system's runs, then the rows that close it."""
    rows = [
        row
        for name, y in RUNS.items()
        for row in [*(run(name, i, x) for i, x in enumerate(y, 1)), *closing(name, np.mean(y))]
    ]
    return text(header.split(), *rows)


def read(data, **hints):
    return reader.read_runs(data, Hints(**hints))


def outputs(runs):
    return [row.tolist() for row in np.split(runs.outputs, np.cumsum(runs.summary.n)[:-1])]


LONG = text(["site", "rep", "wait"], *CELLS)
WIDE = text(RUNS, *zip(*RUNS.values(), strict=True))
MEASURES = text(
    ["site", "rep", "item", "value"],
    *(row for s, i, y in CELLS for row in [(s, i, "queue", y), (s, i, "stock", 99 - y)]),
)
TWO_WAY = text(
    ["site", "rep", "item", "statistic", "value"],
    *(
        (s, i, item, kind, y + (item != "queue") + (kind != "avg"))
        for s, i, y in CELLS
        for item in ("queue", "stock")
        for kind in ("avg", "max")
    ),
)
SETTINGS = text(
    ["run", "name", "key", "setting", "value"],
    *((f"{s}-{i}", "", *x, "") for s, i, _ in CELLS for x in [("site", s), ("repetition", i)]),
    *((f"{s}-{i}", m, "", "", y) for s, i, x in CELLS for m, y in [("queue", x), ("lost", 1)]),
)
FOLDS = text(
    ["model", *(f"fold{i}_{m}" for m in ("gain", "loss") for i in range(4)), "mean_gain"],
    *((s, *y, *(1 / x for x in y), np.mean(y)) for s, y in RUNS.items()),
)
PAIRED = text(
    ["run", *(i for i in range(1, 13) for _ in "ab")],
    ["size", *(x for s, _, _ in CELLS for x in (SIZES[s], ""))],
    ["reporter", *["queue", "stock"] * 12],
    ["", *(x for _, _, y in CELLS for x in (y, 7))],
)
HIDDEN = text(["site", "docks", "wait"], *((s, 2 + 2 * (i > 2), y) for s, i, y in CELLS))
STEPS = text(
    ["site", "docks", "run", "step", "wait"],
    *((s, d, i, t, y + t + d) for s, i, y in CELLS for d in (2, 4) for t in range(3)),
)


@pytest.mark.parametrize(
    "content, hints",
    [
        (MEASURES, {"response": "queue"}),
        (TWO_WAY, {"response": "queue avg"}),
        (SETTINGS, {"response": "queue"}),
        (FOLDS, {"response": "gain"}),
        (FOLDS, {"response": "mean_gain"}),
        (text(["size", "r1", "r2", "r3", "r4"], *((SIZES[s], *y) for s, y in RUNS.items())), {}),
        (text(*zip(["site", "rep", "wait"], *CELLS, strict=True)), {}),
        (text(["replication", 1, 2, 3, 4], *((s, *y) for s, y in RUNS.items())), {}),
        (PAIRED, {"response": "queue"}),
        (
            text(["name", "size", "seed", "y"], *((f"x{y}", SIZES[s], i, y) for s, i, y in CELLS)),
            {},
        ),
        (text(["value", "params_size"], *((y, SIZES[s]) for s, _, y in CELLS)), {}),
        (HIDDEN, {"by": ["site"], "ignore": ["docks"]}),
        (f"Here it is:\n```csv\n{LONG}```\n", {}),
    ],
)
def test_kinds_that_are_read(content, hints, file):
    assert outputs(read(file(content), **hints)) == list(RUNS.values())


@pytest.mark.parametrize(
    "content",
    [
        blocks("site rep y", lambda *x: x, lambda s, m: [(s, "", m, 3.1)]),
        blocks("site rep y", lambda *x: x, lambda s, m: [("", "", m), ("", "", 3.1)]),
        blocks("site y", lambda s, _, y: (s, y), lambda s, m: [(f"{s}_avg", m), (f"{s}_q9", 3)]),
        blocks("site y", lambda s, _, y: (s, y), lambda s, m: [("Average", m), ("SD", 3.1)]),
        blocks("site stat y", lambda s, _, y: (s, "", y), lambda s, m: [(s, "mean", m)]),
    ],
)
def test_summary_rows_among_the_runs(content, file):
    runs = read(file(content))
    assert outputs(runs) == list(RUNS.values()) and "left out row 6" in runs.warnings[0]


@pytest.mark.parametrize(
    "content, hints, message",
    [
        (MEASURES, {}, "item mixes measures.*queue, stock"),
        (TWO_WAY, {"response": "queue"}, "['\"]queue avg['\"], ['\"]queue max['\"]"),
        (PAIRED, {}, "`response` one of them: queue, stock"),
        (FOLDS, {}, "more than one way.*`response` gain.*`response` loss"),
        (HIDDEN, {"by": ["site"]}, "`ignore` docks.*`by` site `by` docks"),
        (STEPS, {"by": ["site"], "per_run": "last"}, "`by` site `by` docks"),
        (LONG.replace("south,2,", "south,,"), {}, "row 7.*no replication number"),
        (blocks("site y", lambda s, _, y: (s, y), lambda s, m: [(s, m)]), {}, "mean of its others"),
        (
            text(["trial", "gain", "size"], *((i, x[2], 7 * i) for i, x in enumerate(CELLS))),
            {},
            "one output",
        ),
        (
            text(["rep", "wait", "cost"], *((i, y, 3 * y) for _, i, y in CELLS[:4])),
            {},
            "names a measure",
        ),
        (text(["height", "depth"], *((y, y / 999) for _, _, y in CELLS)), {}, "times the size"),
        (
            text(
                ["site", "y", "unit"], *((s, y, "ms" if s == "east" else "s") for s, _, y in CELLS)
            ),
            {},
            "differ in unit",
        ),
        (
            "site,mean,half width\nA,1.5,0.2\nB,2.5,0.3\n",
            {},
            "number of replications.*`sample_size`",
        ),
        ("site,n,mean,error\nA,5,1.5,0.2\nB,5,2.5,0.3\n", {}, "which spread"),
    ],
)
def test_kinds_that_are_refused(content, hints, message, file):
    with pytest.raises(parsel.InputError, match=message):
        read(file(content), **hints)


@pytest.mark.parametrize("name", ["note", "reseeded", "mean", "max", "treatment", "value"])
@pytest.mark.parametrize("digits", [None, 2])
def test_a_system_may_have_any_name(name, digits, file):
    rows = [[round(10 * y, digits) for y in row] for row in zip(*RUNS.values(), strict=True)]
    assert read(file(text(["a", name, "b"], *rows))).labels == ["a", name, "b"]


def test_what_is_left_out_is_named(file):
    rows = [(*cell, 480, "ok", cell[2] / 7) for cell in CELLS]
    content = text(["site", "rep", "wait", "horizon", "Notes", "idle"], *rows)
    assert read(file(content), response="wait").read.endswith("not used: horizon, Notes, idle")


@pytest.mark.parametrize(
    "title, level, hints",
    [("n,Score,Score Error (99%)", 0.99, {}), ("size,Mean,HalfWidth", 0.95, {"sample_size": 4})],
)
def test_half_widths(title, level, hints, file):
    rows = [
        (s, 4, np.mean(y), stats.sem(y) * stats.t.isf((1 - level) / 2, 3)) for s, y in RUNS.items()
    ]
    runs = read(file(text(["site", title], *rows)), **hints)
    assert runs.summary.variance == pytest.approx([np.var(y, ddof=1) for y in RUNS.values()])
    assert bool(runs.warnings) == (level == 0.95)


@pytest.mark.parametrize(
    "form, hints",
    [
        (lambda y: text(["scenario", "rep", "y"], *((1, i, x) for i, x in enumerate(y))), {}),
        (
            lambda y: text(["what", *(f"Rep {i}" for i in "1234")], ["q", *y], ["z", 1, 2, 2, 7]),
            {"response": "q"},
        ),
    ],
)
def test_a_file_a_system(form, hints, file):
    runs = read([file(form(y), f"{name}.csv") for name, y in RUNS.items()], **hints)
    assert dict(zip(runs.labels, outputs(runs), strict=True)) == RUNS


def test_later_batches_go_on_from_the_numbers(file):
    first = text(["size", "rep", "y"], *((SIZES[s], i, y) for s, i, y in CELLS))
    later = "5,5,60.5\n5,6,61.5\n5,7,58.1\n"
    for data in (
        [file(first, "a.csv"), file("size,rep,y\n" + later, "b.csv")],
        file(first + later),
    ):
        runs = read(data)
        assert runs.summary.n.tolist() == runs.numbers.tolist() == [4, 7, 4] and not runs.warnings
    assert read(file(WIDE)).numbers is None


def test_files_that_share_their_numbers_are_pooled_only_if_alike(file):
    paths = [file(LONG, "a.csv"), file(LONG.replace(".", "1."), "b.csv")]
    with pytest.raises(parsel.InputError, match="differ from file to file.*`by` site `by` file"):
        read(paths)
    assert len(read(paths, by=["site", "file"]).labels) == 6
    assert read(paths, by=["site"], response="wait", layout="long").summary.n.tolist() == [8] * 3


@pytest.mark.parametrize(
    "content, warning",
    [
        (WIDE + WIDE.partition("\n")[2], "duplicates"),
        (text(["site", "y"], *((s, y) for s, _, y in CELLS + CELLS[:4])), "duplicates"),
        (text(["site", "rep", "y"], *CELLS[:-2]), "east has 2.*cut short"),
        (LONG.replace("north,1", "North,1"), "'North' and 'north'"),
        (
            text(
                ["site", "y", "state"], *((s, y, "ok" if y > 40 else "failed") for s, _, y in CELLS)
            ),
            "state",
        ),
    ],
)
def test_warnings(content, warning, file):
    with pytest.warns(parsel.ParselWarning, match=warning):
        parsel.screen_data(file(content))


def test_independent_runs_draw_no_warning():
    rng = np.random.default_rng(1)
    for n, digits in [(n, digits) for n in (3, 10, 300) for digits in (0, 1, 3)] * 4:
        frame = pd.DataFrame(rng.normal(20, 2, (n, 3)).round(digits), columns=list("ABC"))
        assert not read(frame).warnings


def test_parquet_and_old_workbooks(tmp_path, file):
    pd.read_csv(io.StringIO(LONG)).to_parquet(tmp_path / "runs.parquet")
    book = xlwt.Workbook()
    page = book.add_sheet("runs")
    for (i, j), cell in np.ndenumerate(np.array([("site", "rep", "y"), *CELLS], object)):
        page.write(i, j, cell)
    book.save(tmp_path / "runs.xls")
    for name in ("runs.parquet", "runs.xls"):
        runs = read(tmp_path / name)
        assert dict(zip(runs.labels, outputs(runs), strict=True)) == RUNS
        with pytest.raises(parsel.InputError, match="damaged"):
            read(file((tmp_path / name).read_bytes()[:700]))


def test_several_outputs_come_from_standard_input_once(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(MEASURES.encode())))
    found = read("-", measures=("queue", "stock")).responses
    assert found["queue"].outputs + found["stock"].outputs == pytest.approx(99)


@pytest.mark.parametrize(
    "content, labels",
    [
        ("# plans, to try\nname,size\nA,1\n# B,2\nC,3\n// the end\n", ["A", "C"]),
        ("# name,size\nA,1\n#B,2\nC,3\n", ["A", "C"]),
        ("Plans:\n```csv\nname,size\nA,1\nC,3\n```\nThat is all.\n", ["A", "C"]),
        ("name,size\n#1,1\n#2,3\n", ["#1", "#2"]),
        ('name,size\n"#1",1\nB,3\nC,4\n', ["#1", "B", "C"]),
        ("#,name,size\n1,A,5\n2,C,3\n", ["A", "C"]),
    ],
)
def test_comments_and_fences_in_designs(content, labels, file):
    designs = reader.read_designs(str(file(content)), Hints())
    assert designs.labels == labels and bool(designs.warnings) == ("B,2" in content)


def test_long_labels_print_differently():
    labels = [f"{'north gate ' * 12}lanes={i} {'south gate ' * 12}" for i in (17, 18)]
    shown = str(parsel.screen_data(dict.fromkeys(labels, [1.0, 2.0])))
    assert "lanes=17" in shown and "lanes=18" in shown and max(map(len, shown.splitlines())) < 140
    assert len({wording.printable(label, 40) for label in labels}) == 2
