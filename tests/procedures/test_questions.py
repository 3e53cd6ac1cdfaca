"""Constraints, the top few and the Pareto screen, against oracles that compare all pairs."""

import numpy as np
import pytest
from harness import FALSE_ALARM
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import parsel
from parsel.procedures.race import Race
from parsel.questions.intervals import Measure
from parsel.stats import pareto


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_dominance(seed, objectives):
    points, rivals = np.random.default_rng(seed).choice([-np.inf, 0, 1, 2], (2, objectives, 9))
    expected = [any((r >= p).all() and (r > p).any() for r in rivals.T) for p in points.T]
    assert pareto.dominated(points, rivals).tolist() == expected


def recorded(seed, k=40, n=8):
    rng = np.random.default_rng(seed)
    outputs = rng.uniform(0, 6, (3, k, 1)) + rng.standard_normal((3, k, n))
    return outputs, {i: dict(zip("abc", outputs[:, i], strict=True)) for i in range(k)}


def students_bounds(outputs, up, down):
    mean, error, dof = outputs.mean(axis=2), stats.sem(outputs, axis=2), outputs.shape[2] - 1
    return mean + stats.t.isf(up, dof) * error, mean - stats.t.isf(down, dof) * error


def kept(result):
    return sorted(record.index for record in result.survivors)


@pytest.mark.parametrize("seed", range(10))
def test_a_pareto_screen_with_a_constraint(seed):
    outputs, runs = recorded(seed)
    upper, lower = students_bounds(outputs * [[[1]], [[-1]], [[1]]], 0.1 / 3, 0.1 / 40)
    expected = [
        i
        for i in range(40)
        if upper[2, i] >= 2
        and not any(lower[2, j] >= 2 and (lower[:2, j] > upper[:2, i]).all() for j in range(40))
    ]
    question = {"objectives": {"a": "max", "b": "min"}, "constraints": ["c >= 2"]}
    assert kept(parsel.screen_data(runs, alpha=0.2, **question)) == expected


@pytest.mark.parametrize("seed", range(10))
def test_a_screen_for_the_top(seed):
    outputs, runs = recorded(seed)
    upper, lower = (bound[0] for bound in students_bounds(outputs, 0.1 / 3, 0.1 / 40))
    result = parsel.screen_data(runs, response="a", top=3, alpha=0.2)
    assert kept(result) == [i for i in range(40) if (lower > upper[i]).sum() < 3]
    top = [record.index for record in result.top]
    lead = np.delete(upper, top).max() - lower[top].min()
    assert len(top) == 3 and result.guarantee.epsilon == pytest.approx(max(lead, 0))


@pytest.mark.parametrize("crn", [False, True])
def test_the_races_bounds_share_alpha(crn):
    known = Measure("beds", 1, np.zeros(10), limit=0.0)
    measures = Measure("", 1), Measure("wait", 1, limit=0.0, tolerance=1.0), known
    up, down, pair = Race(k=10, alpha=0.2, measures=measures, top=3, crn=crn).evidence.tails
    assert 3 * 2 * up.tail + 10 * down.tail + 3 * 9 * pair.tail == pytest.approx(0.2)
    assert all(sum(weight for _, weight in side.prior) == 1 for side in (up, down, pair))
    assert (pair.tail > 0) == crn


@parsel.vectorized
def two_outputs(systems, n, rng):
    gain, risk = np.transpose(systems)[:, :, None] + 0.5 * rng.normal(size=(2, len(systems), n))
    return {"gain": gain, "risk": risk}


LIMIT = {"response": "gain", "constraints": ["risk <= 1 +- 0.4"], "delta": 0.4}


@pytest.mark.parametrize(
    "means, options, right",
    [
        ([(0, 1)] + [(-0.401, 0)] * 2 + [(2, 1.401)] * 2, LIMIT, [0]),
        ([(0, 1.401)] * 4, LIMIT, []),
        ([(0.401, 0)] * 2 + [(0, 0)] * 3, {"response": "gain", "top": 2, "delta": 0.4}, [0, 1]),
        ([(0, 1), (5, 1.401), (5, 1.401)], LIMIT | {"top": 2}, [0]),
    ],
)
def test_the_guarantee_in_its_hardest_case(means, options, right):
    results = [parsel.select(two_outputs, means, alpha=0.1, seed=i, **options) for i in range(50)]
    wrong = sum(sorted(record.index for record in result.top) != right for result in results)
    assert wrong <= stats.binom.isf(FALSE_ALARM, 50, 0.1)
    assert {(r.status, r.guarantee.kind, r.guarantee.confidence) for r in results} == {
        ("complete", "pgs", 0.9)
    }


def test_a_skewed_constraint_is_allowed_for():
    """Most runs of the risky systems are well within the limit, and their means are not."""

    def model(scale, rng):
        return {"gain": rng.normal(scale, 0.1), "wait": scale * rng.lognormal(-1.125, 1.5)}

    options = {"response": "gain", "constraints": "wait <= 1 +- 0.5", "delta": 0.2}
    results = [parsel.select(model, [0.7] + [1.51] * 9, seed=i, **options) for i in range(8)]
    assert {result.selected.index for result in results} == {0}
    assert "widened" in results[0].guarantee.assumes
    assert (
        "in doubt" in parsel.screen(model, [0.7] + [1.51] * 9, seed=1, **options).guarantee.assumes
    )
