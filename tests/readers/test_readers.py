"""Reading runs and designs from files as people save them."""

import csv
import io

import numpy as np
import openpyxl
import oracle
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli_json

import parsel
from parsel.readers import reader
from parsel.readers.hints import Hints

RUNS = {"A": [5.1, 4.7, 5.6, 5.2], "B": [6.3, 6.1, 5.4, 6.6], "C": [1.5, 2.25, 1.1, 1.9]}
WIDE = "A,B,C\n5.1,6.3,1.5\n4.7,6.1,2.25\n5.6,5.4,1.1\n5.2,6.6,1.9\n"
CELLS = [(name, i + 1, y) for name, row in RUNS.items() for i, y in enumerate(row)]


def lines(header, form, cells=CELLS):
    return header + "".join("\n" + form.format(*cell) for cell in cells) + "\n"


def numbered(text, title="rep"):
    rows = text.splitlines()
    return "".join(f"{i or title},{row}\n" for i, row in enumerate(rows))


LONG = lines("system,rep,cost", "{},{},{}")
STEPS = [
    (name, rep, step, y if step == 3 else step) for name, rep, y in CELLS for step in (1, 2, 3)
]
NETLOGO = (
    '"BehaviorSpace results"\n"m.nlogo"\n"min-pxcor","max-pxcor"\n"0","9"\n"[run '
    'number]","size","plan","[step]","y"'
)


def read(data, **hints):
    runs = reader.read_runs(data, Hints(**hints))
    rows = np.split(runs.outputs, np.cumsum(runs.summary.n)[:-1])
    return {label: row.tolist() for label, row in zip(runs.labels, rows, strict=True)}


@pytest.mark.parametrize(
    "text, hints",
    [
        (WIDE, {}),
        (numbered(WIDE), {}),
        (numbered(WIDE, ""), {}),
        (numbered(WIDE, "Nr"), {}),
        (numbered(WIDE, "day"), {"replication": "day"}),
        ("A,B,C\n(min),(min),(min)" + WIDE[5:], {}),
        ("# made by savetxt\n# " + WIDE, {}),
        ("Study of 3 plans\nRuns:,4\n\n" + WIDE, {}),
        ("sep=;\n" + WIDE.replace(",", ";"), {}),
        (WIDE.replace(",", "   "), {}),
        (WIDE.replace("\n", ",checked\n").replace("C,checked", "C,Remarks"), {}),
        (LONG.replace("cost\n", "cost\n,-,$\n"), {}),
        (WIDE + "\nSource: the March study\n", {}),
        (
            "A,B,C,Total\n"
            + "".join(f"{a},{b},{c},{a + b + c}\n" for a, b, c in zip(*RUNS.values(), strict=True)),
            {},
        ),
        (LONG, {}),
        ("RandomSeed," + WIDE.replace("\n", "\n48211,", 4), {}),
        (numbered(WIDE).removeprefix("rep,"), {}),
        (lines("Iteration,Replication,plan,cost", "1,{1},{0},{2}"), {}),
        (lines("plan,rep,metric,value", "{0},{1},wait,{2}\n{0},{1},cost,99"), {"response": "Wait"}),
        (LONG, {"by": ["SYSTEM "], "response": "Cost"}),
        (LONG + "system,rep,cost\n", {}),
        (lines("plan,time", "{0},{2}"), {}),
        (lines("", "{0},{2}"), {}),
        (lines("", "{},{},{}"), {"by": ["1"], "response": "3"}),
        (lines("seed,plan,budget,cost", "{1},{0},100,{2}", CELLS[::2] + CELLS[1::2]), {}),
        (
            lines(
                "system,rep1,rep2,rep3,rep4", "{},{},{},{},{}", [(n, *r) for n, r in RUNS.items()]
            ),
            {},
        ),
        (lines("system,run,step,y", "{},{},{},{}", STEPS), {"per_run": "last"}),
        (
            lines(
                NETLOGO,
                '"{}","7","""{}""","99","{}"',
                [(i + 1, c[0], c[2]) for i, c in enumerate(CELLS)],
            ),
            {},
        ),
    ],
)
def test_layouts(text, hints, file):
    assert {label.strip('"'): row for label, row in read(file(text), **hints).items()} == RUNS


@pytest.mark.parametrize(
    "text",
    [
        WIDE + "5.15,6.1,1.6875\n",
        WIDE + "5.15,6.1,1.69\n0.37,0.51,0.5\n",
        WIDE + "20.6,24.4,6.75\n",
        numbered(WIDE) + "Mean,5,6,2\nStd. dev.,1,1,1\n",
        numbered(WIDE) + ",5.2,6.1,1.7\n",
        numbered(WIDE) + "Target,5,6,2\nHalf width,1,1,1\n",
        LONG + "Total,,51.75\n",
        LONG + ",,51.75\n",
        LONG.replace("B,1", "A,mean,5.15\nB,1"),
    ],
)
def test_rows_that_sum_up_are_left_out_and_reported(text, file):
    assert read(file(text)) == RUNS
    assert "left out" in parsel.screen_data(file(text)).warnings[0]


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "is empty"),
        ("A,B\n", "no rows"),
        (b"\xd0\xcf\x11\xe0\0\0\1\2\3\4\5\6", "Save it as CSV"),
        (b"PK\x03\x04 broken", "damaged"),
        (WIDE.replace("6.1", "6.l"), "row 3, column B: '6.l'"),
        (WIDE.replace("6.1", "inf"), "row 3, column B"),
        (WIDE.replace("6.1", '"6.1'), "row 3: a quote"),
        (WIDE.replace("6.1", "6,1"), "row 3, column 4"),
        (WIDE.replace("C", "A"), "2 systems are called 'A'"),
        (LONG.replace("6.1", "#DIV/0!"), "row 7, column cost"),
        (LONG.replace("B,2", ",2"), "row 7, column system"),
        ('A,B\n"1,234","2,345"\n"1,111","2,222"', "`decimal`"),
        ("1,2,3\n5,9,4\n7,7,1\n", "`header`"),
        (lines("system,cost,wait", "{0},{2},{2}1"), "`response`, from: cost, wait"),
        (WIDE + "\nThroughput\n" + WIDE, "row 8: a second table"),
        (WIDE.replace(",", "  ").replace("6.6", "   "), "row 5: spaces do not show"),
        (lines("system,metric,value", "{0},m{1},{2}"), "mixes measures"),
        (lines("servers,cost,wait", "{1},{2},{2}1"), "`by` and `response`"),
        (lines("system,run,step,y", "{},{},{},{}", STEPS), "time step.*`per_run`"),
        (lines("system,tick,y", "{},{},{}"), "time steps"),
        (numbered(WIDE, "time"), "time steps"),
        ("system,mean,std\nA,1,2\nB,2,2", "need the columns n"),
        ("system,n,mean,std\nA,5,1,-2\nB,5,2,2", "row 2, column std"),
    ],
)
def test_errors_name_the_cause(text, message, file):
    with pytest.raises(parsel.InputError, match=message):
        parsel.screen_data(file(text))


def test_labels_stay_as_typed(file):
    labels = ["007", "7", "7.0", "NA", "max"]
    text = lines("system,y", "{},{}", [(label, y) for y in (1.5, 2.5) for label in labels])
    assert list(read(file(text))) == labels
    assert list(read(file(WIDE.replace("A,B,C", "007,7,10")))) == ["007", "7", "10"]


@pytest.mark.parametrize(
    "encoding, label", [("cp1252", "Köln"), ("cp1251", "Новый план"), ("cp932", "あたらしい計画")]
)
def test_a_code_page_is_guessed_aloud(encoding, label, file):
    result = parsel.screen_data(file(WIDE.replace("B", label).encode(encoding)))
    assert result.survivors[0].label == label and "--encoding" in result.warnings[0]


def test_several_columns_tell_systems_apart(file):
    cells = [(a, b, rep, a + b + rep / 7) for a in (1, 2) for b in (10, 20) for rep in (1, 2, 3)]
    best = parsel.screen_data(file(lines("a,b,rep,y", "{},{},{},{}", cells))).survivors[0]
    assert (best.label, best.system, best.n) == ("a=2, b=20", {"a": 2, "b": 20}, 3)


def test_short_columns_missing_values_and_single_runs(file):
    result = parsel.screen_data(file("A,B,C,D\n5.1,6.3,-99,\n,6.1\nNA,5.4\n5.2,6.6\n"))
    assert {r.label: r.n for r in result.survivors}.items() >= {"B": 4, "C": 1, "D": 0}.items()
    warnings = " ".join(result.warnings)
    assert "2 missing values" in warnings and "kept for that reason: C, D" in warnings


def test_other_containers(tmp_path, file):
    book = openpyxl.Workbook()
    for row in [["Results"], [], ["system", "rep", "cost"], *CELLS]:
        book.active.append(row)
    book.save(tmp_path / "runs.xlsx")
    np.savez(tmp_path / "runs.npz", **RUNS)
    np.save(tmp_path / "runs.npy", list(RUNS.values()))
    files = [
        file(lines("cost", "{}", zip(row, strict=True)), f"{name}.txt")
        for name, row in RUNS.items()
    ]
    frames = (
        pd.DataFrame(RUNS),
        pd.read_csv(io.StringIO(LONG)),
        pd.read_csv(io.StringIO(LONG), index_col=[0, 1]),
    )
    for data in (tmp_path / "runs.xlsx", tmp_path / "runs.npz", files, RUNS, *frames):
        assert read(data) == RUNS
    for data in (tmp_path / "runs.npy", list(RUNS.values()), file(WIDE[6:])):
        assert read(data) == dict(zip("012", RUNS.values(), strict=True))


@pytest.mark.parametrize(
    "name, spread",
    [("std", lambda x: np.std(x, ddof=1)), ("Variance", lambda x: np.var(x, ddof=1))],
)
def test_summaries(name, spread, file):
    text = lines(
        f"plan,n,mean,{name}", "{},4,{},{}", [(n, np.mean(x), spread(x)) for n, x in RUNS.items()]
    )
    found, expected = (parsel.screen_data(data).survivors for data in (file(text), RUNS))
    assert [(r.label, r.n, r.std) for r in found] == [
        (r.label, r.n, pytest.approx(r.std)) for r in expected
    ]


def test_statistics_down_the_side(file):
    found = parsel.screen_data(file(pd.DataFrame(RUNS).describe().to_csv())).survivors
    assert [(r.label, r.n) for r in found] == [
        (r.label, r.n) for r in parsel.screen_data(RUNS).survivors
    ]


def test_a_file_a_system_as_pandas_writes_it(file):
    paths = [file(pd.Series(row, name="y").to_csv(), f"{name}.csv") for name, row in RUNS.items()]
    assert read(paths, response="y") == RUNS


def test_wide_counts_are_not_taken_for_designs():
    rng = np.random.default_rng(1)
    for _ in range(50):
        frame = pd.DataFrame(rng.poisson([3, 4, 5], (10, 3)), columns=list("ABC"))
        assert read(frame) == frame.to_dict("list")


def test_standard_input():
    result = cli_json("screen", "--data", "-", "--minimize", input=LONG)
    assert [entry["label"] for entry in result["survivors"]] == ["C"]
    assert result["settings"]["read"].startswith("3 systems, 12 replications")


@given(st.randoms(use_true_random=False), st.integers(0, 2**32))
def test_any_dialect_reads_back(tmp_path_factory, choose, seed):
    rng = np.random.default_rng(seed)
    labels = rng.choice(
        ["Köln", "a, b", 'the "new"', "x;y", "plan 2", "=1+1", "B"],
        rng.integers(2, 6),
        replace=False,
    )
    scale, n = choose.choice([0.01, 1, 5000]), rng.integers(3, 12)
    runs = {str(label): (scale * rng.normal(size=n)).round(7).tolist() for label in labels}
    delimiter, comma = choose.choice(
        [(",", False), ("\t", False), ("\t", True), (";", True), (";", False), (",", True)]
    )
    header, rows = list(runs), list(zip(*runs.values(), strict=True))
    if choose.random() < 0.5:
        header = [
            choose.choice([str.upper, " {} ".format, str.title])(x)
            for x in ("scenario", "replication", "y")
        ]
        rows = [(label, i, y) for label in runs for i, y in enumerate(runs[label])]
    rows = [
        [str(x).replace(".", ",") if comma and isinstance(x, float) else x for x in row]
        for row in rows
    ]
    rows.insert(choose.randrange(len(rows) + 1), choose.choice([[], [""] * len(header)]))
    titles = choose.choice(
        [[], [["Results of the study"]], [["Results"], ["exported on Monday"], []]]
    )
    text = io.StringIO()
    quoting, end = (
        choose.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
        choose.choice(["\n", "\r\n", "\r"]),
    )
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(
        [*titles, header, *rows]
    )
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(
        text.getvalue().encode(
            choose.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
        )
    )
    assert read(path) == runs


@pytest.mark.long
@settings(max_examples=300)
@given(st.randoms(use_true_random=False), st.integers(0, 2**32))
def test_many_more_dialects_read_back(tmp_path_factory, choose, seed):
    test_any_dialect_reads_back.hypothesis.inner_test(tmp_path_factory, choose, seed)


@pytest.mark.parametrize("minimize", [False, True])
def test_common_random_numbers(minimize, file):
    rng = np.random.default_rng(1)
    outputs = rng.normal(rng.normal(0, 0.3, (40, 1)), 0.3, (40, 15)) + rng.normal(0, 1, 15)
    cells = [(f"s{i}", j, outputs[i, j]) for i, j in rng.permutation(list(np.ndindex(40, 15)))]
    path, signed = file(lines("system,rep,y", "{},{},{}", cells)), -outputs if minimize else outputs
    for crn, expected in ((False, oracle.sttb(signed)), (True, oracle.paired(signed))):
        result = parsel.screen_data(path, crn=crn, minimize=minimize)
        assert sorted(int(record.label[1:]) for record in result.survivors) == expected
        assert any("--crn" in warning for warning in result.warnings) != crn
    assert not parsel.screen_data(rng.normal(size=(40, 15))).warnings


def test_pairs_skip_a_replication_that_one_system_lacks():
    outputs = np.random.default_rng(2).normal(np.arange(6)[:, None], 1, (6, 9))
    outputs[2, 4] = np.nan
    result = parsel.screen_data(outputs, crn=True)
    assert sorted(r.index for r in result.survivors) == oracle.paired(np.delete(outputs, 4, axis=1))


@pytest.mark.parametrize(
    "text, first, label",
    [
        (
            "name,servers,rate,fast\n1.10,2,0.5,TRUE\n1.2,3,1,false\n",
            {"name": 1.1, "servers": 2, "rate": 0.5, "fast": True},
            "1.10",
        ),
        ("Plans\n\n code ; rate\n007;0,5\n12;1,25\n", {"code": "007", "rate": 0.5}, None),
        ("policy,queue\nfifo,one\nlifo,two\n", {"policy": "fifo", "queue": "one"}, None),
        ("1 1 18 0.5\n2 2 17 0.5\n3 3 16 0.5\n", {"id": 1, "x1": 1, "x2": 18, "x3": 0.5}, "1"),
    ],
)
def test_design_files(text, first, label, file):
    systems, labels, _ = reader.read_designs(str(file(text)), Hints())
    assert repr(systems[0]) == repr(first) and (labels and labels[0]) == label


def test_select_from_a_design_file_and_earlier_runs(file):
    designs = file("a,b\n1,10\n2,10\n2,20\n", "designs.csv")
    data = file(
        lines("b,a,y", "{},{},{}", [(20, 2, 40 + i / 70) for i in range(30)] + [(10, 1, 9.5)])
    )
    result = parsel.select(
        lambda s, rng: rng.normal(s["a"] * s["b"]), designs, data=data, by=["b", "a"], delta=1
    )
    assert (
        result.selected.system == {"a": 2, "b": 20}
        and result.selected.n >= 30 > result.replications
    )


def test_a_file_past_the_limit_is_refused_at_once(file):
    with open(path := file(""), "wb") as sparse:
        sparse.truncate(2**30 + 1)
    with pytest.raises(parsel.InputError, match="limit of 1 GiB"):
        parsel.screen_data(path)
