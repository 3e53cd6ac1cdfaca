"""A checkpoint, and every rank, must have the model of the run."""

import functools
import textwrap
from pathlib import Path

import models
import numpy as np
import pytest
from support import MODELS, cli, finish, kill_tree, python, run, start, wait_for

import parsel

SIGN = 1
HERE = {"cwd": Path(__file__).parent, "env": {"PYTHONPATH": str(MODELS.parent)}}


def signed(x, rng, sign=1):
    return rng.normal(np.sum(sign) * x)


def closure(sign):
    return lambda x, rng: signed(x, rng, sign)


def default(sign):
    def model(x, rng, sign=sign):
        return signed(x, rng, sign)

    return model


class Plant:
    def __init__(self, sign):
        self.settings, self.calls = {"sign": sign}, 0

    def __call__(self, x, rng):
        self.calls += 1
        return signed(x, rng, self.settings["sign"])

    def run(self, x, rng):
        return self(x, rng)


class Slotted:
    __slots__ = ("sign",)

    def __init__(self, sign):
        self.sign = sign

    def __call__(self, x, rng):
        return signed(x, rng, self.sign)


def by_global(sign):
    globals()["SIGN"] = sign
    return lambda x, rng: signed(x, rng, SIGN)


def by_code(sign):
    return (lambda x, rng: rng.normal(x)) if sign > 0 else (lambda x, rng: rng.normal(-x))


MAKERS = {
    "partial": lambda sign: functools.partial(signed, sign=sign),
    "array": lambda sign: functools.partial(signed, sign=np.r_[np.zeros(2000), sign, 0, 0, 0, 0]),
    "closure": closure,
    "default": default,
    "object": Plant,
    "slots": Slotted,
    "method": lambda sign: Plant(sign).run,
    "vectorized": lambda sign: parsel.vectorized(
        lambda xs, n, rng: sign * rng.normal(xs, size=(n, len(xs))).T
    ),
    "global": by_global,
    "code": by_code,
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_checkpoint_knows_its_model(make, tmp_path):
    def select(model, **more):
        return parsel.select(model, [0, 1], delta=0.1, seed=1, checkpoint=tmp_path / "c", **more)

    assert select(make(1), budget=12).status == "stopped"
    with pytest.raises(parsel.InputError, match="another model"):
        select(make(-1))
    resumed = select(make(1))
    assert resumed.selected.system == 1 and not resumed.warnings


def test_the_same_models_resume_in_a_new_process(tmp_path):
    script = f"""
        import logging, sys, threading, random, parsel, test_same_model as t
        def with_handles(sign):
            log, lock, names = logging.getLogger("m"), threading.Lock(), {{"a", "b", "c"}}
            spare, token = random.Random(), object()
            return lambda x, rng: (log, lock, names, spare, token) and t.signed(x, rng)
        for name, make in (t.MAKERS | {{"handles": with_handles}}).items():
            saved, budget = "{tmp_path}/" + name, int(sys.argv[1])
            print(parsel.select(make(1), [0, 0], delta=0.2, checkpoint=saved, budget=budget).status)
    """
    for budget, status in [(12, "stopped"), (9999, "complete")]:
        done = run(python("-c", textwrap.dedent(script), budget), **HERE)
        assert done.stdout.split() == [status] * (len(MAKERS) + 1), done.stderr


def test_one_run_at_a_time_and_a_kill_frees_the_file(tmp_path):
    saved, calls = tmp_path / "saved", tmp_path / "calls"
    study = "select", f"{MODELS}:paced", "--systems", f"{MODELS}:SYSTEMS", "--delta", 0.3
    first = start(python("-m", "parsel", *study, "--checkpoint", saved), env=models.pace(calls, 1))
    try:
        wait_for(calls.exists)
        second = cli(*study, "--checkpoint", saved)
    finally:
        kill_tree(first)
    assert finish(first).returncode and second.returncode == 2
    assert "Another run is using" in second.stderr
    assert cli(*study, "--checkpoint", saved).returncode == 0
    assert sorted(tmp_path.iterdir()) == [calls, saved]


def on_ranks(body, ranks=3, timeout=30):
    head = "import functools, time, parsel, test_same_model as t\nfrom mpi4py import MPI\n"
    script = head + "rank = MPI.COMM_WORLD.rank\n" + textwrap.dedent(body)
    return run(python("-c", script, ranks=ranks), timeout=timeout, **HERE)


def test_ranks_that_disagree_are_named():
    done = on_ranks("""
        odd = rank == 2
        systems = [[x, x + (odd and x == 333)] for x in range(1000)]
        for call in [
            lambda: parsel.select(t.signed, [0, 1], delta=1, minimize=odd),
            lambda: parsel.select(t.signed, [0, 1], delta=1, crn=odd),
            lambda: (parsel.screen if odd else parsel.select)(t.signed, [0, 1], delta=1),
            lambda: parsel.select(lambda x, rng: 0, systems, delta=1),
            *(lambda m=m: parsel.select(m(-1 if odd else 1), [0, 1], delta=1) for m in t.MAKERS.values()),
        ]:
            try:
                call()
            except parsel.InputError as error:
                rank or print(str(error)[:11])
    """)  # noqa: E501
    assert done.stdout.splitlines() == ["Rank 2 has "] * (4 + len(MAKERS)), done.stderr


def test_ranks_may_differ_in_what_does_not_matter():
    done = on_ranks("""
        model = functools.partial(lambda x, rng, folder: rng.normal(x), folder=f"scratch{rank}")
        result = parsel.select(model, [0, 1], delta=1, seed=rank + 5, quiet=rank > 0)
        assert result.seed == 5 and "model.folder differs" in result.warnings[0]
    """)
    assert done.returncode == 0, done.stderr


def test_each_communicator_has_its_own_study():
    done = on_ranks(
        """
        half = MPI.COMM_WORLD.Split(rank % 2)
        model = t.closure(1 if rank % 2 else -1)
        found = parsel.select(model, [0, 1, 2], delta=0.5, seed=1, comm=half)
        alone = parsel.select(model, [0, 1, 2], delta=0.5, seed=1, comm=MPI.COMM_SELF)
        assert found.survivors == alone.survivors and found.selected.system == 2 * (rank % 2)
        assert (found.timing.transport, alone.timing.transport) == ("mpi", "serial")
        assert parsel.select(t.signed, [0, 1], delta=1).timing.workers == 3
        """,
        ranks=4,
    )
    assert done.returncode == 0, done.stderr
    with pytest.raises(parsel.InputError, match="mpi4py communicator"):
        parsel.select(signed, [0, 1], delta=1, comm=3)


@pytest.mark.parametrize("start_mpi", ["from mpi4py import MPI", ""])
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
