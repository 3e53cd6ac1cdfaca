import numpy as np
import pytest
from scipy import integrate, optimize, stats

import parsel
from parsel.constants import dudewicz_dalal, rinott
from parsel.stats import betting, critical, pairs, sequences, tails
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary


@pytest.mark.parametrize(
    "constant, k, confidence, n0, h",
    [  # Wilcox 1984 and Bechhofer, Santner and Goldsman 1995; Dudewicz and Dalal 1975
        (rinott, 2, 0.90, 5, 2.291),
        (rinott, 2, 0.95, 10, 2.614),
        (rinott, 10, 0.95, 5, 5.797),
        (rinott, 10, 0.95, 20, 3.875),
        (rinott, 8, 0.975, 10, 4.635),
        (dudewicz_dalal, 2, 0.90, 20, 1.896),
        (dudewicz_dalal, 5, 0.95, 20, 3.258),
        (dudewicz_dalal, 10, 0.95, 20, 3.679),
        (dudewicz_dalal, 10, 0.95, 40, 3.539),
    ],
)
def test_published_tables(constant, k, confidence, n0, h):
    assert constant(k, confidence, n0) == pytest.approx(h, abs=2e-3)  # 5.797 is really 5.7953


@pytest.mark.parametrize(
    "k, confidence, n0, h",
    [(500, 0.975, 10, 7.8107), (57_624, 0.975, 50, 7.5087), (10**6, 0.95, 10, 15.6387)],
)
def test_large_k_against_an_independent_program(k, confidence, n0, h):
    assert rinott(k, confidence, n0) == pytest.approx(h, rel=2e-5)


@pytest.mark.parametrize("constant", [rinott, dudewicz_dalal])
@pytest.mark.parametrize("confidence", [0.6, 0.95, 0.999999])
def test_closed_forms_for_two_systems(constant, confidence):
    assert constant(2, confidence, 2) == pytest.approx(2 * stats.cauchy.ppf(confidence), rel=1e-5)
    assert constant(2, confidence, 10**9) == pytest.approx(
        2**0.5 * stats.norm.ppf(confidence), rel=1e-5
    )


@pytest.mark.parametrize("constant", [rinott, dudewicz_dalal])
def test_the_limit_of_many_systems_and_two_outputs(constant):
    # The largest of k Cauchy variables is below h with probability exp(-k / (pi h)).
    assert constant(10**7, 0.95, 2) == pytest.approx(-(10**7) / np.pi / np.log(0.95), rel=1e-5)


@pytest.mark.parametrize("k, n0", [(10**7, 3), (10**7, 12), (10**7, 300), (1000, 5)])
def test_dudewicz_dalal_against_adaptive_integration(k, n0):
    def confidence(h):
        t = stats.t(n0 - 1)
        return integrate.quad(
            lambda u: np.exp((k - 1) * np.log1p(-t.sf(t.ppf(u) + h))), 0, 1, epsabs=1e-7
        )[0]

    h = dudewicz_dalal(k, 0.95, n0)
    assert confidence(h * (1 - 1e-4)) < 0.95 < confidence(h * (1 + 1e-4))


@pytest.mark.parametrize("k, m", [(10, 3), (50, 20), (4, 4)])
def test_the_restricted_constant_by_simulation(k, m):
    h, runs = critical.restricted(k, 0.05, 8, m), 100_000
    t = np.random.default_rng(1).standard_t(7, (runs, k))
    lead = t[:, 1:] - (t[:, :1] + h)
    kept = ((lead > 0).sum(axis=1) < m) & (lead.max(axis=1) <= h)
    assert stats.binomtest(int(kept.sum()), runs, 0.95).pvalue > 1e-3


@pytest.mark.parametrize(
    "arguments", [(1, 0.95, 10), (10, 0.05, 10), (10, 95, 10), (10, 0.95, 1), (2.5, 0.9, 5)]
)
def test_bad_arguments(arguments):
    with pytest.raises(parsel.InputError):
        rinott(*arguments)


def summarize(*rows):
    return Summary.of_matrix(np.array(rows, dtype=float), extremes=True)


def quantiles(distribution, n):
    return distribution.ppf((np.arange(1, n + 1) - 0.375) / (n + 0.25))


@pytest.mark.parametrize("n, shape", [(40, 1), (300, 0.2), (300, 1000), (200_000, 0.1)])
@pytest.mark.parametrize("tail", [0.2, 1e-4])
def test_a_betting_margin_is_the_least_that_fans_inequality_allows(n, shape, tail):
    x, bets = np.random.default_rng(1).beta(shape, shape, n), 0.9 * 0.6 ** np.arange(16)

    def assured(mu):
        logs = bets * (mu - x).sum() + (np.log(1 - bets) + bets) * ((mu - x) ** 2).sum()
        return np.exp(logs).mean()

    mu = x.mean() + betting.margins(summarize(3 * x), tail, 3)[0] / 3
    wealth = np.exp(np.log1p(np.outer(bets, mu - x)).sum(axis=1)).mean()
    assert wealth >= assured(mu) >= 1 / tail > assured(mu - 0.005 * (mu - x.mean()))


def test_too_few_outputs_have_no_betting_margin():
    assert betting.margins(summarize([0, 1, 0]), 0.01, 1) == np.inf


@pytest.mark.parametrize(
    "k, skew, long",
    # With 4 systems of 20 outputs, the estimate's standard error is about 0.36.
    [(200, 0.35, False), (200, 0.45, True), (4, 0.75, False), (4, 0.95, True)],
)
def test_a_tail_is_long_if_the_skewness_matters_and_is_beyond_chance(k, skew, long):
    x = np.tile(quantiles(stats.pearson3(skew), 20), (k, 1))
    assert tails.long_tails(summarize(*x)) == (long, False)
    assert tails.long_tails(summarize(*-x)) == (False, long)


@pytest.mark.parametrize("by, long", [(0.999, False), (1.001, True)])
def test_one_outlier_makes_a_long_tail_at_grubbss_critical_value(by, long):
    k, n = 100, 12
    t = stats.t.isf(0.005 / (k * n), n - 2)
    grubbs = (n - 1) / n**0.5 * t / (n - 2 + t * t) ** 0.5
    x = np.tile(quantiles(stats.norm, n), (k, 1))
    edge = optimize.brentq(lambda y: stats.zscore([*x[0, :-1], y], ddof=1)[-1] - grubbs, 2, 1000)
    x[0, -1] = by * edge
    assert tails.long_tails(summarize(*x)) == (long, False)
    assert tails.long_tails(summarize(*-x)) == (False, long)


def test_a_widened_margin_goes_toward_the_peers_but_only_by_what_may_be_unseen():
    x = np.random.default_rng(1).normal(size=(4, 100)) * np.c_[[0.1, 1, 2, 9]]
    peers, reach = np.array([True, True, True, False]), np.array([1.0, 2, 3, 50])
    pooled = 3 * np.sqrt(1.5 * x[:3].var(axis=1, ddof=1).mean() / 100)
    margin = np.array([0.01, pooled - 0.01, pooled + 0.01, 5])
    found = tails.widened(summarize(*x), margin, np.full(4, 3.0), 0.01, peers, reach)
    assert found == pytest.approx([0.01 + 3 * np.log(100) / 100, pooled, pooled + 0.01, 5])


@pytest.mark.parametrize(
    "spread, shift, constant, zero",
    [(1e-15, 0, True, True), (1e-15, 1e-11, True, False), (1e-11, 0, False, False)],
)
def test_only_rounding_is_taken_out_of_differences(spread, shift, constant, zero):
    found = pairs.without_rounding(summarize([1e6 * shift, 1e6 * (shift + spread)]), np.r_[1e6])
    assert (found.constant[0], found.mean[0] == 0) == (constant, zero)


@pytest.mark.parametrize("skew, told", [(0, False), (0, True), (-2, False)])
def test_paired_margins_are_widened_if_constant_or_if_a_tail_is_long(skew, told):
    x, side = quantiles(stats.pearson3(skew), 400), Side(0.2, ((8.0, 1.0),))
    # Only the first has both varied and matched the leader.
    rows = summarize(x - 0.1, x / 100 - 1, 0 * x, 9 * x - 100)
    noisy = summarize(x, x, x, x)
    leads = pairs.Compared(np.arange(4), rows, noisy, noisy[:1]).nearly_normal(side, told, False)
    found, long = leads.margin, leads.has_long_tail
    plain = sequences.critical_value(400, *side) * x.std(ddof=1) / 20
    unseen = np.abs(x - x.mean()).max() * np.log(5) / 400
    assert long == (told or skew != 0)
    first = min(1.5**0.5 * plain, plain + unseen) if long else plain
    assert found == pytest.approx([first, plain / 100 + long * unseen, unseen, 9 * plain])
