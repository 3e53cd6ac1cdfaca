"""One seed gives one result, and a failure ends every rank."""

import functools
import json
import re
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cases
import pytest
from support import MODELS, cli, cli_here, loky_pool, long, python, run, timeless

import parsel
from parsel import procedures

ON_RANKS = """
import cases, json, sys
from parsel.host import launcher
results = [cases.run_number(int(number)) for number in sys.argv[1:]]
if launcher.is_master():
    print(json.dumps([json.loads(result.to_json()) for result in results]))
"""


@functools.cache
def serial(number):
    return timeless(cases.run_number(number))


def test_the_cases_cover_every_procedure():
    """`feasible` needs named outputs, so it is left to the test of combinations."""
    registered = {
        (goal, name) for goal in ("select", "screen") for name in procedures.REGISTRY[goal]
    }
    assert registered == {case[:2] for case in cases.CASES}


@pytest.mark.parametrize("number", [18, *map(long, cases.RUNS[::11])])
def test_local_workers_give_the_serial_result(number):
    """Each run starts new processes, so this takes a sample of the cases."""
    assert timeless(cases.run_number(number, workers=2)) == serial(number)


@pytest.mark.parametrize(
    "kind, numbers",
    [
        (ThreadPoolExecutor, cases.EACH_CASE_ONCE[::3]),
        (loky_pool, cases.EACH_CASE_ONCE[:2]),
        long(ThreadPoolExecutor, cases.RUNS),
        long(loky_pool, cases.RUNS),
    ],
)
def test_an_executor_gives_the_serial_result(kind, numbers):
    with kind(3) as executor:
        results = [cases.run_number(number, executor=executor) for number in numbers]
    assert list(map(timeless, results)) == list(map(serial, numbers))
    assert (results[0].timing.transport, results[0].timing.workers) == ("executor", 3)


@pytest.mark.parametrize(
    "ranks, numbers", [(3, cases.EACH_CASE_ONCE), *(long(n, cases.RUNS) for n in (2, 3, 8))]
)
def test_ranks_give_the_serial_result(ranks, numbers):
    done = run(python("-c", ON_RANKS, *numbers, ranks=ranks), cwd=MODELS.parent)
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    assert list(map(timeless, results)) == list(map(serial, numbers))
    assert {result["timing"]["workers"] for result in results} == {ranks - 1}


@pytest.mark.long
def test_the_tests_that_run_on_every_rank():
    flags = "-qx --only-mpi --noconftest -p pytest_mpi -p no:cacheprovider".split()
    command = python("-m", "pytest", *flags, Path(__file__).with_name("test_on_ranks.py"), ranks=4)
    done = run(command, env={"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"})
    assert done.returncode == 0, done.stdout
    assert done.stdout.count(" passed") == 4


def test_local_workers_take_a_closure():
    shift = 5
    result = parsel.screen(lambda mean, rng: rng.normal(mean + shift), [0, 9], workers=2, seed=1)
    assert [(record.system, round(record.mean)) for record in result.survivors] == [(9, 14)]


def fail(model, how, **details):
    arguments = "screen", f"{MODELS}:{model}", "--systems", f"{MODELS}:SYSTEMS", "--seed", 4
    if how == "serial":
        return cli_here(*arguments, **details)
    if how == "ranks":
        return cli(*arguments, ranks=3, timeout=40, **details)
    return cli(*arguments, "--workers", 2, timeout=40, **details)


@pytest.mark.parametrize("how", ["serial", long("workers"), long("ranks")])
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
    assert done.returncode == done.stderr.count("parsel: error") == 1
    assert done.stderr.count("The model raised ZeroDivisionError") == 1
    assert f'{MODELS}", line' in done.stderr


@pytest.mark.parametrize(
    "model, how",
    [
        ("dies", "workers"),
        ("dies_in_c", "ranks"),
        ("overflows", "ranks"),
        long("dies_in_c", "workers"),
        long("dies", "ranks"),
    ],
)
def test_a_worker_that_dies_ends_the_run(model, how):
    done = fail(model, how)
    assert done.returncode == done.stderr.count("parsel: error") == 1
    who = "A worker exited with status 0" if how == "workers" else r"Rank \d exited"
    assert re.search(rf"{who} on system \d.*, seed 4", done.stderr)


@pytest.mark.long
@pytest.mark.parametrize("arguments", [["--alpha", 2], ["--nonsense"], ["--workers", 2]])
def test_bad_options_under_mpirun_give_one_message(arguments):
    done = cli("screen", "slippage", *arguments, ranks=3)
    assert (done.returncode, done.stderr.count("parsel: error")) == (2, 1)


@pytest.mark.parametrize("start_mpi", [long("from mpi4py import MPI"), ""])
@pytest.mark.long
def test_rank_0_says_what_it_waits_for(start_mpi):
    script = f"""
        import time, parsel
        {start_mpi}
        from parsel.host import launcher
        from parsel import backends
        backends.mpi.PATIENCE = 0.3
        time.sleep(0 if launcher.is_master() else 2)
        parsel.select("slippage", delta=1)
    """
    done = run(python("-c", textwrap.dedent(script), ranks=2), timeout=30)
    assert done.returncode == 0 and "rank 0 is waiting for the other ranks" in done.stderr
