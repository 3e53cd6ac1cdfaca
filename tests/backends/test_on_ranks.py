"""Tests that every rank runs. test_transports.py starts them under mpirun."""

import models
import pytest
from support import timeless

import parsel
from parsel.backends import mailbox

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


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


def test_a_message_in_many_pieces(monkeypatch):
    expected = timeless(parsel.screen("beta:k=3000", seed=1))
    monkeypatch.setattr(mailbox, "PIECE", 500)
    assert timeless(parsel.screen("beta:k=3000", seed=1)) == expected
