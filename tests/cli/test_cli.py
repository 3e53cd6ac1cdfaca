import os

import pytest
from support import MODELS, cli, cli_here, cli_json, posix_only, python, run

from parsel.cli import demo, main
from parsel.problems.flowline import exact_rate
from parsel.report import progress

PRINTS = """
import atexit, os
atexit.register(print, "bye")
XS = ["MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"]

def f(name, rng):
    print("a line from the model")
    return int(os.environ.get(name, 0))
"""


def assert_is_the_demo(done):
    assert done.returncode == 0
    for part in ("sttb: ", "bipass: ", "ikn: ", "Try next"):
        assert done.stdout.count(part) == 1


def test_the_demo_on_fewer_systems(monkeypatch):
    monkeypatch.setattr(demo, "PROBLEM", "beta:k=3")
    assert_is_the_demo(cli_here())


@pytest.mark.long
def test_the_demo_under_mpirun():
    assert_is_the_demo(cli(ranks=3))


@pytest.mark.long
def test_the_flow_line_is_solved_under_mpirun():
    result = cli_json("select", "flowline:R=20,B=20", "--delta", 0.1, "--seed", 1, ranks=3)
    assert exact_rate(**result["selected"]["system"]) >= 5.776122 - 0.1


def test_a_model_file_in_another_folder(tmp_path):
    (tmp_path / "helper.py").write_text("PEAK = 3")
    (tmp_path / "mine.py").write_text(
        "from helper import PEAK\nXS = range(6)\ndef cost(x, rng): return rng.normal((x - PEAK)**2)"
    )
    arguments = (
        "select mine.py:cost --systems mine.py:XS --delta 0.5 --minimize --workers 2 --seed 1"
    )
    assert cli_here(*arguments.split(), cwd=tmp_path).stdout.startswith("Selected: system 3\n")


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("select", "Name a model"),
        ("select slipage --delta 1", "Did you mean 'slippage'"),
        ("select slippage:k=ten --delta 1", "k must be a whole number"),
        ("select slippage:k=1e12 --delta 1", "past the limit"),
        ("select slippage", "--delta"),
        ("select slippage --delta 1 --best-share 5%", "between 0 and 1, such as 0.001, not '5%'"),
        ("screen slippage --workers all", "--workers must be a whole number"),
        ("screen slippage --bounds 0 inf.", "--bounds must be two finite numbers"),
        ("screen --command true --command-timeout 1h", "a positive number of seconds, not '1h'"),
        ("screen --data runs.csv --command-timeout 1", "--command-timeout needs a --command"),
        ("select missing.py:f --delta 1", "There is no file"),
        (f"screen {MODELS}:plian", "Did you mean 'plain'"),
        (f"screen {MODELS}:plain", "--systems"),
        ("screen slippage --update-variance", "does not take --update-variance"),
        ("screen slippage --procedure bipass", "--size or --budget or --max-time"),
        ("screen slippage --out result.txt", "must end in .json"),
        ("screen slippage --out missing/result.json", "Cannot write"),
    ],
)
def test_bad_usage(arguments, message, capsys):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert message in err and not out


def test_a_log_gets_plain_lines(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_AFTER", 0)
    monkeypatch.setattr(progress, "LINE_EVERY", 0)
    assert main("screen slippage --procedure bipass --budget 500".split()) == 0
    assert "parsel: bipass round 3 (60%): 10 survivors, 300 replications" in capsys.readouterr().err


@posix_only("a pseudo-terminal")
@pytest.mark.long
def test_a_terminal_gets_a_bar():
    ours, theirs = os.openpty()
    command = f"screen {MODELS}:slow --systems {MODELS}:SYSTEMS --n0 130".split()
    script = f'exec "$@" 2>{os.ttyname(theirs)}'
    run(["sh", "-c", script, "sh", *python("-m", "parsel", *command)], env={"TERM": "xterm"})
    shown = os.read(ours, 1 << 16).decode()
    assert "12 survivors" in shown and "━" in shown


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_worker_loads_nothing_heavy(ranks, tmp_path):
    heavy = set("scipy.stats scipy.special pyarrow openpyxl numba rich pandas matplotlib".split())
    heavy |= set() if ranks else {"mpi4py"}
    # The master reads the designs with Arrow. The selection's calls follow the workers' screens.
    (tmp_path / "designs.csv").write_text("x\n" + "\n".join(map(str, range(200))))
    (tmp_path / "mine.py").write_text(
        "import sys\n"
        "def f(design, rng):\n"
        f"    assert not (loaded := {heavy} & sys.modules.keys()), loaded\n"
        "    return rng.normal(design['x'] / 50)"
    )
    arguments = "select mine.py:f --systems designs.csv --screen sttb --delta 0.5 --seed 1".split()
    result = cli_json(*arguments, *([] if ranks else ["--workers", 2]), ranks=ranks, cwd=tmp_path)
    assert result["timing"]["worker_screen"] > 0 and len(result["history"]) > 1


def test_what_a_model_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "mine.py").write_text(PRINTS)
    found = cli_json("screen", "mine.py:f", "--systems", "mine.py:XS", cwd=tmp_path)
    assert found["replications"] == 60


def test_ranks_keep_prints_out_of_the_json_and_limit_the_threads_not_set(tmp_path):
    (tmp_path / "mine.py").write_text(PRINTS)
    study = "screen mine.py:f --systems mine.py:XS --delta 9".split()
    found = cli_json(*study, ranks=2, cwd=tmp_path, env={"MKL_NUM_THREADS": "4"})
    assert [record["mean"] for record in found["survivors"]] == [4, 1, 1]
