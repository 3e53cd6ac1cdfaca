"""The race and bi-PASS against docs/guarantees.md, at alphas that are not the default."""

import functools
import math

import numpy as np
import pytest
from scipy import optimize, special, stats
from tape import Tape, agree, at_the_edge, normal, stated

import parsel

# Pairs of rho and weight. They are part of the checkpoint format.
UPPER, LOWER, BIPASS = ((0.25, 0.12), (8, 0.88)), ((10, 0.2), (2000, 0.8)), ((5, 1),)


@functools.cache
def c(n, a, prior):
    def e(t, rho):
        q = n * t * t / ((n - 1 + t * t) * (n + rho))
        growth = math.exp(min(-n / 2 * math.log(1 - q), 500))
        return 2 * math.sqrt(rho / (n + rho)) * growth * special.stdtr(n, (n * q / (1 - q)) ** 0.5)

    def excess(t):
        return math.log(a * sum(weight * e(t, rho) for rho, weight in prior))

    return optimize.brentq(excess, 0, 1e6) if excess(1e6) > 0 else math.inf


class Symmetric:
    """A model whose every call gives outputs that are bell-shaped and exactly symmetric."""

    def __init__(self, means):
        self.means, self.seen = means, [[] for _ in means]

    def run(self, goal, **options):
        @parsel.vectorized
        def model(systems, n, rng):
            scores = special.ndtri((np.arange(n) + 0.5) / n)
            outputs = self.means[systems, None] + scores / (scores.std() or 1)
            for i, row in zip(systems, outputs, strict=True):
                self.seen[i].extend(row)
            return outputs

        return goal(model, range(len(self.means)), procedure="race", seed=1, **options)

    def bounds(self, alpha):
        def bound(sign, a, prior):
            return np.array(
                [
                    np.mean(x) + sign * c(len(x), a, prior) * np.std(x, ddof=1) / len(x) ** 0.5
                    for x in self.seen
                ]
            )

        return bound(1, 0.95 * alpha, UPPER), bound(-1, 0.05 * alpha / len(self.seen), LOWER)


def race(alpha, **options):
    """Run the race, check its epsilon, selection and survivors, and return its result."""
    model = Symmetric(np.linspace(0, -1.5, 12))
    result = model.run(parsel.select, alpha=alpha, **options)
    upper, lower = model.bounds(alpha)
    epsilon = [max(0, np.delete(upper, s).max() - lower[s]) for s in range(12)]
    assert result.guarantee.epsilon == pytest.approx(min(epsilon), rel=1e-7)
    assert result.selected.index == np.argmin(epsilon)
    assert {r.index for r in result.survivors} == set(np.flatnonzero(upper >= lower.max()))
    return result


@pytest.mark.parametrize("alpha", [0.002, 0.2])
def test_the_race_stops_in_the_first_round_that_certifies_delta(alpha):
    result = race(alpha, delta=0.15)
    assert stated(result) == ("pgs", 1 - alpha, 0.15) and result.guarantee.epsilon <= 0.15
    sooner = race(alpha, delta=0.15, budget=result.history[-2]["replications"])
    assert stated(sooner) == ("pgs", 1 - alpha, sooner.guarantee.epsilon)
    assert sooner.guarantee.epsilon > 0.15


@pytest.mark.parametrize("budget", [600, 20_000])
def test_the_race_with_no_delta_states_its_epsilon(budget):
    result = race(0.01, budget=budget)
    assert stated(result) == ("pgs", 0.99, result.guarantee.epsilon)


@pytest.mark.parametrize("budget", [1500, None])
def test_the_race_as_a_screen(budget):
    model = Symmetric(np.linspace(0, -3, 60))
    result = model.run(parsel.screen, alpha=0.2, delta=0.5, budget=budget)
    upper, lower = model.bounds(0.2)
    kept = np.flatnonzero(upper + 0.5 >= lower.max())
    assert {r.index for r in result.survivors} == set(kept) and 1 < len(kept) < 60
    assert stated(result) == ("system-wise", 0.8, 0.5)
    assert ((upper - model.means)[kept].max() <= 0.25) == (budget is None)


def bipass(tape, systems, alpha, delta, n0, budget, standard=math.inf):
    k, alive, best, done = len(systems), np.array(systems), -math.inf, 0
    seen, more = np.empty((k, 0)), n0
    while len(alive) > 1 and sum(tape.used) + more * len(alive) <= budget:
        new = tape.take(alive, more)
        seen = np.hstack([seen, new])
        n, mean, error = seen.shape[1], seen.mean(axis=1), seen.std(axis=1, ddof=1)
        error /= math.sqrt(n)
        # The standard's 0.2 alpha: half over the k systems, and half over all rounds.
        leader = (mean - c(n, 0.1 * alpha / k, BIPASS) * error).max()
        t = -special.stdtrit(more - 1, 0.1 * alpha * (10 / (done + 10) - 10 / (done + 11)))
        average = new.mean() - t * math.sqrt(new.var(axis=1, ddof=1).sum() / more) / len(alive)
        best = max(best, leader, average)
        keep = mean + c(n, 0.8 * alpha, BIPASS) * error >= min(best, standard) - delta
        alive, seen, more, done = alive[keep], seen[keep], max(10, n // 4), done + 1
    return dict(zip(alive.tolist(), seen.mean(axis=1), strict=True))


@pytest.mark.parametrize("rounds", [1, 3])
@pytest.mark.parametrize(
    "mean, options",
    [
        ([0, -1, 0.5], {}),
        ([0] * 12, {}),
        ([0, -1, 0.5], {"standard": -1}),
        ([0] * 12, {"standard": 9}),
    ],
    ids=["leader", "average", "low standard", "high standard"],
)
def test_bipass_drops_a_system_exactly_at_its_bound(mean, options, rounds):
    options = options | {"alpha": 0.2, "delta": 0.25, "n0": 30}
    options["budget"] = len(mean) * (20 + 10 * rounds)

    def survivors(tape, systems, **options):  # on a tape of its own, so that only the end counts
        return bipass(Tape(tape.outputs), systems, **options)

    for outputs in at_the_edge(normal(mean, 1, 200), survivors, **options):
        result = agree(outputs, bipass, parsel.screen, "bipass", **options)
        assert stated(result) == ("efer", 0.8, 0.25)


def test_a_long_run_of_bipass():
    outputs = normal(-(np.linspace(0, 1, 400) ** 2), 1, 2000)
    options = {"alpha": 0.01, "delta": 0.02, "n0": 10, "budget": 100_000}
    result = agree(outputs, bipass, parsel.screen, "bipass", **options)
    assert len(result.history) > 10 and len(result.survivors) < 300


def test_bipass_as_printed():
    def steps(tape, systems, n0, **options):
        """One round of Zhao, Gatica and Eckman 2023, Algorithm 3, with c = 5."""
        first = tape.take(systems, n0)
        mean, tau = first.mean(axis=1), n0 / first.var(axis=1, ddof=1)
        keep = tau * (mean - mean.mean()) >= -np.sqrt((5 + np.log(tau + 1)) * (tau + 1))
        return {i: mean[i] for i in systems if keep[i]}

    options = {"n0": 10, "budget": 40, "as_printed": True}
    for outputs in at_the_edge(normal([0] * 4, 1), steps, **options):
        agree(outputs, steps, parsel.screen, "bipass", **options)


@pytest.mark.parametrize("alpha", [0.01, 0.2])
def test_bipass_trusts_a_constant_once_it_rules_out_an_event_of_one_in_a_hundred(alpha):
    enough = int(stats.geom.isf(alpha, 0.01))
    for n, survivors in ((enough - 1, 2), (enough, 1)):
        result = Tape(normal([0, 1], 0)).run(
            parsel.screen, "bipass", alpha=alpha, n0=n, budget=2 * n
        )
        assert len(result.survivors) == survivors


def test_a_constant_not_yet_trusted_does_not_raise_the_standard():
    result = Tape(normal([0, 0, 100], [1, 1, 0])).run(parsel.screen, "bipass", n0=30, budget=90)
    assert len(result.survivors) == 3


def test_a_round_of_equal_outputs_does_not_make_the_standard_exact():
    outputs = normal([0, 0], [1, 1000])
    outputs[1, 30:] = 100
    result = Tape(outputs).run(parsel.screen, "bipass", n0=30, budget=80)
    assert (result.replications, len(result.survivors)) == (80, 2)
