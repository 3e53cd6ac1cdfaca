"""Bounds on percentiles, against the binomial distribution and NumPy."""

import numpy as np
import pytest
from scipy import stats

from parsel.stats import percentiles


def test_one_look_has_the_ranks_of_the_sign_test():
    # Tables of the median's 95% interval give the 6th of 20, the 18th of 50 and the 40th of 100.
    assert percentiles.ranks(np.array([5, 20, 50, 100]), 0.5, 0.025, False).tolist() == [
        0,
        6,
        18,
        40,
    ]


@pytest.mark.parametrize("share", [0.1, 0.5, 0.99])
def test_the_exact_chance_that_a_bound_ever_fails_is_within_its_tail(share):
    """Carry forward the distribution of the number of outputs at or below the quantile."""
    n = np.arange(1, 3001)
    unfailed = np.ones(1)
    for rank in percentiles.ranks(n, share, 0.05, True):
        unfailed = np.convolve(unfailed, [1 - share, share])
        unfailed[:rank] = 0
    assert 0.01 < 1 - unfailed.sum() <= 0.05


def test_merged_outputs_give_numpys_quantiles_and_bounds_around_them():
    rng, ordered, counts = np.random.default_rng(1), np.empty(0), np.zeros(3, int)
    own = [[], [], []]
    for _ in range(4):
        systems, new = rng.choice([0, 2], 100), rng.poisson(30, 100) * 1.0
        ordered = percentiles.merged(ordered, counts, new, systems)
        counts += np.bincount(systems, minlength=3)
        for system, output in zip(systems, new, strict=True):
            own[system].append(output)
    expected = [np.quantile(each or [0], 0.9) for each in own]
    assert percentiles.estimates(ordered, counts, 0.9) == pytest.approx(expected)
    found = percentiles.bounds(ordered, counts, 0.9, 0.05, 0.05, True)
    truth = stats.poisson(30).ppf(0.9)
    assert (found.lower <= truth).all() and (truth <= found.upper).all()
    assert np.isfinite(found.upper - found.lower).tolist() == [True, False, True]
