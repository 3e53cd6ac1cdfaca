"""The fast screens against all pairs."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import parsel
from parsel.procedures import Recipe, ikn
from parsel.stats import screens
from parsel.stats.summary import Summary

seeds = st.integers(0, 2**32)
deltas = st.sampled_from([0.0, 0.3, 2.0])


def table(seed, ragged=False):
    """Draw a problem that may have ties, constants, or variances that rise with the mean."""
    rng = np.random.default_rng(seed)
    k = rng.integers(1, 80)
    mean = np.sort(rng.normal(0, rng.choice([0.1, 1, 10]), k))
    sd = [np.ones(k), np.linspace(0.01, 3, k), rng.exponential(1, k) * (rng.random(k) < 0.8)][
        seed % 3
    ]
    n = rng.integers(2, 30, k) if ragged else np.full(k, 12)
    rows = [rng.normal(*each) for each in zip(mean, sd, n, strict=True)]
    return rows + rows[-2:] * (seed % 2)


def screened(name, rows, **options):
    data = Summary.of_runs(np.concatenate(rows), np.array([len(row) for row in rows]))
    procedure = Recipe("screen", name, options | {"data": data, "n0": 2}).build(len(rows))
    return procedure.decide().survivors.tolist()


@given(seeds, deltas, st.booleans(), st.booleans())
def test_sttb(seed, delta, ragged, pooled):
    rows = table(seed, ragged)
    assert screened("sttb", rows, delta=delta, pooled=pooled) == oracle.sttb(
        rows, delta=delta, pooled=pooled
    )


@pytest.mark.parametrize("offset, delta", [(0, 0), (0, 0.2), (1e9, 0)])
@pytest.mark.parametrize("rising", [False, True])
def test_the_short_cuts_for_many_systems(offset, delta, rising):
    rng = np.random.default_rng(1)
    mean, a = rng.normal(size=3000).round(2), rng.chisquare(3, 3000).round(1)
    mean, a = mean + offset, 0.3 * (mean + 4) ** 2 if rising else a
    expected = (mean - mean[:, None] <= delta + np.sqrt(a + a[:, None])).all(axis=1)
    assert 0 < expected.sum() < 3000 and (screens.sttb(mean, a, delta) == expected).all()


@given(seeds, st.sampled_from([0.3, 2.0]), st.booleans())
def test_the_original_rule(seed, delta, ragged):
    rows, options = table(seed, ragged), {"delta": delta, "rule": "original"}
    assert screened("sttb", rows, **options) == oracle.sttb(rows, **options)


@given(seeds, deltas, st.booleans(), st.booleans())
def test_dsttb(seed, delta, ragged, set_wise):
    rows, options = table(seed, ragged), {"delta": delta, "set_wise": set_wise}
    assert screened("dsttb", rows, **options) == oracle.dsttb(rows, **options)


@given(seeds, deltas, st.sampled_from(["modified", "original"]))
def test_the_paired_rule(seed, delta, rule):
    outputs = np.array(table(seed)) + np.random.default_rng(seed).normal(0, 3, 12)
    keep = screens.paired(outputs, 0.05 / max(len(outputs) - 1, 1), delta, rule == "original")
    assert np.flatnonzero(keep).tolist() == oracle.paired(outputs, delta=delta, rule=rule)


@pytest.mark.parametrize("rule", ["modified", "original"])
@pytest.mark.parametrize("master", ["sttb", "dsttb+sttb"])
@pytest.mark.parametrize("worker", ["none", "sttb", "dsttb", "dsttb+sttb"])
def test_every_scheme_gives_the_all_pairs_subset(worker, master, rule):
    rng = np.random.default_rng(3)
    outputs = rng.normal(rng.normal(0, 1, (1500, 1)), rng.uniform(0.2, 1, (1500, 1)), (1500, 20))
    model = parsel.vectorized(lambda systems, n, rng: outputs[systems])
    options = {"delta": 0.1, "rule": rule}
    result = parsel.screen(
        model, range(1500), worker_screen=worker, master_screen=master, **options
    )
    expected = oracle.sttb(outputs, **options)
    assert sorted(record.index for record in result.survivors) == expected
    assert 1 < len(expected) < 500
    assert (result.timing.worker_screen > 0) == (worker != "none")


@given(seeds)
def test_a_round_of_ikn_is_the_all_pairs_rule_of_kn(seed):
    rng = np.random.default_rng(seed)
    mean, margin = rng.normal(0, 1, 40), rng.exponential(rng.choice([0.05, 1]), 40)
    beaten = mean - mean[:, None] > np.maximum(margin + margin[:, None] - 0.25, 0)
    assert (ikn.unbeaten(mean, margin, 0.5) == ~beaten.any(axis=1)).all()


def test_the_quantile_keeps_its_precision_at_large_k():
    tail = screens.sidak(1e-9, 10**7)
    assert tail == pytest.approx(1e-16, rel=1e-6)
    assert screens.t_quantile(tail, 1) == pytest.approx(1 / (np.pi * tail), rel=1e-6)  # Cauchy
