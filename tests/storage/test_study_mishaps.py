"""A kill, a full disk, a reader or a read-only file costs a study nothing that it has saved."""

import contextlib
import functools
import json
import random
import sqlite3

import models
import pytest
from support import (
    MODELS,
    files_of_at_most,
    finish,
    kill_tree,
    long,
    posix_only,
    python,
    run,
    start,
    wait_for,
)
from test_study import answer, sql

import parsel
from parsel.storage.study_file import StudyFile


def normal(system, rng):
    return rng.normal(system)


@pytest.fixture
def study(tmp_path):
    return tmp_path / "s.db"


def held(study):
    try:
        return sql(study, "SELECT count(*) FROM outputs")[0][0] if study.exists() else 0
    except sqlite3.OperationalError:
        return 0


@pytest.mark.parametrize("kills, ranks, workers", [(1, None, None), long(5, 3, 2)])
def test_a_run_that_is_killed_ends_with_the_clean_answer(kills, ranks, workers, study, tmp_path):
    given, chance = (f"{MODELS}:paced", f"{MODELS}:SYSTEMS"), random.Random(1)
    expected = parsel.select(*given, delta=0.05, seed=1)
    ask = "-m", "parsel", "select", given[0], "--systems", given[1], "--delta", 0.05
    ask += "--study", study, "--seed", 1, "--json"
    pace = models.pace(tmp_path / "calls", seconds=40 / expected.replications)
    for _ in range(kills):
        before, process = held(study), start(python(*ask, ranks=ranks), env=pace)
        try:
            enough = before + chance.randint(1, 20)
            wait_for(lambda: held(study) >= enough)  # noqa: B023
        finally:
            kill_tree(process)
        assert finish(process).returncode != 0
    saved = held(study)
    if workers:
        found = json.loads(run(python(*ask, "--workers", workers)).stdout)
    else:
        found = json.loads(parsel.select(*given, delta=0.05, study=study).to_json())
    assert answer(found) == answer(expected)
    assert 0.8 * saved <= found["reused"] <= saved and found["new"] > 0


# So small a cache makes SQLite write to the file before the commit, as a large save does.
DIES_IN_A_SAVE = """
import os, sys, parsel
from parsel.storage import study_file
def dying(database, header, changes, save=study_file._save_replications):
    save(database, header, changes)
    database.execute("PRAGMA cache_size = 1")
    if len(getattr(changes, sys.argv[1])) and (sys.argv[1] == "systems" or changes.outputs):
        database.execute("UPDATE systems SET label = hex(randomblob(5000))")
        os._exit(9)
study_file._save_replications = dying
parsel.screen("slippage:k=50", seed=1, n0=30, study="s.db")
"""


@pytest.mark.parametrize("saving, reused", [("systems", 0), ("outputs", 100)])
def test_a_kill_in_the_middle_of_a_save_leaves_a_usable_file(saving, reused, study, tmp_path):
    ask = functools.partial(parsel.screen, "slippage:k=50", seed=1)
    if reused:
        ask(n0=2, study=study)
    assert run(python("-c", DIES_IN_A_SAVE, saving), cwd=tmp_path).returncode == 9
    assert study.stat().st_size > 100_000 and (tmp_path / "s.db-journal").exists()
    assert ask(n0=30, study=study).reused == reused
    assert sql(study, "SELECT count(label) FROM systems WHERE length(label) > 99") == [(0,)]
    assert sql(study, "PRAGMA integrity_check") == [("ok",)]


@posix_only("a limit on the size of files")
def test_a_full_disk_loses_nothing_that_was_saved(study, capsys):
    ask = functools.partial(parsel.screen, normal, [0, 1], seed=1)
    ask(n0=100, study=study)
    with files_of_at_most(study.stat().st_size):
        full = ask(n0=3000, study=study)
    assert "cannot write" in capsys.readouterr().err
    later = ask(n0=3000, study=study)
    assert 200 <= later.reused < 1000 and later.records == full.records
    lost = f"{later.new:,} replications could not be saved"
    assert any(lost in text and "quota" in text for text in full.warnings)


@posix_only("a limit on the size of files")
@pytest.mark.parametrize("size", [0, 1000, 10_000])
def test_a_disk_that_is_full_from_the_start_is_refused(size, study):
    with pytest.raises(parsel.InputError, match="Cannot write .*quota"), files_of_at_most(size):
        parsel.screen(normal, [0, 1], study=study)
    assert parsel.screen(normal, [0, 1], study=study).new == 40


@pytest.mark.parametrize("lets_go", [True, False])
def test_a_reader_delays_the_saving_and_not_the_run(lets_go, study, monkeypatch):
    def read(so_far):
        if len(so_far.history) == 1:
            reader.execute("BEGIN").execute("SELECT * FROM outputs").fetchall()
        if len(so_far.history) == 3 and lets_go:
            reader.rollback()

    def noting(file, header, changes, patience, save=StudyFile.save):
        waits.append(patience)
        save(file, header, changes, 0)

    waits = []
    monkeypatch.setattr(StudyFile, "save", noting)
    monkeypatch.setattr("parsel.storage.study.SAVE_EVERY", 0)
    ask = functools.partial(parsel.select, normal, [0, 0.1], delta=0.2, seed=1)
    with contextlib.closing(sqlite3.connect(study)) as reader:
        result = ask(study=study, callback=read)
    assert result.records == ask().records and max(waits[1:-2]) < 0.1
    assert (held(study) == result.replications) == lets_go
    assert any("another program is reading" in text for text in result.warnings) != lets_go


def test_a_reader_is_met_before_anything_is_simulated(study, monkeypatch):
    parsel.screen(normal, [0, 1], study=study)
    monkeypatch.setattr("parsel.storage.study.BUSY_SECONDS", 0)
    with contextlib.closing(sqlite3.connect(study)) as reader:
        reader.execute("BEGIN").execute("SELECT * FROM outputs").fetchall()
        with pytest.raises(parsel.InputError, match="another program is reading it"):
            parsel.screen(normal, [0, 1], study=study, n0=30)


def test_a_read_only_file_is_refused_before_anything_is_simulated(study, monkeypatch):
    parsel.screen(normal, [0, 1], study=study)
    study.chmod(0o444)
    # Root may write to any file, also under Wine, so open it as others would have to.
    with contextlib.suppress(PermissionError), study.open("r+b"):

        def connect(path, *more, connect=sqlite3.connect, **details):
            return connect(f"{path.as_uri()}?mode=ro", *more, uri=True, **details)

        monkeypatch.setattr(sqlite3, "connect", connect)
    with pytest.raises(parsel.InputError, match="Cannot write .*s.db: it is read-only"):
        parsel.screen(normal, [0, 1], study=study, n0=30)
