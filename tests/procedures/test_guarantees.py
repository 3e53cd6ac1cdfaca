"""Each guarantee, in the configuration that is hardest for it.

`make test` takes each procedure's first case, with a sixth of the runs. That finds gross faults,
such as two of the three broken procedures below. `make test-long` takes every case in full.
"""

import harness
import numpy as np
import pytest
from support import long

from parsel.procedures import Recipe
from parsel.procedures.bipass import BiPASS
from parsel.procedures.ikn import IKN
from parsel.procedures.sttb import STTB
from parsel.stats import screens
from parsel.stats.summary import Summary

FEWER = 6
SMALL = {"runs": harness.RUNS // FEWER}
TIED = [0.0] * 10
SLIPPAGE = [0.0] * 7 + [0.5001]
UNEQUAL = np.geomspace(0.15, 1.5, 8)

SCREENS = [
    ("sttb", {"n0": 5}, "system-wise", TIED, {}),
    ("sttb", {"alpha": 0.005}, "system-wise", [0, 0], {"sd": [1, 0.01]}),
    ("sttb", {"delta": 0.5}, "system-wise", [0.0] + [0.5] * 7, {"sd": UNEQUAL[::-1]}),
    ("sttb", {"pooled": True, "n0": 3}, "system-wise", TIED, {}),
    ("sttb", {"crn": True}, "system-wise", TIED, {"correlation": 0.9}),
    ("sttb", {"rule": "original", "delta": 0.5}, "pcs-iz", SLIPPAGE, {}),
    ("dsttb", {}, "system-wise", [0, 0], {"sd": [1, 0.01]}),
    ("dsttb", {"set_wise": True}, "set-wise", [0, 0], {"sd": [1, 0.01]}),
    ("bipass", {"n0": 5}, "efer", TIED, {"budget": 1000}),
    ("bipass", {}, "efer", [0.05, 0], {"sd": [0.01, 1], "budget": 400}),
    ("bipass", {"n0": 5, "standard": 0.0}, "efer", [0, 0, 0], {"sd": [100, 100, 1], "budget": 600}),
    ("bipass", {"delta": 0.5}, "efer", [0.0] * 4 + [0.5] * 4, {"budget": 800}),
    ("race", {}, "system-wise", [0, 0], {"sd": [1, 0.01], "budget": 300, "runs": 150}),
    ("restricted", {"delta": 0.5, "size": 3}, "pgi", SLIPPAGE, {"runs": 1000}),
]
SELECTIONS = [
    ("race", {}, "pgs", SLIPPAGE, {"runs": 150}),
    ("race", {}, "pgs", [0.5001, 0], {"sd": [1, 0.1], "runs": 150}),
    ("race", {"crn": True}, "pgs", SLIPPAGE, {"correlation": 0.8, "runs": 200}),
    ("race", {"delta": None}, "pgs", SLIPPAGE, {"sd": UNEQUAL, "budget": 300, "runs": 150}),
    ("rinott", {}, "pgs", [0.5001, 0], {"runs": 1000}),
    ("rinott", {"alpha": 0.005}, "pgs", [0.5001, 0], {}),
    ("rinott", {}, "pgs", SLIPPAGE, {"sd": UNEQUAL}),
    ("dudewicz-dalal", {}, "pgs", SLIPPAGE, {"sd": UNEQUAL, "runs": 1000}),
    ("nsgs", {}, "pcs-iz", SLIPPAGE, {}),
    ("nsgs", {"split": "multiplicative", "rule": "modified"}, "pgs", SLIPPAGE, {}),
    ("group", {"group_size": 2}, "pcs-iz", SLIPPAGE, {"runs": 300}),
    ("sort-screen", {}, "pgs", SLIPPAGE, {"runs": 300}),
    ("sort-screen", {"unsorted": True}, "pgs", SLIPPAGE, {"runs": 300}),
    ("restart", {}, "pgs", SLIPPAGE, {}),
    ("restricted", {"size": 3}, "pcs-iz", SLIPPAGE, {}),
    ("rinott", {"screen": "sttb", "screen_delta": 0.1}, "pgs", SLIPPAGE, {}),
    ("rinott", {"screen": "bipass"}, "pgs", SLIPPAGE, {"runs": 300}),
    ("ikn", {"screen": "dsttb"}, "pcs-iz", SLIPPAGE, {"runs": 300}),
    ("ikn", {}, "pcs-iz", SLIPPAGE, {}),
    ("ikn", {}, "pcs-iz", SLIPPAGE, {"sd": UNEQUAL}),
    ("ikn", {}, "pcs-iz", SLIPPAGE, {"budget": 200}),
    ("ikn", {"update_variance": True}, "pcs-iz", SLIPPAGE, {}),
    ("gsp", {"n0": 10, "mean_batch": 5, "screening_rounds": 4}, "pgs", SLIPPAGE, {"sd": UNEQUAL}),
    ("kt", {"group_size": 3, "n0": 10}, "pcs-iz", SLIPPAGE, {"runs": 150}),
    ("kn", {}, "pcs-iz", SLIPPAGE, {}),
    ("kn", {"crn": True}, "pcs-iz", SLIPPAGE, {"correlation": 0.5, "runs": 300}),
]


def check(goal, name, options, kind, mean, details):
    alpha, delta = options.get("alpha", 0.05), options.get("delta", 0.0)
    plan = Recipe(goal, name, options)
    harness.check(lambda: plan.build(len(mean)), kind, mean, alpha, delta, **details)


def small_and_full(table):
    small = {}
    for name, options, kind, mean, details in table:
        fewer = details | {"runs": details.get("runs", harness.RUNS) // FEWER}
        small.setdefault((name, kind, "screen" in options), (name, options, kind, mean, fewer))
    return [*small.values(), *(long(*case) for case in table)]


@pytest.mark.parametrize("name, options, kind, mean, details", small_and_full(SCREENS))
def test_screens(name, options, kind, mean, details):
    check("screen", name, options, kind, mean, details)


@pytest.mark.parametrize("name, options, kind, mean, details", small_and_full(SELECTIONS))
def test_selections(name, options, kind, mean, details):
    check("select", name, {"delta": 0.5} | options, kind, mean, details)


@pytest.mark.parametrize(
    "name, kind", [("rinott", "pgs"), ("nsgs", "pcs-iz"), ("sort-screen", "pgs")]
)
@pytest.mark.parametrize("runs", [300 // FEWER, long(300)])
def test_selections_from_unequal_earlier_runs(name, kind, runs):
    rng, n = np.random.default_rng(1), np.array([3, 40, 5, 90, 3, 20, 7, 4])

    def build():
        data = Summary.of_runs(rng.normal(np.repeat(SLIPPAGE, n)), n)
        return Recipe("select", name, {"delta": 0.5, "n0": 4}).build(8, data)

    harness.check(build, kind, SLIPPAGE, 0.05, 0.5, runs=runs)


class ScreenThatForgetsK(STTB):
    def _steps(self, scheme):
        return [(screens.sttb, self.alpha)]


class SequentialWithHalfTheRegion(IKN):
    def slope(self, n):
        return super().slope(n) / 2


class StandardTakenAsExact(BiPASS):
    def _bound_on_best(self, newest):
        return self.total.mean.mean()


@pytest.mark.parametrize(
    "broken, kind, mean, details",
    [
        (lambda: ScreenThatForgetsK(k=10), "system-wise", TIED, SMALL),
        long(lambda: SequentialWithHalfTheRegion(k=8, delta=0.5), "pcs-iz", SLIPPAGE, {}),
        (
            lambda: StandardTakenAsExact(k=2),
            "efer",
            [0.05, 0],
            SMALL | {"sd": [0.01, 1], "budget": 400},
        ),
    ],
)
def test_a_broken_procedure_fails_the_harness(broken, kind, mean, details):
    with pytest.raises(AssertionError, match="the guarantee failed"):
        harness.check(broken, kind, mean, 0.05, broken().delta, **details)


@pytest.mark.parametrize("used", [{"alpha": 0.05, "delta": 0.5}, {"alpha": 0.01, "delta": 1.0}])
def test_a_true_guarantee_that_was_not_asked_for_fails_the_harness(used):
    with pytest.raises(AssertionError, match="not what was asked for"):
        harness.check(lambda: IKN(k=8, **used), "pcs-iz", [0] * 7 + [1], alpha=0.01, delta=0.5)
