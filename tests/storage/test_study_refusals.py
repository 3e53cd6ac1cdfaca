"""A study refuses what it could mix up, and leaves a file that it cannot use as it is."""

import contextlib
import functools
import sqlite3
import sys

import pytest
from support import cli, cli_here, json_here, long

import parsel

MODEL = """
import helpers
from helpers import Desk
SYSTEMS = [0, 1]
SHIFT = 0
def model(system, rng):
    import late
    return rng.normal(system) + SHIFT + helpers.extra() + Desk().size + late.COST
"""
HELPERS = """
SCALE = 1
class Desk:
    def __init__(self):
        self.size = 2
def extra():
    return 3 * SCALE
def unused():
    return 4
"""
ASK = "screen", "m.py:model", "--systems", "m.py:SYSTEMS", "--study", "s.db"


def normal(system, rng, shift=0):
    return rng.normal(system + shift)


@pytest.fixture
def study(tmp_path):
    parsel.screen(normal, [0, 1], study=tmp_path / "s.db", seed=1)
    return tmp_path / "s.db"


@pytest.mark.parametrize(
    "model, more, message",
    [
        (normal, {"seed": 2}, "from the seed 1, not 2. Leave out `seed`"),
        (normal, {"crn": True}, "without common random numbers. Leave out `crn`"),
        (functools.partial(normal, shift=1), {}, "change in model.shift.*`same_model`"),
        (lambda system, rng: rng.normal(-system), {}, "the code of model"),
        (functools.partial(normal, shift=1), {"same_model": True}, "was .* and is now"),
        (normal, {"checkpoint": "c"}, "no use for a `checkpoint`"),
    ],
)
def test_another_model_seed_or_crn_is_refused(model, more, message, study):
    before = study.read_bytes()
    with pytest.raises(parsel.InputError, match=message):
        parsel.screen(model, [0, 1, 2], study=study, **more)
    assert study.read_bytes() == before


def test_an_edit_that_changes_no_output_can_be_declared_once(study):
    def tidier(system, rng):
        return system + rng.standard_normal()

    assert parsel.screen(tidier, [0, 1], study=study, same_model=True).new == 0
    assert parsel.screen(tidier, [0, 1], study=study).new == 0


def test_a_new_output_is_simulated_for_the_replications_that_lack_it(tmp_path):
    ask = functools.partial(parsel.screen, systems=[0, 1], study=tmp_path / "s.db", seed=1)
    first = ask(lambda x, rng: {"a": rng.normal(x)}, response="a")
    second = ask(lambda x, rng: {"a": rng.normal(x), "b": -x}, response="b", same_model=True)
    assert (second.new, second.records[1].mean) == (40, -1)
    assert second.records[1].responses["a"].mean == first.records[1].mean


def test_a_model_that_never_gave_an_output_may_be_mended(tmp_path):
    with pytest.raises(parsel.ModelError):
        parsel.screen(lambda system, rng: 1 / 0, [0, 1], study=tmp_path / "s.db")
    assert parsel.screen(normal, [0, 1], study=tmp_path / "s.db", seed=5).new == 40


@pytest.mark.parametrize(
    "file, old, new, named",
    [
        ("helpers.py", "SCALE = 1", "SCALE = 10", "SCALE"),
        long("helpers.py", "3 * SCALE", "30 * SCALE", "helpers.extra"),
        long("helpers.py", "size = 2", "size = 20", "Desk.__init__"),
        long("late.py", "0", "10", "late.py"),
        long("m.py", "SHIFT = 0", "SHIFT = 10", "SHIFT"),
        long("helpers.py", "return 4", "return 40", None),
        ("m.py", "SYSTEMS = [0, 1]", "# wider\nSYSTEMS = [2, 0, 1]", None),
    ],
)
def test_an_edit_is_noticed_in_any_of_the_users_modules(file, old, new, named, tmp_path):
    for name, text in {"m.py": MODEL, "helpers.py": HELPERS, "late.py": "COST = 0"}.items():
        (tmp_path / name).write_text(text)
    assert cli(*ASK, cwd=tmp_path).returncode == 0
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    done = cli(*ASK, cwd=tmp_path)
    assert f"a change in {named}" in done.stderr if named else "40 were reused" in done.stdout


def test_an_edit_of_a_program_or_of_a_file_that_it_is_given_is_noticed(tmp_path):
    (tmp_path / "sim.py").write_text("import sys; print(sys.argv[2] + '.' + sys.argv[3])")
    (tmp_path / "designs.csv").write_text("x\n1\n2\n")
    (tmp_path / "rates.txt").write_text("1")
    command = f'"{sys.executable}" -S sim.py rates.txt {{x}} {{seed}}'
    ask = "screen", "--command", command, "--systems", "designs.csv", "--study", "s.db", "--n0", 2
    assert [json_here(*ask, cwd=tmp_path)["new"] for _ in range(2)] == [4, 0]
    (tmp_path / "rates.txt").write_text("2")
    assert "a change in rates.txt" in cli_here(*ask, cwd=tmp_path).stderr


def test_a_second_writer_is_refused(study, monkeypatch):
    def second(_):
        with pytest.raises(parsel.InputError, match="Another run is using"):
            parsel.screen(normal, [0, 1], study=study)
        tried.append(True)

    tried = []
    monkeypatch.setattr("parsel.host.lock.PATIENCE", 0)
    parsel.screen(normal, [0, 1], study=study, callback=second)
    assert tried


def run_sql(statement, path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(statement)


def other_database(path):
    path.unlink()
    run_sql("CREATE TABLE outputs (x)", path)


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda path: path.write_text("system,output\n1,2\n"), "is not a parsel study"),
        (other_database, "is not a parsel study"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "is damaged"),
        (functools.partial(run_sql, "PRAGMA user_version = 2"), "format 2, from a newer parsel"),
        (functools.partial(run_sql, "DROP TABLE outputs"), "is damaged"),
        (functools.partial(run_sql, "UPDATE outputs SET output = 'x'"), "is damaged"),
        (functools.partial(run_sql, "ALTER TABLE outputs RENAME output TO y"), "is damaged"),
        (functools.partial(run_sql, "UPDATE study SET value = '[]'"), "is damaged"),
    ],
)
def test_a_file_that_cannot_be_used_is_left_as_it_is(spoil, message, study):
    spoil(study)
    before = study.read_bytes()
    with pytest.raises(parsel.InputError, match=message):
        parsel.screen(normal, [0, 1], study=study)
    assert study.read_bytes() == before
