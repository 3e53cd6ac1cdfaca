"""Tests that every rank runs. test_transports.py starts them all in one mpirun, on four ranks."""

import functools
import time

import makers
import models
import pytest
from support import MODELS, cli_here, timeless

import parsel
from parsel.backends import mailbox, mpi

pytestmark = pytest.mark.mpi(min_size=4)
SYSTEMS = "--systems", f"{MODELS}:SYSTEMS"


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


def alone(comm):
    return comm.Split(comm.rank)


def cli_on(comm, *arguments):
    """Run a command, and return the master's status and all that the ranks printed."""
    ends = comm.allgather(cli_here(*arguments))
    return ends[0].returncode, "".join(x.stdout for x in ends), "".join(x.stderr for x in ends)


def as_alone(comm, run, *arguments, **options):
    """Return the result from all the ranks, which must be what one finds alone."""
    together = run(*arguments, seed=1, **options)
    assert timeless(together) == timeless(run(*arguments, seed=1, comm=alone(comm), **options))
    return together


def test_every_rank_gets_the_result_and_the_drawn_seed(comm):
    result = parsel.select(models.plain, models.SYSTEMS, delta=0.2)
    assert result.timing.workers == comm.size - 1
    assert comm.allgather(timeless(result)) == [timeless(result)] * comm.size


def test_every_rank_raises_a_failure_and_can_go_on():
    with pytest.raises(parsel.ModelError, match="system 7"):
        parsel.screen(models.raises, models.SYSTEMS)
    assert parsel.screen(models.plain, models.SYSTEMS).replications == 240


def test_ranks_with_different_systems_are_refused(comm):
    with pytest.raises(parsel.InputError, match="other systems than rank 0"):
        parsel.screen(models.plain, [{"mean": comm.rank}, {"mean": 0}])


def test_the_users_own_messages_are_left_alone(comm):
    sent = comm.isend("mine", (comm.rank + 1) % comm.size)
    parsel.screen(models.plain, models.SYSTEMS)
    assert comm.recv() == "mine"
    sent.wait()


def test_a_freed_communicator_leaves_no_copy_behind(comm):
    handles = set()  # MPI gives the number of a freed communicator to a later one
    for _ in range(10):
        own = comm.Split(0)
        parsel.select(models.slow, models.FEW, delta=2, n0=2, seed=1, comm=own)
        handles.add(mpi.world(own)._mail._comm.py2f())
        own.Free()
    assert len(handles) <= 6


def test_a_message_in_many_pieces(monkeypatch):
    expected = timeless(parsel.screen("beta:k=3000", seed=1))
    monkeypatch.setattr(mailbox, "PIECE", 500)
    assert timeless(parsel.screen("beta:k=3000", seed=1)) == expected


def test_more_ranks_than_systems(comm):
    found = as_alone(comm, parsel.select, "slippage:k=2", procedure="kn", delta=0.1)
    assert found.timing.workers == 3


def test_an_evaluation_gives_the_serial_figures(comm):
    as_alone(comm, parsel.evaluate, "slippage:k=4", delta=0.5, macroreplications=6)


def test_a_rank_outlives_its_forks():
    assert parsel.screen(models.forks, models.SYSTEMS, n0=2).replications == 24


def test_several_outputs(comm):
    question = {"response": "gain", "constraints": ["risk <= 0.5 +- 0.2"], "delta": 0.2}
    assert as_alone(comm, parsel.select, models.two, models.FEW, **question).selected.index == 1


@pytest.mark.parametrize("look_ahead", [True, False])
def test_ranks_look_ahead_unless_told_not_to(comm, look_ahead):
    calls = []

    def model(mean, rng):
        calls.append(1)
        time.sleep(0.02 if look_ahead else 0.004)
        return rng.normal(mean, 0.5)

    options = {"delta": 0.3, "seed": 1, "look_ahead": look_ahead}
    result = parsel.select(model, [0, 0.5], **options)
    assert (comm.allreduce(len(calls)) > result.replications) == look_ahead
    serial = parsel.select(
        lambda mean, rng: rng.normal(mean, 0.5), [0, 0.5], comm=alone(comm), **options
    )
    assert result.records == serial.records


@pytest.mark.parametrize(
    "model, what", [("raises", "raised ZeroDiv"), ("exits", "exited"), ("nan", "returned nan")]
)
def test_a_failure_gives_one_message(comm, model, what):
    status, _, err = cli_on(comm, "screen", f"{MODELS}:{model}", *SYSTEMS)
    assert status == err.count("parsel: error") == err.count(f"The model {what}") == 1
    assert "system 7 ({'mean': 0.7}), replication" in err


@pytest.mark.parametrize("flags", [["--alpha", 2], ["--nonsense"], ["--workers", 2]])
def test_bad_options_give_one_message(comm, flags):
    status, _, err = cli_on(comm, "screen", "slippage", *flags)
    assert (status, err.count("parsel: error")) == (2, 1)


def test_doctor(comm):
    status, out, _ = cli_on(comm, "doctor")
    assert status == 0 and "a master and 3 workers" in out and "1 MiB" in out


def test_ranks_that_disagree_are_named(comm):
    odd = comm.rank == 2
    systems = [[x, x + (odd and x == 333)] for x in range(1000)]
    for run, model, given, options in [
        (parsel.select, makers.signed, [0, 1], {"minimize": odd}),
        (parsel.select, makers.signed, [0, 1], {"crn": odd}),
        (parsel.screen if odd else parsel.select, makers.signed, [0, 1], {}),
        (parsel.select, lambda x, rng: 0, systems, {}),
    ]:
        with pytest.raises(parsel.InputError, match="^Rank 2 has "):
            run(model, given, delta=1, **options)
    for make in makers.MAKERS.values():
        with pytest.raises(parsel.InputError, match="^Rank 2 has "):
            parsel.select(make(-1 if odd else 1), [0, 1], delta=1)


def test_ranks_may_differ_in_what_does_not_matter(comm):
    model = functools.partial(lambda x, rng, folder: rng.normal(x), folder=f"scratch{comm.rank}")
    result = parsel.select(model, [0, 1], delta=1, seed=comm.rank + 5, quiet=comm.rank > 0)
    assert result.seed == 5 and "model.folder differs" in result.warnings[0]


def test_a_study_keeps_all_that_the_ranks_make(comm, tmp_path):
    calls = []

    def model(mean, rng):
        time.sleep(0.005)
        calls.append(output := rng.normal(mean, 0.5))
        return output

    study = comm.bcast(tmp_path / "s.db")
    ask = functools.partial(parsel.select, model, [0, 0.5], seed=1)
    first, made = ask(delta=0.6, study=study), sum(comm.allgather(calls), [])
    calls.clear()  # or the ranks' models would differ
    second = ask(delta=0.2, study=study)
    made += sum(comm.allgather(calls), [])
    assert len(made) - len(set(made)) < comm.size  # an interrupt may cost each worker one
    assert second.reused >= min(first.replications, second.replications)
    assert second.records == ask(delta=0.2, comm=alone(comm)).records


def test_each_communicator_has_its_own_study(comm):
    odd = comm.rank % 2
    study = functools.partial(parsel.select, makers.closure(2 * odd - 1), [0, 1, 2], delta=0.5)
    found, serial = study(seed=1, comm=comm.Split(odd)), study(seed=1, comm=alone(comm))
    assert found.survivors == serial.survivors and found.selected.system == 2 * odd
    assert (found.timing.transport, serial.timing.transport) == ("mpi", "serial")
    assert parsel.select(makers.signed, [0, 1], delta=1).timing.workers == 3
