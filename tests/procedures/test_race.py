import numpy as np
import pytest

import parsel


def test_a_run_cut_short_states_the_epsilon_that_it_certified():
    result = parsel.select("slippage:k=20", delta=0.01, budget=3000, seed=1)
    assert (result.status, result.guarantee.kind) == (
        "stopped",
        "pgs",
    ) and result.replications <= 3000
    assert 0.01 < result.guarantee.delta == result.guarantee.epsilon < 0.4
    assert result.selected == result.survivors[0] and "Leading so far" in str(result)


def test_with_no_delta_a_larger_budget_certifies_more():
    results = [parsel.select("monotone:k=30,step=0.01", budget=n, seed=1) for n in (2000, 50_000)]
    assert [result.status for result in results] == ["complete"] * 2
    assert results[1].guarantee.epsilon < results[0].guarantee.epsilon / 3


def test_a_run_too_short_to_certify_anything_claims_nothing():
    result = parsel.select("slippage:k=20", delta=0.1, n0=2, budget=40, seed=1)
    assert (result.status, result.guarantee.kind, len(result.survivors)) == ("stopped", "none", 20)


def test_a_time_limit_alone_ends_it():
    result = parsel.select("slippage:k=5,gap=0", max_time=0.5)
    assert result.status == "complete" and result.guarantee.epsilon > 0


def test_a_size_that_cannot_be_reached():
    result = parsel.screen("slippage:k=3", procedure="race", delta=1, size=1, seed=1)
    assert result.warnings == ["3 systems survive, not the 1 asked for."]
    with pytest.raises(parsel.InputError, match="Give `budget` or `max_time`"):
        parsel.screen("slippage:k=3", procedure="bipass", delta=1, size=1)


def test_it_needs_a_rule_for_stopping():
    with pytest.raises(parsel.InputError, match="`delta` or `budget` or `max_time`"):
        parsel.select("slippage")


def test_it_does_not_depend_on_units():
    def counts(scale):
        result = parsel.select(
            lambda m, rng: scale * rng.normal(m), [0, 0.2, 0.5], delta=0.2 * scale, seed=1
        )
        return result.history

    assert counts(1) == counts(2.0**-30) == counts(2.0**30)


def test_it_spends_little_on_systems_that_are_far_behind():
    result = parsel.select("monotone:k=2000,step=1,sd=0.1", delta=0.1, seed=1)
    assert result.selected.index == 0 and result.replications < 6 * 2000


@pytest.mark.parametrize(
    "problem, warned",
    [
        ("slippage:k=50", False),
        ("flowline:R=9,B=6", False),
        ("slippage:k=50,outputs=exponential", True),
        ("slippage:k=50,outputs=lognormal,skew=4", True),
        ("bernoulli:k=20,p=0.01", True),
        ("bernoulli:k=20,p=0.5", True),
    ],
)
def test_the_warning_about_normality(problem, warned):
    result = parsel.select(problem, delta=0.1, seed=1)
    assert any("--batch-means" in warning for warning in result.warnings) == warned


def test_batch_means_are_averages_of_replications():
    result = parsel.screen(
        lambda _, rng: rng.exponential(), range(9), batch_means=50, n0=60, seed=1
    )
    assert (result.replications, result.warnings) == (9 * 50 * 60, [])
    assert np.mean([record.std for record in result.survivors]) == pytest.approx(50**-0.5, rel=0.1)
