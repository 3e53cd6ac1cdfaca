import numpy as np
import pytest
from scipy import stats

import parsel
from parsel import problems
from parsel.models.streams import Streams, block_stream
from parsel.problems import flowline


def test_exact_flow_line_rates_match_the_published_ones():
    # Ni, Ciocan, Henderson and Hunter 2017: 5.776 and 15.70, and 21 systems within 0.1.
    rates = flowline.Designs(20, 20).rates()
    assert (len(rates), (rates >= rates.max() - 0.1).sum()) == (3249, 21)
    assert rates.max() == pytest.approx(5.776122, abs=1e-6)
    assert flowline.exact_rate(16, 17, 17, 29, 21) == pytest.approx(15.697585, abs=1e-6)


def test_the_simulated_flow_line_agrees_with_its_markov_chain():
    design, rng = {"r1": 9, "r2": 4, "r3": 7, "b2": 1, "b3": 3}, np.random.default_rng(1)
    time_a_job = [1 / flowline.throughput(design, rng) for _ in range(3000)]
    assert stats.ttest_1samp(time_a_job, 1 / flowline.exact_rate(**design)).pvalue > 1e-3


@pytest.mark.parametrize(
    "spec, mean, sd, skew",
    [
        ("slippage:k=3,gap=1,sd=2,ratio=4", [1, 0, 0], [4, 2, 2], 0),
        ("monotone:k=3,step=3,variance=increasing", [0, -3, -6], [1, 2, 7**0.5], 0),
        ("monotone:k=2,step=3,variance=decreasing,order=reversed", [-3, 0], [0.5, 1], 0),
        ("grouped:k=5,gap=1,outputs=lognormal", [0, -1, -1, -4, -4], 1, 1.78),
        ("linear:k=2,outputs=exponential", [1, 2], 30**0.5, 2),
        ("beta:k=2,a=3,b=3", [0.5, 1], 0.5**0.5, 0),
        ("bernoulli:k=2,p=0.5,gap=0", [0.5, 0.5], 0.5, 0),
    ],
)
def test_built_in_problems_have_their_stated_moments(spec, mean, sd, skew):
    problem = problems.built_in(spec)
    outputs = problem.model(problem.systems, 400_000, np.random.default_rng(1))
    np.testing.assert_allclose(problem.means(), mean)
    np.testing.assert_allclose(outputs.mean(axis=1), mean, atol=0.04)
    np.testing.assert_allclose(outputs.std(axis=1), sd, rtol=0.02)
    np.testing.assert_allclose(stats.skew(outputs, axis=1), skew, atol=0.1)


def test_every_address_has_its_own_stream():
    addresses = [
        (seed, phase, i, j)
        for seed in (0, 1)
        for phase in (0, 1)
        for i in (-1, 0, 1)
        for j in (0, 1)
    ]
    draws = [Streams(*address[:2]).at(*address[2:]).random(20) for address in addresses]
    draws += [block_stream(*address).random(20) for address in addresses]
    assert len(np.unique(draws)) == np.size(draws)


def test_a_stream_does_not_depend_on_what_ran_before():
    def draw(rng):
        return rng.integers(100, size=3, dtype=np.uint32).tolist(), rng.spawn(1)[0].random()

    streams = Streams(1, 0)
    first = draw(streams.at(3, 4))
    draw(streams.at(0, 0))
    assert draw(streams.at(3, 4)) == first


def test_a_large_grid_is_made_on_demand():
    grid = parsel.grid(a=range(1000), b=np.arange(1000), c=["x", "y"])
    assert (len(grid), grid[2003], grid[-1]["c"]) == (2_000_000, {"a": 1, "b": 1, "c": "y"}, "y")
