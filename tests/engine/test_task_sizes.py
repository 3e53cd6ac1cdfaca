"""Tasks are sized by the times of their own systems."""

import numpy as np

from parsel.engine.scheduler import Scheduler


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
