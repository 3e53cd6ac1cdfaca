"""`parsel study` lists and exports what a study holds, and nothing overwrites a study."""

import contextlib
import dataclasses
import json
import shlex
import shutil
import sqlite3
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
import samples
from sample_models import CALLS
from support import cli_here, json_here

import parsel
from parsel.storage import study_contents, study_file

GRID = parsel.grid(a=[1, 2], b=[0.5, 1.5])
WIDER = parsel.grid(b=[1.5, 2.5, 0.5], a=[3, 2, 1])


def two(system, rng):
    luck = rng.normal()
    return {"gain": system["a"] + luck, "luck": luck, "who": 10 * system["a"] + system["b"]}


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def exported(study, name="outputs.csv"):
    done = cli_here("study", study, "--out", study.with_name(name))
    assert done.returncode == 0, done.stderr
    return study.with_name(name)


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(study_contents, "PAGE", 7)


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copy(samples.STORED / "study-1.db", tmp_path))


def test_the_present_format_has_a_sample():
    assert (samples.STORED / f"study-{study_file.FORMAT}.db").exists(), "run store_samples.py"


@pytest.mark.parametrize("path", sorted(samples.STORED.glob("study-*.db")), ids=lambda x: x.name)
@pytest.mark.parametrize("is_from_another_python", [False, True])
def test_a_stored_study_gives_its_answers_again(path, is_from_another_python, tmp_path):
    CALLS.update(made=0, most=None)
    study = shutil.copy(path, tmp_path)
    if is_from_another_python:
        other = json.dumps({"parts": {"code model": "0"}, "changing": [], "python": "cpython-39"})
        sql(study, f"UPDATE study SET value = '{other}' WHERE name = 'fingerprint'")
    # Under another Python the code cannot be compared, and a few replications are made as a check.
    results = samples.grow_study(study, same_model=True)
    assert CALLS["made"] <= 3
    answers = json.loads(path.with_suffix(".answers").read_text())
    for now, then in zip(results, answers, strict=True):
        assert now.new == 0 and now.reused == then["replications"]
        assert [(x.n, x.mean) for x in now.survivors] == [
            (x["n"], pytest.approx(x["mean"])) for x in then["survivors"]
        ]


def test_the_listing_agrees_with_the_tables_and_changes_nothing(stored):
    before, found = stored.read_bytes(), json_here("study", stored)
    counts = dict(sql(stored, "SELECT system, count(*) FROM outputs GROUP BY 1"))
    assert [x["replications"] for x in found["systems"]] == [counts.get(i, 0) for i in range(6)]
    assert found["systems"][4]["design"] == {"mean": 0.2, "staff": 5}
    assert (found["seed"], found["crn"], found["outputs"]) == (7, False, ["gain", "risk"])
    assert [(x["system"], x["reason"]) for x in found["failures"]] == sql(
        stored, "SELECT system, reason FROM failures"
    )
    text = " ".join(cli_here("study", stored).stdout.split())
    assert f"holds {sum(counts.values())} replications of 6 systems" in text
    assert f"2 (mean=0.9, staff=2) {counts[2]} " in text
    assert (
        "3 (mean=0.3, staff=3) raised ValueError on replication 0" in text
        and "no such plan" in text
    )
    assert stored.read_bytes() == before and list(stored.parent.iterdir()) == [stored]


def test_the_listing_of_many_systems_is_short(tmp_path):
    def model(system, rng):
        return rng.normal(system) / (system % 2)

    study = tmp_path / "s.db"
    parsel.screen(model, range(200), study=study, n0=2, on_failure="drop")
    text = cli_here("study", study).stdout
    assert len(text.splitlines()) < 55 and "170 more" in text and "100 replications failed" in text
    assert len(json_here("study", study)["failures"]) == 100


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("name", ["outputs.csv", "outputs.parquet"])
def test_an_export_has_every_output_and_keeps_pairs(name, crn, tmp_path):
    study, ask = tmp_path / "s.db", {"response": "gain", "crn": crn, "seed": 1}
    parsel.select(two, GRID, study=study, delta=0.5, minimize=True, **ask)
    parsel.select(two, GRID, study=study, delta=0.5, screen="sttb", procedure="kn", **ask)
    assert len(sql(study, "SELECT DISTINCT phase FROM outputs")) > 1
    path = exported(study, name)
    table = pd.read_csv(path) if name.endswith("csv") else pd.read_parquet(path)
    assert list(table) == ["system", "a", "b", "replication", "gain", "luck", "who"]
    assert sorted(table.gain) == pytest.approx(
        sorted(x for (x,) in sql(study, "SELECT gain FROM outputs"))
    )
    assert (table.who == 10 * table.a + table.b).all()
    assert not table.duplicated(["system", "replication"]).any()
    assert table.luck.nunique() == (table.replication.nunique() if crn else len(table))

    screened = json_here("screen", "--data", path, "--response", "gain", *["--crn"] * crn)
    assert [x["n"] for x in screened["records"]] == table.groupby("system").size().tolist()
    wider = parsel.select(two, WIDER, data=path, response="who", crn=crn, delta=1, seed=1)
    assert all(x.mean == 10 * x.system["a"] + x.system["b"] for x in wider.records)
    held = Counter(table.who)
    assert all(x.n >= held[x.mean] for x in wider.records)


@dataclasses.dataclass
class Plan:
    name: str
    _size: int


def sized(system, rng):
    if isinstance(system, dict | tuple):
        system = system["size" if isinstance(system, dict) else 0]
    return float(system() if callable(system) else getattr(system, "_size", system))


@pytest.mark.parametrize(
    "systems",
    [
        [1, 2, 3.5],
        ["1", "2", "3"],
        [(1, "a"), (2, "a"), (3, "b")],
        {"=a": 1, "b": 2, "c": 3},
        [{"name": "a", "size": 1}, {"name": "b", "size": 2}, {"name": "c", "size": 3}],
        [Plan("a", 1), Plan("b", 2), Plan("c", 3)],
        [Plan("a", 1), Plan("a", 2), Plan("a", 3)],
        [lambda: 1, lambda: 2, lambda: 3],
    ],
    ids=range(8),
)
def test_exported_outputs_find_their_systems_whatever_those_are(systems, tmp_path):
    kind = type(systems)
    items = list(systems.items() if kind is dict else systems)
    parsel.screen(sized, kind(items[:2]), study=tmp_path / "s.db", n0=7)
    data = exported(tmp_path / "s.db")
    result = parsel.select(sized, kind(items[::-1]), data=data, delta=1, procedure="restart", n0=3)
    assert [x.mean for x in result.records] == [sized(x.system, None) for x in result.records]


def test_an_output_that_was_added_later_is_missing_from_earlier_rows(stored):
    sql(stored, "UPDATE outputs SET risk = NULL WHERE replication < 2")
    path = exported(stored)
    for name in ("gain", "risk"):
        found = json_here("screen", "--data", path, "--response", name)
        assert [(found["replications"],)] == sql(stored, f"SELECT count({name}) FROM outputs")


def test_a_study_is_read_while_a_run_writes_it(tmp_path, monkeypatch):
    def look(_):
        seen.append(json_here("study", study)["replications"])

    monkeypatch.setattr("parsel.storage.study.SAVE_EVERY", 0)
    seen, study = [], tmp_path / "s.db"
    result = parsel.select(two, GRID, study=study, response="gain", delta=1, seed=1, callback=look)
    assert 0 < seen[-1] <= result.new and seen == sorted(seen) and not result.warnings


def test_a_run_can_save_in_the_middle_of_an_export(stored):
    with study_contents.opened(str(stored)) as contents:
        pages = contents.outputs()
        rows = [next(pages)]
        late = "(0, 5, 5000, 1, 1), (0, 6, 0, 1, 1), (9, 0, 0, 1, 1)"
        sql(stored, f"INSERT INTO outputs VALUES {late}")
        assert sum(map(len, [*rows, *pages])) == contents.counts.sum()


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda path: path.unlink(), "There is no file"),
        (lambda path: path.unlink() or path.mkdir(), "is a folder"),
        (lambda path: path.write_text(""), "is empty"),
        (lambda path: path.write_text("system,output\n1,2\n"), "is not a parsel study"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "is damaged"),
        (lambda path: sql(path, "PRAGMA user_version = 99"), "from a newer parsel"),
        (lambda path: sql(path, "UPDATE outputs SET gain = 'x'"), "is damaged"),
        (lambda path: sql(path, "UPDATE systems SET design = '{'"), "is damaged"),
        (lambda path: sql(path, "DELETE FROM systems WHERE system = 1"), "is damaged"),
        (lambda path: sql(path, "DELETE FROM outputs"), "holds no outputs"),
    ],
)
def test_a_file_that_cannot_be_exported_gets_a_clear_message(spoil, message, stored):
    spoil(stored)
    files = list(stored.parent.iterdir())
    done = cli_here("study", stored, "--out", stored.with_name("outputs.csv"))
    assert done.returncode == 2 and message in done.stderr and "afresh" not in done.stderr
    assert list(stored.parent.iterdir()) == files


@pytest.mark.parametrize(
    "command",
    [
        "study s.csv --out",
        "study study-1.db --out",
        "screen slippage --out",
        "screen slippage --save-outputs",
        "screen slippage --checkpoint",
        "evaluate slippage --delta 1 --out",
        "report result.json --out",
    ],
)
def test_nothing_overwrites_a_study(command, stored):
    shutil.copy(stored, stored.with_name("s.csv"))
    done = cli_here(*command.split(), "s.csv", cwd=stored.parent)
    assert done.returncode == 2 and "would overwrite s.csv" in done.stderr
    assert stored.with_name("s.csv").read_bytes() == stored.read_bytes()


def test_a_study_given_as_data_gets_advice_that_works(stored):
    ask = "screen", "--response", "gain", "--data"
    refusal = cli_here(*ask, stored.name, cwd=stored.parent).stderr
    assert "is a study" in refusal
    advice = shlex.split(refusal.splitlines()[-1])
    assert cli_here(*advice[1:], cwd=stored.parent).returncode == 0
    assert cli_here(*ask, advice[-1], cwd=stored.parent).returncode == 0
