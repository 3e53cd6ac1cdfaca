"""A study beside other models, transports and stops. test_combinations.py draws more pairs."""

import functools
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import json_here, long, posix_only
from test_study import answer, fragile, sql

import parsel
from parsel.host.signals import signals

CALLS = []
SOME = "DELETE FROM outputs WHERE (system + replication) % 3 = 0"


@pytest.fixture
def study(tmp_path):
    CALLS.clear()
    return tmp_path / "s.db"


def normal(system, rng):
    CALLS.append(output := rng.normal(system))
    return output


def slow(system, rng):
    time.sleep(0.002)
    return normal(system, rng)


def hangs(system, rng):
    if (output := rng.normal(system)) > 5:
        time.sleep(60)
    return output


class Halving(parsel.Procedure):
    def ask(self):
        return dict.fromkeys(self.survivors, 6) if len(self.survivors) > 1 else None

    def tell(self, outputs):
        self.survivors = sorted(self.survivors, key=lambda i: outputs[i][-1])[1:]


def check_unchanged(ask, study, expected):
    assert answer(ask(study=study)) == expected
    assert answer(again := ask(study=study)) == expected and again.new == 0
    sql(study, SOME)
    assert answer(third := ask(study=study)) == expected and third.new > 0


@pytest.mark.parametrize(
    "given, more",
    [
        ((normal, [0, 1, 2]), {"procedure": Halving}),
        ((fragile, [0, 3, 1]), {"on_failure": "drop", "retries": 1, "batch_means": 2}),
        ((fragile, [0, 3, 1]), {"on_failure": "drop", "procedure": "nsgs"}),
        long((fragile, [0, 3, 1]), {"on_failure": "drop", "procedure": "gsp", "workers": 2}),
        long((hangs, [0, 5, 1]), {"timeout": 0.5, "on_failure": "drop"}),
    ],
)
def test_a_study_changes_no_answer(given, more, study):
    ask = functools.partial(parsel.select, *given, seed=1, delta=0.5, **more)
    expected = answer(ask())
    assert bool(expected["failed"]) == ("on_failure" in more)
    check_unchanged(ask, study, expected)


@pytest.mark.parametrize("problem", ["slippage:k=4", "beta:k=4", long("flowline:R=4,B=3")])
def test_a_built_in_problem_keeps_its_answer(problem, study, tmp_path):
    ask = functools.partial(parsel.select, problem, seed=1, delta=0.3)
    check_unchanged(ask, study, answer(ask(study=tmp_path / "twin.db")))


@posix_only("echo")
def test_a_command_keeps_its_answer(tmp_path):
    (tmp_path / "designs.csv").write_text("x\n1\n2\n")
    ask = "screen", "--command", "echo {x}.{seed}", "--systems", "designs.csv", "--n0", 4
    expected = answer(json_here(*ask, "--seed", 1, cwd=tmp_path))
    for new in (8, 3):
        found = json_here(*ask, "--seed", 1, "--study", "s.db", cwd=tmp_path)
        assert answer(found) == expected and found["new"] == new
        sql(tmp_path / "s.db", SOME)


def test_all_that_is_made_ahead_is_kept_and_never_made_again(study):
    ask = functools.partial(parsel.select, slow, [0, 0.5], seed=1, study=study, look_ahead=True)
    with ThreadPoolExecutor(8) as pool:
        for delta in (1, 0.5, 0.3, 0.2):
            last = ask(delta=delta, executor=pool)
    assert sorted(CALLS) == [x for (x,) in sql(study, "SELECT output FROM outputs ORDER BY 1")]
    assert last.records == parsel.select(normal, [0, 0.5], seed=1, delta=0.2).records


@posix_only("SIGTERM")
def test_a_signal_saves_all_that_is_finished(study):
    def model(system, rng):
        if len(CALLS) == 33:
            CALLS.append(None)
            signal.raise_signal(signal.SIGTERM)
        return normal(system, rng)

    ask = functools.partial(parsel.select, model, [0, 0.1], seed=1, delta=0.3)
    try:
        assert ask(study=study).status == "stopped"
    finally:
        signals.reset()
    resumed = ask(study=study)
    assert resumed.reused == 33 and answer(resumed) == answer(ask())
