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
