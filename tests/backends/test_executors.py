"""Executors that are not in this process, and what goes wrong with them."""

import json
import os
import threading
import time
import types
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor

import models
import pytest
from support import MODELS, loky_pool, on_loopback, posix_only, python, run, timeless

import parsel
from parsel.backends import executors

STUDY = {"delta": 0.2, "seed": 1}
ON_DASK = """
import json, os, models, parsel
from distributed import Client, LocalCluster

def kill_a_worker(so_far):
    if len(so_far.history) == 3:
        os.kill(min(client.run(os.getpid).values()), 9)

if __name__ == "__main__":
    details = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with LocalCluster(n_workers=2, threads_per_worker=2, **details) as cluster:
        client = Client(cluster)
        first = set(client.run(os.getpid).values())
        results = [
            parsel.select(
                models.slow, models.SYSTEMS, delta=0.2, seed=1,
                executor=client.get_executor(), callback=callback,
            )
            for callback in (None, kill_a_worker)
        ]
        assert first - set(client.run(os.getpid).values())
        assert results[0].timing.workers == 4
    print(json.dumps([json.loads(result.to_json()) for result in results]))
"""
ON_MPI_FUTURES = """
import json, models, parsel
from mpi4py.futures import MPIPoolExecutor

if __name__ == "__main__":
    with MPIPoolExecutor() as executor:
        result = parsel.select(models.slow, models.SYSTEMS, delta=0.2, seed=1, executor=executor)
    print(json.dumps([json.loads(result.to_json())]))
"""


@pytest.fixture(scope="module")
def serial():
    return timeless(parsel.select(models.slow, models.SYSTEMS, **STUDY))


def results_of(script, command, folder):
    (folder / "study.py").write_text(script)
    path = os.pathsep.join([str(MODELS.parent), os.environ.get("PYTHONPATH", "")])
    done = run(command, cwd=folder, env={"PYTHONPATH": path})
    assert done.returncode == 0, done.stderr
    return list(map(timeless, json.loads(done.stdout)))


@posix_only("a network namespace, to keep its servers apart")
@pytest.mark.long
def test_dask_also_with_a_worker_killed(serial, tmp_path):
    assert results_of(ON_DASK, on_loopback(python("study.py")), tmp_path) == [serial] * 2


@pytest.mark.long
def test_mpi4py_futures(serial, tmp_path):
    command = python("-m", "mpi4py.futures", "study.py", ranks=3)
    assert results_of(ON_MPI_FUTURES, command, tmp_path) == [serial]


@pytest.mark.long
def test_the_model_is_loaded_once_a_process(tmp_path):
    class Counted:
        def __call__(self, system, rng):
            return models.slow(system, rng)

        def __getstate__(self):
            return True

        def __setstate__(self, state):
            with open(tmp_path / "loads", "a") as file:
                print(os.getpid(), file=file)

    with loky_pool(2) as executor:
        result = parsel.select(Counted(), models.SYSTEMS, executor=executor, **STUDY)
    loads = (tmp_path / "loads").read_text().split()
    assert len(loads) == len(set(loads)) <= 2 and result.timing.tasks > 10


def test_workers_says_how_many_tasks_are_under_way():
    lock, running, most = threading.Lock(), set(), []

    def model(system, rng):
        with lock:
            running.add(threading.get_ident())
            most.append(len(running))
        time.sleep(0.002)
        running.remove(threading.get_ident())
        return rng.random()

    with ThreadPoolExecutor(8) as executor:
        parsel.screen(model, range(20), executor=executor, workers=3)
    assert max(most) == 3


@pytest.mark.parametrize(
    "problem, options", [("flowline:R=7,B=4", {}), ("slippage", {"timeout": 20})]
)
def test_threads_keep_their_generators_and_children_apart(problem, options):
    with ThreadPoolExecutor(3) as executor:
        threaded = parsel.select(problem, executor=executor, **STUDY | options)
    assert timeless(threaded) == timeless(parsel.select(problem, **STUDY))


def test_a_broken_pool_ends_the_run_with_its_work_saved(tmp_path):
    with loky_pool(2) as executor:
        options = {"executor": executor, "checkpoint": tmp_path / "saved"}
        with pytest.raises(parsel.ModelError, match="(?s)The executor lost a task.* on system"):
            parsel.screen(models.dies, models.SYSTEMS, **options)
    assert (tmp_path / "saved").exists()


def test_a_broken_pool_names_all_the_tasks_under_way():
    def submit(function, *arguments):
        futures.append(Future())
        if len(futures) == 4:  # the last is answered, and then the pool breaks
            futures[3].set_result(function(*arguments))
            for future in futures[:3]:
                future.set_exception(BrokenExecutor())
        return futures[-1]

    futures, pool = [], types.SimpleNamespace(submit=submit)
    with pytest.raises(parsel.ModelError, match="which of these 3 tasks") as raised:
        parsel.screen(models.plain, models.SYSTEMS, n0=2, executor=pool, workers=4)
    assert len(set(str(raised.value).splitlines()[2:])) == 3


@pytest.mark.parametrize("look_ahead", [True, False])
def test_workers_that_arrive_late_are_used_and_change_nothing(look_ahead, serial, monkeypatch):
    def slow(system, rng):
        if threading.get_ident() not in threads:
            threads.add(threading.get_ident())
            all_four.wait()
        return models.slow(system, rng)

    all_four = threading.Barrier(4, timeout=20)
    threads, sizes = set(), iter([{}, {}, {"a": 2}, {"a": 2, "b": 2}])
    monkeypatch.setattr(executors, "ASK_EVERY", 0.0)
    with ThreadPoolExecutor(4) as pool:
        client = types.SimpleNamespace(nthreads=lambda: next(sizes, {"b": 2}))
        late = types.SimpleNamespace(submit=pool.submit, _client=client)
        result = parsel.select(slow, models.SYSTEMS, executor=late, look_ahead=look_ahead, **STUDY)
    assert result.timing.workers == len(threads) == 4 and timeless(result) == serial


def test_an_evaluation_uses_workers_that_arrive_late(monkeypatch):
    monkeypatch.setattr(executors, "ASK_EVERY", 0.0)
    sizes, study = iter([{}]), {"delta": 0.5, "seed": 1, "macroreplications": 8}
    with ThreadPoolExecutor(3) as pool:
        client = types.SimpleNamespace(nthreads=lambda: next(sizes, {"a": 3}))
        late = types.SimpleNamespace(submit=pool.submit, _client=client)
        found = parsel.evaluate("slippage:k=4", executor=late, **study)
    assert found.timing.workers == 3
    assert timeless(found) == timeless(parsel.evaluate("slippage:k=4", **study))
