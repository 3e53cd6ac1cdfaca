"""Give a procedure and its oracle the same outputs, and compare all that they decide."""

import numpy as np
import pytest

import parsel


class Tape:
    """Hands out each system's row of outputs in order, and counts those `used`."""

    def __init__(self, outputs):
        self.outputs, self.used = outputs, [0] * len(outputs)

    def take(self, systems, n):
        rows = []
        for i in systems:
            rows.append(self.outputs[i][self.used[i] : self.used[i] + n])
            self.used[i] += n
        return np.array(rows)

    def run(self, goal, procedure, **options):
        model = parsel.vectorized(lambda systems, n, rng: self.take(systems, n))
        return goal(model, range(len(self.used)), procedure=procedure, seed=1, **options)


def normal(mean, sd, length=8000):
    noise = np.random.default_rng(1).standard_normal((len(mean), length))
    return np.reshape(mean, (-1, 1)) + np.reshape(sd, (-1, 1)) * noise


def agree(outputs, oracle, goal, procedure, **options):
    """Assert the same sample sizes, survivors and means. Return the procedure's result."""
    ours, theirs = Tape(outputs), Tape(outputs)
    result = ours.run(goal, procedure, **options)
    expected = oracle(theirs, range(len(outputs)), **options)
    assert ours.used == theirs.used
    assert {record.index: record.mean for record in result.survivors} == pytest.approx(expected)
    if goal is parsel.select:
        assert result.selected.index == max(expected, key=expected.get)
    return result


def at_the_edge(outputs, oracle, **options):
    """Return the outputs with system 0 lowered just too little, and just enough, to be dropped.

    Only a procedure whose margin is the oracle's, to about 1e-5, can agree with it on both.
    """

    def lowered(by):
        return [outputs[0] - by, *outputs[1:]]

    def decisions(by):
        tape = Tape(lowered(by))
        return 0 in oracle(tape, range(len(outputs)), **options), tape.used[0]

    low, high = 0.0, 16.0
    dropped = decisions(high)
    if decisions(low) == dropped:
        low = -4.0
    assert decisions(low) != dropped, "the problem has no edge"
    while high - low > 1e-5:
        middle = (low + high) / 2
        low, high = (low, middle) if decisions(middle) == dropped else (middle, high)
    return lowered(low - 1e-6), lowered(high + 1e-6)


def stated(result):
    return result.guarantee.kind, round(result.guarantee.confidence, 12), result.guarantee.delta
