"""How tasks are sized, and which go first."""

import numpy as np
import pytest

from parsel.engine.scattered_round import ScatteredRound
from parsel.engine.scheduler import Scheduler
from parsel.procedures.shared.base import request


def first_size(seconds_of_system_0):
    scheduler = Scheduler(workers=2, k=1)

    def upcoming(size):
        return np.zeros(size, dtype=int)

    worker, _, _ = scheduler.assign(10_000, upcoming)
    scheduler.finished(worker, 1, 0.011)
    scheduler.note_costs(np.array([0]), np.array([seconds_of_system_0]))
    return scheduler.assign(10_000, upcoming)[1]


def test_a_task_of_a_slow_system_has_fewer_outputs():
    assert first_size(0.0) == 19  # not yet timed: 0.2 s, at the average of 11 ms
    assert first_size(0.06) == 4
    assert first_size(0.007) == 29


def test_a_first_task_is_short_in_time_and_leaves_most_of_the_round():
    assert Scheduler(workers=10).assign(10_000)[1:] == (32, 0.2)
    assert Scheduler(workers=10).assign(200)[1] == 5
    assert Scheduler(workers=10).assign(10)[1] == 1


def test_many_workers_take_the_end_of_a_round_in_one_task_each():
    def size(workers):
        scheduler = Scheduler(workers)
        scheduler.finished(scheduler.assign(1)[0], 1, 1 / 128)
        return scheduler.assign(16 * workers)[1]

    assert size(4) == 12  # and the rest in ever smaller tasks
    assert size(99) == 16


def test_first_tasks_differ_in_size_so_that_they_end_one_by_one():
    scheduler = Scheduler(workers=8)
    assert [scheduler.assign(10_000)[1] for _ in range(8)] == [32, 29, 26, 23, 20, 17, 14, 11]


def timed(workers, k=0):
    """Return a scheduler that has seen one output take 10 ms."""
    scheduler = Scheduler(workers, k)
    scheduler.finished(scheduler.assign(1)[0], 1, 0.01)
    return scheduler


def test_a_task_may_overrun_while_the_round_has_long_to_go():
    assert timed(4).assign(100_000)[1:] == (20, 0.4)
    assert timed(4).assign(40)[1:] == (8, pytest.approx(0.1))


def test_a_narrow_round_goes_to_fewer_workers_if_tasks_are_slow_to_send():
    scheduler = timed(100)
    assert scheduler.assign(100)[1] == 1
    for _ in range(2000):
        scheduler.note_sending(0.001)
    assert scheduler.assign(100)[1] == 8  # 13 tasks of 6 ms to handle, and 80 ms to simulate


def test_the_outputs_of_slow_systems_are_lent_first():
    scheduler, systems = timed(2, k=4), np.arange(4)
    scheduler.note_costs(systems, np.array([0.01, 0.05, 0.001, 0.03]))
    current = ScatteredRound(request(systems, np.zeros(4, int), np.full(4, 2)), {})
    current.put_first(scheduler.are_slow)
    assert current.upcoming(8).tolist() == [1, 1, 3, 3, 0, 0, 2, 2]
