"""The race and bi-PASS against docs/proofs.md, at alphas that are not the default."""

import functools
import math

import numpy as np
import pytest
from scipy import optimize, special, stats
from tape import Tape, agree, at_the_edge, normal, stated

import parsel
from parsel.procedures.bipass import BiPASS
from parsel.procedures.race import Race
from parsel.procedures.shared.base import Answer
from parsel.stats import betting
from parsel.stats.summary import Summary

# Pairs of rho and weight. They are part of the checkpoint format.
UPPER, LOWER, BIPASS = ((0.25, 0.12), (8, 0.88)), ((10, 0.2), (2000, 0.8)), ((5, 1),)
PAIR = ((0.5, 0.5), (8, 0.5))
UNPAIRED = 0.95, 0.05, 0  # shares of alpha: the upper bound, the lower bounds, the pairs


@functools.cache
def c(n, a, prior):
    def e(t, rho):
        q = n * t * t / ((n - 1 + t * t) * (n + rho))
        growth = math.exp(min(-n / 2 * math.log(1 - q), 500))
        return 2 * math.sqrt(rho / (n + rho)) * growth * special.stdtr(n, (n * q / (1 - q)) ** 0.5)

    def excess(t):
        return math.log(a * sum(weight * e(t, rho) for rho, weight in prior))

    return optimize.brentq(excess, 0, 1e6) if excess(1e6) > 0 else math.inf


def margin(x, a, prior):
    return c(len(x), a, prior) * np.std(x, ddof=1) / len(x) ** 0.5


def single_bounds(seen, alpha, shares):
    upper = [np.mean(x) + margin(x, shares[0] * alpha, UPPER) for x in seen]
    lower = [np.mean(x) - margin(x, shares[1] * alpha / len(seen), LOWER) for x in seen]
    return np.array(upper), np.array(lower)


def paired_bounds(seen, s, alpha, shares, crn):
    """Bound each system's lead over system s, from the replications that both have."""
    found = np.full(len(seen), -math.inf)
    for j in set(range(len(seen))) - {s}:
        d = [x - y for x, y in zip(seen[j], seen[s], strict=False)]
        apart = np.var(seen[j], ddof=1) + np.var(seen[s], ddof=1)
        unshared = min(np.var(d, ddof=1) / apart, 1) if crn else 1
        caution = math.sqrt(1 + unshared**4 * max(50 / len(d) - 1, 0))
        a = shares[2] * alpha / (len(seen) - 1)
        floor = 8 * max(np.std(seen[i], ddof=1) for i in (j, s)) * math.log(1 / a) / len(d)
        found[j] = np.mean(d) + max(caution * margin(d, a, PAIR), floor if crn else 0)
    return found


def told(outputs, **options):
    """Return a race that has had these outputs as its first round."""
    k, n = outputs.shape
    race = Race(k=k, n0=n, **options)
    raw = outputs.ravel() if race.ask().raw else None
    race.tell(Answer(np.arange(k), Summary.of_matrix(outputs, extremes=True), np.arange(0), raw))
    return race


def upper_of(race):
    return race.evidence.intervals.upper[0]


def lower_of(race):
    return race.evidence.intervals.lower[0]


def leads_of(race):
    return race.evidence.intervals.leads(race.evidence.leaders[0])


def shuffled_scores(k, n):
    """Return normal scores in k orders. Neither they nor their differences are skewed."""
    half = np.tile(special.ndtri((np.arange(n // 2) + 0.5) / n), (k, 1))
    rng = np.random.default_rng(1)
    half = rng.permuted(half, axis=1) * rng.choice([-1, 1], half.shape)
    return np.hstack([half, -half])


@pytest.mark.parametrize(
    "k, crn, shares",
    [
        (2, False, (0.2, 0.02, 0.78)),
        (3, False, (0.75, 0.05, 0.2)),
        (20, False, (0.75, 0.05, 0.2)),
        (21, False, UNPAIRED),
        (20, True, (0.04, 0.01, 0.95)),
        (21, True, (0.18, 0.02, 0.8)),
        (1000, True, (0.18, 0.02, 0.8)),
        (1001, True, (0.48, 0.02, 0.5)),
    ],
)
def test_each_bound_of_the_race_has_its_share_of_alpha(k, crn, shares):
    assert sum(shares) == pytest.approx(1)
    outputs = shuffled_scores(k, 30)
    outputs[0] += 0.01
    race = told(outputs, alpha=0.2, crn=crn)
    upper, lower = single_bounds(outputs, 0.2, shares)
    assert upper_of(race) == pytest.approx(upper) and lower_of(race) == pytest.approx(lower)
    if shares[2]:
        assert leads_of(race).upper == pytest.approx(
            paired_bounds(outputs, 0, 0.2, shares, crn)[1:]
        )
    else:
        assert leads_of(race) is None


def test_earlier_runs_are_not_paired():
    outputs = shuffled_scores(3, 30)
    race = Race(k=3, alpha=0.2, data=Summary.of_matrix(outputs, extremes=True))
    assert upper_of(race) == pytest.approx(single_bounds(outputs, 0.2, (0.75, 0.25, 0))[0])
    lower = [x.mean() - margin(x, 0.25 * 0.2 / 3, ((30, 0.9), (2000, 0.1))) for x in outputs]
    assert lower_of(race) == pytest.approx(lower)


@pytest.mark.parametrize("crn, shares", [(False, UNPAIRED), (True, (0.04, 0.01, 0.95))])
def test_bounded_outputs_are_paired_only_with_common_random_numbers(crn, shares):
    outputs = np.random.default_rng(1).uniform(2, 5, (3, 200))
    race = told(outputs, alpha=0.2, crn=crn, bounds=[2, 5])

    def bound(x, a, width):
        return x.mean(axis=1) + betting.margins(Summary.of_matrix(x), a, width)

    assert upper_of(race) == pytest.approx(bound(outputs, shares[0] * 0.2, 3))
    assert -lower_of(race) == pytest.approx(bound(-outputs, shares[1] * 0.2 / 3, 3))
    if crn:
        differences = outputs[leads_of(race).rivals] - outputs[race.evidence.leaders]
        assert leads_of(race).upper == pytest.approx(bound(differences, shares[2] * 0.2 / 2, 6))


@pytest.mark.parametrize(
    "noise, shift, enough",
    [(1, 0.1, 40), (1, 0, None), (0, 0.1, None)],
    ids=["shared noise", "always equal", "both constant"],
)
def test_when_a_difference_that_never_varies_is_believed(noise, shift, enough):
    enough = enough or int(stats.geom.isf(0.95 * 0.2, 0.01))
    for n, bound in ((enough - 1, math.inf), (enough, -shift)):
        x = noise * special.ndtri((np.arange(n) + 0.5) / n)
        race = told(np.array([x, x - shift]), alpha=0.2, crn=True)
        floor = 8 * x.std(ddof=1) * math.log(1 / (0.95 * 0.2)) / n
        assert leads_of(race).upper == pytest.approx([bound + floor])


class Paired:
    """A model with normal outputs, of which the part `rho` is common to all systems."""

    def __init__(self, means, sd, rho):
        noise = shuffled_scores(len(means) + 1, 20_000)
        noise = np.stack(np.split(noise, 2, axis=1), axis=2).reshape(len(noise), -1)
        noise = rho**0.5 * noise[0] + (1 - rho) ** 0.5 * noise[1:]
        self.outputs, self.crn = np.c_[means] + np.c_[sd] * noise, rho > 0

    def run(self, goal, **options):
        tape = Tape(self.outputs)
        result = goal(
            lambda i, rng: tape.take([i], 1).item(),
            range(len(self.outputs)),
            procedure="race",
            alpha=0.2,
            n0=20,
            crn=self.crn,
            seed=1,
            **options,
        )
        assert result.guarantee.assumes == "normal outputs"
        seen = [x[:n] for x, n in zip(self.outputs, tape.used, strict=True)]
        shares = (0.04, 0.01, 0.95) if self.crn else (0.75, 0.05, 0.2)
        self.lead = np.array([x[: len(seen[0])].mean() - seen[0][: len(x)].mean() for x in seen])
        self.upper, self.lower = single_bounds(seen, 0.2, shares)
        self.paired = paired_bounds(seen, 0, 0.2, shares, self.crn)
        return result


@pytest.mark.parametrize(
    "sd, rho, pairs_win",
    [([1] * 6, 0, True), ([1] * 6, 0.8, True), ([0.001] + [1] * 5, 0, False)],
)
def test_the_race_takes_the_lesser_of_the_paired_and_the_single_bounds(sd, rho, pairs_win):
    model = Paired(np.linspace(0, -0.5, 6), sd, rho)
    result = model.run(parsel.select, budget=600)
    singly = model.upper - model.lower[0]
    lead = np.minimum(singly, model.paired)
    assert (lead.max() < singly[lead.argmax()]) == pairs_win
    assert result.selected.index == 0 and result.guarantee.epsilon == pytest.approx(lead.max())


@pytest.mark.parametrize("budget", [1600, None])
def test_the_race_as_a_screen_with_pairs(budget):
    model = Paired(np.linspace(0, -1, 20), [1] * 20, 0.8)
    result = model.run(parsel.screen, delta=0.3, budget=budget)
    singly = model.upper + 0.3 >= model.lower.max()
    kept = np.flatnonzero(singly & (model.paired + 0.3 >= 0))
    assert {r.index for r in result.survivors} == {0, *kept} and len(kept) + 1 < singly.sum()
    assert ((model.paired - model.lead)[kept].max() <= 0.3) == (budget is None)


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
        return single_bounds(self.seen, alpha, UNPAIRED)


def race(alpha, **options):
    """Run the race, check its epsilon, selection and survivors, and return its result."""
    model = Symmetric(np.linspace(0, -3, 23))  # too many to pair
    result = model.run(parsel.select, alpha=alpha, **options)
    upper, lower = model.bounds(alpha)
    epsilon = [max(0, np.delete(upper, s).max() - lower[s]) for s in range(23)]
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
    margin = (upper - model.means)[kept].max() + model.means[0] - lower[0]
    assert (margin <= 0.5) == (budget is None)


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


def test_the_standard_of_an_equal_round_takes_the_variance_of_all_rounds():
    screen, systems = BiPASS(k=12), np.arange(12)
    for outputs in (shuffled_scores(12, 10), np.ones((12, 10))):
        screen.tell(Answer(systems, Summary.of_matrix(outputs), systems[:0]))
    error = math.sqrt(screen.total.variance[0] / 120)
    assert screen.adaptive == pytest.approx(1 - stats.t.isf(0.005 * 10 / 132, 9) * error)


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
