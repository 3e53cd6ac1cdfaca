"""The race's critical values, against those from SciPy's solver."""

import functools
import itertools

import pytest
from scipy import optimize

from parsel.questions import split
from parsel.stats import roots, sequences


def test_the_critical_values_are_those_of_scipys_solver(monkeypatch):
    sizes, tails = [2, 3, 5, 10, 100, 10**4, 10**9], [0.4, 0.04, 1e-4, 1e-9, 1e-20]
    cases = list(itertools.product(sizes, tails, [split.UPPER_PRIOR, split.LOWER_PRIOR]))
    uncached = sequences.critical_value.__wrapped__
    ours = list(itertools.starmap(uncached, cases))
    monkeypatch.setattr(roots, "root", functools.partial(optimize.brentq, xtol=1e-300, rtol=1e-12))
    assert ours == pytest.approx(list(itertools.starmap(uncached, cases)), rel=1e-10)
