"""No input is overwritten, no file strays with a model, and no lost print ends a run."""

import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest
from support import WINDOWS, cli, posix_only, python, run

import parsel
from parsel.cli import main
from parsel.report import overwriting

MODEL = "S = [1, 5]\ndef f(x, rng):\n    open('simulated', 'w')\n    return rng.normal(x)\n"
SELECT = "select m.py:f --systems m.py:S --delta 1"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("m.py").write_text(MODEL)
    Path("runs.csv").write_text("system,y\n1,1.1\n1,1.3\n5,5.2\n5,4.9\n")
    Path("designs.csv").write_text("x\n1\n5\n")
    Path("sim").write_text("#!/bin/sh\necho $1.$2\n")
    Path("sim").chmod(0o755)
    Path("case").mkdir()
    return tmp_path


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "line, link",
    [
        (f"{SELECT} --data runs.csv --save-outputs case/../runs.csv", None),
        (f"{SELECT} --data runs.csv --save-outputs hard.csv", "runs.csv"),
        (f"{SELECT} --data c.outputs --checkpoint c", None),
        (f"{SELECT} --checkpoint new.csv --save-outputs ./new.csv", None),
        (f"{SELECT} --out new.csv --out ./new.csv", None),
        (f"{SELECT} --out soft.csv", "m.py"),
        (f"{SELECT} --procedure sim.py:P --out soft.csv", "sim.py"),
        ("select m.py:f --systems designs.csv --delta 1 --save-outputs designs.csv", None),
        ("screen --command ./sim --systems designs.csv --out soft.csv", "sim"),
        ("screen --data runs.csv --out hard.csv", "runs.csv"),
        ("evaluate m.py:f --systems m.py:S --means m.py:S --delta 1 --out soft.csv", "m.py"),
        ("report r.json --out ./r.json", None),
    ],
)
def test_an_output_may_replace_no_other_file(line, link, capsys):
    if "soft" in line and WINDOWS:
        pytest.skip("it needs symbolic links, which Windows allows only to administrators")
    if link:
        os.symlink(link, "soft.csv") if "soft" in line else os.link(link, "hard.csv")
    before = contents()
    assert main(line.split()) == 2 and "would overwrite" in capsys.readouterr().err
    assert contents() == before


def test_python_spares_the_inputs_too():
    before = contents()
    with pytest.raises(parsel.InputError, match="would overwrite runs.csv"):
        parsel.select("m.py:f", "m.py:S", delta=1, data=Path("runs.csv"), save_outputs="runs.csv")
    with pytest.raises(parsel.InputError, match="would overwrite runs.csv"):
        parsel.screen_data("runs.csv").save("runs.csv")
    assert contents() == before


def test_new_files_that_differ_in_case_are_one_only_where_case_is_folded(monkeypatch):
    outputs = {"out": "new.csv", "save_outputs": "NEW.csv"}
    if not Path("M.PY").exists():
        overwriting.refuse(outputs)
    monkeypatch.setattr("parsel.host.disk._folds_case", lambda folder: True)
    with pytest.raises(parsel.InputError, match="would overwrite"):
        overwriting.refuse(outputs)


def test_a_model_that_moves_leaves_our_files_and_the_caller_at_home(home):
    def model(x, rng):
        os.chdir(home / "case")
        return rng.normal(x)

    files = {"checkpoint": "c", "save_outputs": "o.csv"}
    parsel.select(model, [1, 5], delta=1, callback=lambda now: now.save("now.json"), **files)
    assert Path.cwd() == home and not os.listdir("case")
    assert all(Path(name).stat().st_size for name in ("c", "c.outputs", "o.csv", "now.json"))


MOVES_ON_IMPORT = (
    "import os\nos.chdir('case')\ndef f(x, rng):\n"
    "    return rng.normal(x['x']) + (os.path.basename(os.getcwd()) != 'case') * 1e6\n"
)


def test_a_model_that_moves_as_it_is_imported_runs_there_on_any_worker(home):
    Path("moves.py").write_text(MOVES_ON_IMPORT)
    results = [
        parsel.screen("moves.py:f", "designs.csv", seed=1, workers=workers) for workers in (1, 1, 2)
    ]
    assert all(x.records == results[0].records and x.survivors[0].mean < 9 for x in results)
    assert results[0].settings["model"] == "moves.py:f" and Path.cwd() == home


@pytest.mark.long
def test_ranks_follow_a_model_that_moves():
    Path("moves.py").write_text(MOVES_ON_IMPORT)
    done = cli(*"screen moves.py:f --systems designs.csv --out r.json".split(), ranks=2)
    assert done.returncode == 0, done.stderr
    assert json.loads(Path("r.json").read_text())["survivors"][0]["mean"] < 9


@posix_only("sh")
def test_a_relative_command_is_found_by_a_worker_in_another_folder():
    with ProcessPoolExecutor(1, get_context("spawn"), os.chdir, ("case",)) as pool:
        result = parsel.screen(parsel.command("./sim {system} {seed}"), [1, 5], executor=pool)
    assert result.survivors[0].system == 5 and "read as 1." in result.notes[-1]


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return open(writer, "w")


def full_disk():
    if not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    return open("/dev/full", "w")


@pytest.mark.parametrize(
    "name, stream, flags, status",
    [
        ("stderr", closed_pipe, "--procedure rinott", 0),
        ("stderr", full_disk, "--procedure rinott", 0),
        ("stderr", full_disk, "--alpha 2", 2),
        ("stdout", closed_pipe, "--budget 500", 3),
        ("stdout", full_disk, "", 1),
        ("stdout", full_disk, "--out r.json", 0),
    ],
)
def test_a_lost_print_keeps_the_status(name, stream, flags, status, monkeypatch, capsys):
    with stream() as broken, monkeypatch.context() as patch:  # closing fails if text is left
        patch.setattr(sys, name, broken)
        assert main(f"select slippage:k=20 --delta 0.3 --seed 1 {flags}".split()) == status
    assert status or name == "stdout" or "Selected" in capsys.readouterr().out


@posix_only("sh")
@pytest.mark.long
def test_a_script_with_a_full_log_runs_to_its_end():
    full_disk().close()
    script = (
        "import parsel\ndef f(x, rng):\n    print('x' * 999)\n    return rng.normal(x)\n"
        "parsel.select(f, [1, 5], delta=1, procedure='rinott').save('r.json')"
    )
    done = run(["sh", "-c", '"$@" >/dev/full 2>&1', "sh", *python("-c", script)])
    assert done.returncode == 0 and Path("r.json").exists()
