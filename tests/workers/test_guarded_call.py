"""The child that `timeout` and `retries` run a model in, and the tries that it counts."""

import contextlib
import os
import signal
import sqlite3
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import cli, timeless, wait_for

import parsel
from parsel.host.signals import signals


def test_a_closure_runs_in_one_child_that_is_no_fork(tmp_path, monkeypatch, capfd):
    monkeypatch.delattr(os, "fork", raising=False)
    shift = 3

    def model(system, rng):
        print("call", os.getpid(), "_pytest" in sys.modules)
        return rng.normal(system + shift)

    found = parsel.select(model, [0, 0.5], delta=0.5, seed=1, timeout=60, quiet=True)
    ((_, pid, is_copy),) = {tuple(line.split()) for line in capfd.readouterr().out.splitlines()}
    assert int(pid) != os.getpid() and is_copy == "False" and found.timing.tasks > 1
    assert timeless(found) == timeless(parsel.select(model, [0, 0.5], delta=0.5, seed=1))


def test_errors_hangs_and_crashes_share_the_tries(tmp_path):
    tries = tmp_path / "tries"
    tries.write_text("")

    def model(system, rng):
        if system:
            tries.write_text(text := tries.read_text() + ".")
            time.sleep(600 if len(text) == 2 else 0)
            return os._exit(7) if len(text) == 4 else 1 / 0
        return rng.random()

    result = parsel.screen(model, [0, 1], n0=2, timeout=0.5, retries=3, on_failure="drop")
    assert tries.read_text() == "...."
    assert result.failed[0].reason == "exited with status 7 on replication 0"


def test_a_model_that_holds_a_lock_can_be_timed_out():
    lock = threading.Lock()

    def model(system, rng):
        with lock:
            time.sleep(30)

    with pytest.raises(parsel.ModelError, match="ran past the `timeout`"):
        parsel.screen(model, [0], timeout=0.1)


def test_a_model_that_cannot_be_sent_runs_here_with_a_warning():
    with contextlib.closing(sqlite3.connect(":memory:")) as database:

        def model(system, rng):
            return rng.normal(*database.execute("select ?", [system]).fetchone())

        with pytest.warns(parsel.ParselWarning, match="`timeout` cannot end a call.*Connection"):
            result = parsel.select(model, [0, 5], delta=1, seed=1, timeout=60)
    assert result.selected.system == 5 and "`timeout` cannot end a call" in result.warnings[0]


@pytest.mark.long
def test_a_model_that_uses_mpi_stays_on_its_rank(tmp_path):
    (tmp_path / "m.py").write_text(
        "from mpi4py import MPI\nS = [0]\ndef f(x, rng): return MPI.COMM_WORLD.rank\n"
    )
    flags = "--systems", "m.py:S", "--retries", 1, "--json"
    done = cli("screen", "m.py:f", *flags, ranks=2, cwd=tmp_path, timeout=60)
    assert '"mean": 1.0' in done.stdout and "a crash ends the run" in done.stderr


@pytest.mark.long
def test_each_thread_has_a_child_that_is_ended_on_time():
    def model(system, rng):
        return os.kill(os.getpid(), signal.SIGSTOP) if system == 2 else rng.normal(system)

    with ThreadPoolExecutor(2) as pool:
        result = parsel.screen(model, range(4), executor=pool, timeout=0.5, on_failure="drop")
    assert [record.system for record in result.failed] == [2]


def test_threads_make_no_calls_that_are_not_counted():
    calls = []

    def model(system, rng):
        calls.append(time.sleep(0.002))
        return rng.normal(system)

    with ThreadPoolExecutor(4) as pool:
        result = parsel.screen(model, range(8), n0=10, executor=pool, look_ahead=False)
    assert len(calls) == result.replications == 80


def test_a_stop_keeps_what_the_child_has_finished_of_its_task(tmp_path):
    calls, hanging = [], tmp_path / "hanging"

    def model(system, rng):
        calls.append(system)
        if len(calls) == 500:
            hanging.touch()
            time.sleep(600)
        return rng.normal()

    def stop():
        wait_for(hanging.exists)
        signals.ring("the test")

    with ThreadPoolExecutor(1) as pool:
        pool.submit(stop)
        result = parsel.screen(model, [0, 1], n0=1000, timeout=600, seed=1)
    assert (result.status, result.replications) == ("stopped", 499)
