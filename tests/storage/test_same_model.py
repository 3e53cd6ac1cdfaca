"""A checkpoint must have the model of the run. For ranks, see backends/test_on_ranks.py."""

import textwrap

import models
import pytest
from makers import MAKERS, signed
from support import MODELS, cli_here, finish, kill_tree, python, run, start, wait_for

import parsel


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_checkpoint_knows_its_model(make, tmp_path):
    def select(model, **more):
        return parsel.select(model, [0, 1], delta=0.1, seed=1, checkpoint=tmp_path / "c", **more)

    assert select(make(1), budget=12).status == "stopped"
    with pytest.raises(parsel.InputError, match="another model"):
        select(make(-1))
    resumed = select(make(1))
    assert resumed.selected.system == 1 and not resumed.warnings


@pytest.mark.long
def test_the_same_models_resume_in_a_new_process(tmp_path):
    script = f"""
        import logging, sys, threading, random, parsel, makers as t
        def with_handles(sign):
            log, lock, names = logging.getLogger("m"), threading.Lock(), {{"a", "b", "c"}}
            spare, token = random.Random(), object()
            return lambda x, rng: (log, lock, names, spare, token) and t.signed(x, rng)
        for name, make in (t.MAKERS | {{"handles": with_handles}}).items():
            saved, budget = "{tmp_path.as_posix()}/" + name, int(sys.argv[1])
            print(parsel.select(make(1), [0, 0], delta=0.2, checkpoint=saved, budget=budget).status)
    """
    for budget, status in [(12, "stopped"), (9999, "complete")]:
        done = run(python("-c", textwrap.dedent(script), budget), cwd=MODELS.parent)
        assert done.stdout.split() == [status] * (len(MAKERS) + 1), done.stderr


def test_one_run_at_a_time_and_a_kill_frees_the_file(tmp_path):
    saved, calls = tmp_path / "saved", tmp_path / "calls"
    study = "select", f"{MODELS}:paced", "--systems", f"{MODELS}:SYSTEMS", "--delta", 0.3
    first = start(python("-m", "parsel", *study, "--checkpoint", saved), env=models.pace(calls, 1))
    try:
        wait_for(calls.exists)
        second = cli_here(*study, "--checkpoint", saved)
    finally:
        kill_tree(first)
    assert finish(first).returncode and second.returncode == 2
    assert "Another run is using" in second.stderr
    assert cli_here(*study, "--checkpoint", saved).returncode == 0
    assert sorted(tmp_path.iterdir()) == [calls, saved]


def test_a_communicator_must_be_one():
    with pytest.raises(parsel.InputError, match="mpi4py communicator"):
        parsel.select(signed, [0, 1], delta=1, comm=3)
