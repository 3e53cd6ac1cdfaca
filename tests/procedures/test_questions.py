"""Constraints, the top few and the Pareto screen, against oracles that compare all pairs."""

import numpy as np
import pytest
from harness import FALSE_ALARM
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import parsel
from parsel.procedures.race import Race
from parsel.questions.measures import Measure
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
    """Under `crn`, systems have a correlation of a half."""
    *means, places = np.transpose(systems)
    noise = rng.normal(size=(2, len(systems), 6, n))
    noise = noise[:, :, 5] + noise[:, np.arange(len(systems)), places.astype(int)]
    gain, risk = np.array(means)[:, :, None] + 0.35 * noise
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
@pytest.mark.parametrize(
    "runs, crn", [(6, False), *(pytest.param(60, x, marks=pytest.mark.long) for x in (False, True))]
)
def test_the_guarantee_in_its_hardest_case(means, options, right, runs, crn):
    systems, options = [(*mean, i) for i, mean in enumerate(means)], options | {"crn": crn}
    results = [
        parsel.select(two_outputs, systems, alpha=0.1, seed=i, **options) for i in range(runs)
    ]
    wrong = sum(sorted(record.index for record in result.top) != right for result in results)
    assert wrong <= stats.binom.isf(FALSE_ALARM, runs, 0.1)
    assert {(r.status, r.guarantee.kind, r.guarantee.confidence) for r in results} == {
        ("complete", "pgs", 0.9)
    }


@pytest.mark.long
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


def shared(system, rng):
    noise = rng.standard_normal(7)
    return {"gain": noise[5] + 0.15 * (noise[system] - system), "risk": noise[6] - 3}


def test_every_question_gains_from_pairs():
    def run(**question):
        return parsel.select(
            shared, range(5), response="gain", delta=0.1, crn=True, seed=1, **question
        )

    plain, slack, two = run(), run(constraints="risk <= 1 +- 0.1"), run(top=2)
    assert run(top=1).history == plain.history
    assert slack.selected.index == 0 and slack.replications <= 2 * plain.replications
    assert [r.index for r in two.top] == [0, 1] and two.replications <= 4 * plain.replications


def paired_leads(outputs, tail):
    """Return Student's upper bound on the mean of row i less row j, at [i, j]."""
    differences = outputs[:, None] - outputs[None]
    margin = stats.t.isf(tail, outputs.shape[1] - 1) * stats.sem(differences, axis=2)
    return differences.mean(axis=2) + margin


@pytest.mark.parametrize("seed", range(5))
def test_paired_screens_drop_only_what_all_pairs_would(seed):
    rng = np.random.default_rng(seed)
    outputs = rng.uniform(0, 1, (2, 12, 1)) + 0.2 * rng.normal(size=(2, 12, 30))
    outputs += 3 * rng.normal(size=(2, 1, 30))
    runs = {i: dict(zip("ab", outputs[:, i], strict=True)) for i in range(12)}

    beaten = (paired_leads(outputs[0], 0.4 * 0.05 / (3 * 11)) < 0).sum(axis=1)
    top = parsel.screen_data(runs, response="a", top=3, crn=True)
    assert (
        set(np.flatnonzero(beaten < 3)) <= set(kept(top))
        and len(kept(top)) <= (beaten < 3).sum() + 1
    )
    assert any("too few to tell" in warning for warning in top.warnings)

    behind = [paired_leads(each, 0.4 * 0.05 / 11) < 0 for each in outputs]
    front = parsel.screen_data(runs, objectives={"a": "max", "b": "max"}, crn=True)
    assert kept(front) == np.flatnonzero(~np.all(behind, axis=0).any(axis=1)).tolist()
    assert len(kept(front)) < 12


def test_bounds_serve_a_question_with_constraints():
    def model(chance, rng):
        return {"won": rng.beta(1, 1 / chance - 1), "risk": rng.normal(chance, 0.1)}

    question = {"response": "won", "constraints": "risk <= 0.6 +- 0.1", "delta": 0.15}
    result = parsel.select(model, [0.2, 0.5, 0.9], bounds=(0, 1), seed=1, **question)
    assert result.selected.system == 0.5 and "bounds" in result.guarantee.assumes
