import numpy as np
import pytest
from scipy import integrate, stats

import parsel
from parsel.constants import dudewicz_dalal, rinott
from parsel.stats import critical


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
