import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parsel.questions import split
from parsel.stats import sequences
from parsel.stats.summary import Summary


@given(st.integers(0, 2**32), st.sampled_from([0.0, 1e9]))
def test_merged_summaries_match_numpy(seed, offset):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 9, 4)
    outputs = offset + rng.normal(size=counts.sum())
    parts = Summary.of_runs(outputs, counts)
    for merged in (
        parts.merge_runs(np.array([4])),
        parts[:1] + parts[1:2] + parts[2:3] + parts[3:],
    ):
        assert merged.mean[0] == pytest.approx(outputs.mean(), abs=1e-6)
        assert merged.variance[0] == pytest.approx(outputs.var(ddof=1), rel=1e-5)


def test_equal_outputs_have_no_variance_at_all():
    summary = Summary.of_matrix(np.full((1, 7), 0.1)) + Summary.of_matrix(np.full((1, 3), 0.1))
    assert (summary.mean[0], summary.m2[0]) == (0.1, 0.0)


@pytest.mark.parametrize("n, c", [(5, np.inf), (10, 3.8598), (100, 3.0286), (1000, 3.3085)])
def test_critical_values_match_an_independent_calculation(n, c):
    assert sequences.critical_value(n, 0.04, ((3.0, 1.0),)) == pytest.approx(c, abs=1e-4)


@pytest.mark.parametrize("prior", [((3.0, 1.0),), split.UPPER_PRIOR])
def test_a_bound_holds_at_all_sample_sizes_at_once(prior):
    outputs = np.random.default_rng(1).normal(size=(4000, 1000))
    n = np.arange(2, 1001)
    mean = outputs.cumsum(axis=1)[:, 1:] / n
    variance = ((outputs**2).cumsum(axis=1)[:, 1:] - n * mean**2) / (n - 1)
    c = [sequences.critical_value(i, 0.05, prior) for i in n.tolist()]
    crossed = (mean / np.sqrt(variance / n) > c).any(axis=1).mean()
    assert 0.02 < crossed < 0.05
