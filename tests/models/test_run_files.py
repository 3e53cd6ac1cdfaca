"""A folder for each run of a program, and the warning about a file that runs share."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from support import cli, cli_here, long

import parsel

# It fails unless its folder is empty, and leaves the system's number there.
START = """
import os, sys, time
folder, x = sys.argv[1], int(sys.argv[2])
assert os.listdir(folder) == []
open(os.path.join(folder, "log"), "w").write(str(x))
"""
FIXED_NAME = """
import os, sys
path = os.path.join(sys.argv[1], "out.txt")
with open(path, "w") as file:
    file.write(sys.argv[2])
print(sys.argv[2])
"""


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Return a function that lists the folders that are left."""
    (temporary := tmp_path / "temporary files").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return lambda: sorted(temporary.glob("parsel-run-*"))


def program(code, arguments="{dir} {system}", **details):
    Path("sim.py").write_text(code)
    return parsel.command(f'"{sys.executable}" -IS sim.py {arguments}', **details)


@pytest.mark.parametrize("options", [{}, long({"workers": 2, "crn": True}), long({"timeout": 60})])
def test_each_run_gets_an_empty_folder_that_is_then_removed(options, folders):
    result = parsel.screen(program(START + "print(x)"), [1, 2], n0=3, **options)
    assert [record.mean for record in result.records] == [1, 2] and not folders()


@pytest.mark.parametrize(
    "fault, options",
    [
        ("sys.exit(3)", {}),
        ("sys.exit(3)", {"retries": 2}),
        ("print('nan'); sys.exit()", {}),
        ("print(99); sys.exit()", {"bounds": (0, 5)}),
        long("time.sleep(60)", {}),
        ("time.sleep(60)", {"timeout": 1}),
        long("time.sleep(60)", {"timeout": 1, "retries": 1, "workers": 2}),
    ],
)
def test_the_folder_of_a_failure_is_kept_and_named(fault, options, folders):
    model = program(f"{START}if x == 2: {fault}\nprint(x)", timeout=3)
    with pytest.raises(parsel.ModelError) as caught:
        parsel.select(model, [1, 2], delta=1, n0=2, **options)
    (kept,) = [x for x in folders() if f"kept in {x}" in str(caught.value)]
    assert (kept / "log").exists() and (folders() == [kept] or "workers" in options)


@pytest.mark.parametrize("fault, options", [("1 / 0", {}), long("time.sleep(60)", {"timeout": 2})])
def test_a_dropped_system_names_its_folder(fault, options, folders):
    model = program(f"{START}if x == 2: {fault}\nprint(x)")
    result = parsel.screen(model, [1, 2, 3], n0=2, on_failure="drop", retries=1, **options)
    (kept,) = folders()
    assert f"kept in {kept}" in " ".join(str(result).split()) and (kept / "log").read_text() == "2"


@pytest.mark.parametrize("fault, options", [("1 / 0", {}), long("time.sleep(60)", {"timeout": 2})])
def test_a_retry_that_succeeds_leaves_nothing(fault, options, folders):
    once = f"if not os.path.exists('tried'): open('tried', 'w').close(); {fault}\nprint(x)"
    parsel.screen(program(START + once), [1, 2], n0=2, retries=1, **options)
    assert os.path.exists("tried") and not folders()


@pytest.mark.parametrize("ranks", [None, long(3)])
def test_the_command_line_and_replay_name_the_folder(ranks, folders):
    Path("designs.csv").write_text("x\n1\n2\n")
    given = "--command", program(START + "1 / 0", "{dir} {x}").template, "--systems", "designs.csv"
    failed = cli("screen", *given, ranks=ranks) if ranks else cli_here("screen", *given)
    before = folders()
    assert any(f"kept in {x}" in failed.stderr for x in before)
    again = cli_here("replay", *given, "--seed", 1, "--system", 0, "--replication", 0)
    (new,) = set(folders()) - set(before)
    assert f"kept in {new}" in again.stderr


def test_a_command_that_is_called_directly(folders):
    model, rng = program(START + "print(1 / x)"), np.random.default_rng()
    assert model(2, rng) == 0.5 and not folders()
    with pytest.raises(Exception, match="kept in"):
        model(0, rng)
    assert len(folders()) == 1


def test_a_factor_called_dir_keeps_its_meaning(folders):
    model = program("import sys; print(sys.argv[1])", "{dir}")
    result = parsel.screen(model, [{"dir": 1}, {"dir": -1}], n0=2)
    assert [record.mean for record in result.records] == [1, -1]
    with pytest.raises(parsel.InputError, match="same for every system. Add {x}"):
        parsel.screen(model, [{"x": 1}, {"x": 2}])


def warns(model, **options):
    result = parsel.screen(model, [1, 2, 3], n0=6, seed=1, **options)
    return [text for text in result.warnings if "{dir}" in text]


def test_a_shared_file_draws_a_warning_that_a_checkpoint_keeps(folders):
    model = program(FIXED_NAME, ". {system}")
    assert not warns(model)
    (warning,) = warns(model, workers=2, checkpoint="run")
    assert "out.txt" in warning and warns(model, checkpoint="run") == [warning]


def test_own_folders_a_log_and_the_checkpoint_draw_none(folders):
    model = program(FIXED_NAME + "print(1, file=open('all.log', 'a'))")
    assert not warns(model, workers=2, checkpoint="run", checkpoint_every=0.001)
