"""One seed gives one result, and a failure ends every rank."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor

import cases
import loky
import models
import pytest
from support import MODELS, ROOT, cli, cli_json, python, run, timeless

import parsel
from parsel import procedures

ON_RANKS = """
import cases, json, support
from parsel.host import launcher
results = cases.run_all()
if launcher.is_master():
    print(json.dumps([[r.timing.workers, support.timeless(r)] for r in results]))
"""


@pytest.fixture(scope="module")
def serial():
    return [timeless(result) for result in cases.run_all()]


def test_the_cases_cover_every_procedure():
    registered = {(goal, name) for goal, names in procedures.REGISTRY.items() for name in names}
    assert registered == {case[:2] for case in cases.CASES}


def test_local_workers_give_the_serial_result(serial):
    """Each run starts new processes, so this takes a sample of the cases."""
    for i in range(0, 2 * len(cases.CASES), 11):
        model = models.vectorized if i % 2 else models.plain
        assert timeless(cases.run(cases.CASES[i // 2], model, workers=2)) == serial[i]


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, loky.ProcessPoolExecutor])
def test_an_executor_gives_the_serial_result(serial, kind):
    with kind(3) as executor:
        results = cases.run_all(executor=executor)
    assert [timeless(result) for result in results] == serial
    assert (results[0].timing.transport, results[0].timing.workers) == ("executor", 3)


@pytest.mark.parametrize("ranks", [2, 3, 8])
def test_ranks_give_the_serial_result(serial, ranks):
    done = run(python("-c", ON_RANKS, ranks=ranks), cwd=MODELS.parent)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [[ranks - 1, result] for result in serial]


def test_the_tests_that_run_on_every_rank():
    arguments = "-m", "pytest", "-q", "--only-mpi", "-p", "no:cacheprovider", "test_on_ranks.py"
    done = run(python(*arguments, ranks=3), cwd=ROOT / "tests" / "backends")
    assert done.returncode == 0, done.stdout
    assert done.stdout.count(" passed") == 3


def test_local_workers_take_a_closure():
    shift = 5
    result = parsel.screen(lambda mean, rng: rng.normal(mean + shift), [0, 9], workers=2, seed=1)
    assert [(record.system, round(record.mean)) for record in result.survivors] == [(9, 14)]


def test_more_ranks_than_systems():
    arguments = "select", "slippage:k=2", "--procedure", "kn", "--delta", 0.1, "--seed", 1
    assert timeless(cli_json(*arguments, ranks=5)) == timeless(cli_json(*arguments))


def fail(model, how, **details):
    arguments = "screen", f"{MODELS}:{model}", "--systems", f"{MODELS}:SYSTEMS", "--seed", 4
    if how == "ranks":
        return cli(*arguments, ranks=3, timeout=40, **details)
    return cli(*arguments, *["--workers", 2] * (how == "workers"), timeout=40, **details)


@pytest.mark.parametrize("how", ["serial", "workers", "ranks"])
@pytest.mark.parametrize(
    "model, what", [("raises", "raised ZeroDiv"), ("exits", "exited"), ("nan", "returned nan")]
)
def test_a_failure_gives_one_message(model, what, how):
    done = fail(model, how)
    assert done.returncode == 1
    assert done.stderr.count("parsel: error") == done.stderr.count(f"The model {what}") == 1
    assert "system 7 ({'mean': 0.7}), replication" in done.stderr and "seed 4" in done.stderr
    assert (f'{MODELS}", line' in done.stderr) == (model != "nan")
    assert "engine" not in done.stderr


@pytest.mark.parametrize("how", ["workers", "ranks"])
def test_a_failure_does_not_wait_for_a_long_replication(how, tmp_path):
    done = fail("raises_while_another_hangs", how, cwd=tmp_path)
    assert done.returncode == 1 and "ZeroDivisionError" in done.stderr
    assert time.time() - (tmp_path / "hanging").stat().st_mtime < 10


@pytest.mark.parametrize("how", ["workers", "ranks"])
@pytest.mark.parametrize("model", ["dies", "dies_in_c"])
def test_a_worker_that_dies_ends_the_run(model, how):
    done = fail(model, how)
    assert done.returncode == done.stderr.count("parsel: error") == 1
    who = "A worker exited with status 0" if how == "workers" else r"Rank \d exited"
    assert re.search(rf"{who} on system \d.*, seed 4", done.stderr)


def test_a_rank_outlives_its_forks():
    arguments = "--systems", f"{MODELS}:SYSTEMS", "--n0", 2
    assert cli_json("screen", f"{MODELS}:forks", *arguments, ranks=3)["replications"] == 24


@pytest.mark.parametrize("arguments", [["--alpha", 2], ["--nonsense"], ["--workers", 2]])
def test_bad_options_under_mpirun_give_one_message(arguments):
    done = cli("screen", "slippage", *arguments, ranks=3)
    assert (done.returncode, done.stderr.count("parsel: error")) == (2, 1)


def test_what_a_model_prints_stays_out_of_the_json():
    result = cli_json("screen", f"{MODELS}:noisy", "--systems", f"{MODELS}:SYSTEMS", ranks=3)
    assert result["replications"] == 240
