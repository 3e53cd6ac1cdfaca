"""The classic procedures against their papers' steps, at an alpha that is not the default.

Each oracle takes its outputs from a tape, and returns the survivors' means by system. Rinott's
and Dudewicz and Dalal's h come from parsel.constants, which test_constants.py checks.
"""

import functools
import math

import numpy as np
import oracle
import pytest
from scipy import integrate, optimize, special, stats
from tape import Tape, agree, at_the_edge, normal, stated

import parsel
from parsel import constants

ASKED = {"alpha": 0.12, "delta": 0.4, "n0": 6}
MEAN, SD = [0.5, 0.0, 0.6, -30, 0.3], [1.0, 0.7, 1.2, 0.05, 0.9]
OUTPUTS = normal(MEAN, SD)
TRUSTED = 211  # the least n with 0.99^n <= 0.12


def screen(rule):
    def steps(tape, systems, n0, crn=False, worker_screen=None, master_screen=None, **options):
        first = tape.take(systems, n0)
        kept = (oracle.paired if crn else rule)(first, **options)
        return {systems[i]: first[i].mean() for i in kept}

    return steps


sttb, dsttb = screen(oracle.sttb), screen(oracle.dsttb)


def second_stage(tape, i, first, h, delta):
    """Return all of a system's outputs, once it has (h S / delta)² of them."""
    more = max(math.ceil(h * h * first.var(ddof=1) / delta**2) - len(first), 0)
    return np.append(first, tape.take([i], more))


def rinott(tape, systems, alpha, delta, n0):
    h = constants.rinott(len(systems), 1 - alpha, n0)
    return {i: second_stage(tape, i, tape.take([i], n0)[0], h, delta).mean() for i in systems}


def weighted_means(tape, systems, h, delta, n0):
    means = {}
    for i, first in zip(systems, tape.take(systems, n0), strict=True):
        needed = h * h * first.var(ddof=1) / delta**2
        n = max(n0 + 1, math.ceil(needed))
        weight = n0 / n * (1 + math.sqrt(1 - n / n0 * (1 - (n - n0) / needed)))
        means[i] = weight * first.mean() + (1 - weight) * tape.take([i], n - n0).mean()
    return means


def dudewicz_dalal(tape, systems, alpha, delta, n0):
    h = constants.dudewicz_dalal(len(systems), 1 - alpha, n0)
    return weighted_means(tape, systems, h, delta, n0)


@functools.cache
def subset_constant(k, alpha, n0, m):
    def kept(u, h):  # the best system's t is at its quantile u
        a, b = special.stdtr(n0 - 1, special.stdtrit(n0 - 1, u) + np.array([h, 2 * h]))
        return sum(math.comb(k - 1, j) * (b - a) ** j * a ** (k - 1 - j) for j in range(m))

    return optimize.brentq(lambda h: integrate.quad(kept, 0, 1, (h,))[0] - (1 - alpha), 0.1, 9)


def subset(tape, systems, alpha, delta, n0, size):
    h = subset_constant(len(systems), alpha, n0, size)
    means = weighted_means(tape, systems, h, delta, n0)
    top = sorted(means, key=means.get, reverse=True)[:size]
    return {i: means[i] for i in top if means[i] >= means[top[0]] - delta}


def nsgs(tape, systems, alpha, delta, n0, split="additive", rule="original"):
    """Nelson, Swann, Goldsman and Song 2001, §4."""
    each = alpha / 2 if split == "additive" else 1 - math.sqrt(1 - alpha)
    first, h = tape.take(systems, n0), constants.rinott(len(systems), 1 - each, n0)
    kept = oracle.sttb(first, each, delta if rule == "original" else 0, rule)
    if len(kept) == 1:
        return {kept[0]: first[kept[0]].mean()}
    return {i: second_stage(tape, i, first[i], h, delta).mean() for i in kept}


def group(tape, systems, alpha, delta, n0, group_size=1, split="proved", rule="original"):
    """The same paper, §5. Each group faces itself, and all that have passed."""
    k, first = len(systems), tape.take(systems, n0)
    t = stats.t.ppf((1 - alpha / (4 if split == "proved" else 2)) ** (1 / (k - 1)), n0 - 1)
    h, variance = constants.rinott(k, 1 - alpha / 2, n0), first.var(axis=1, ddof=1)
    seen, passed = list(first), []

    def beats(j, i):
        w = t * math.sqrt(variance[i] / len(seen[i]) + variance[j] / len(seen[j]))
        return seen[j].mean() - seen[i].mean() > (max(w - delta, 0) if rule == "original" else w)

    for start in range(0, k, group_size):
        new = systems[start : start + group_size]
        for i in [i for i in new if not any(beats(j, i) for j in [*passed, *new])]:
            seen[i] = second_stage(tape, i, first[i], h, delta)
            passed.append(i)
    return {i: seen[i].mean() for i in passed}


def triangle(tape, systems, seen, variances, alpha, delta):
    """Hong, Luo and Zhong 2016, (1) and (3), checked at every 5% of growth.

    `variances(seen)` gives those of the survivors' differences, and how many outputs they are from.
    """
    alive = np.arange(len(systems))
    while True:
        r, mean, (pairs, n) = seen.shape[1], seen.mean(axis=1), variances(alive, seen)
        h2 = (n - 1) * ((2 * alpha / (len(systems) - 1)) ** (-2 / (n - 1)) - 1)
        width = np.maximum(h2 * pairs / (2 * delta * r) - delta / 2, 0)
        keep = (mean - mean[:, None] <= width).all(axis=1)
        alive, seen = alive[keep], seen[keep]
        if len(alive) == 1:
            return {systems[alive[0]]: seen.mean()}
        seen = np.hstack([seen, tape.take([systems[i] for i in alive], math.ceil(0.05 * r))])


def kn(tape, systems, alpha, delta, n0):
    first = tape.take(systems, n0)

    def variances(alive, seen):
        return np.var(first[alive, None] - first[alive], axis=2, ddof=1), n0

    return triangle(tape, systems, first, variances, alpha, delta)


def ikn(tape, systems, alpha, delta, n0, update_variance=False):
    def variances(alive, seen):
        used = seen if update_variance else seen[:, :n0]
        own = used.var(axis=1, ddof=1)
        return own + own[:, None], used.shape[1]

    return triangle(tape, systems, tape.take(systems, n0), variances, alpha, delta)


def restart(tape, systems, alpha, delta, n0, restart_n0):
    each = 1 - math.sqrt(1 - alpha)
    kept = sttb(tape, systems, n0, alpha=each)
    return rinott(tape, list(kept), each, delta, restart_n0) if len(kept) > 1 else kept


def restricted(tape, systems, alpha, delta, n0, size):
    each = 1 - math.sqrt(1 - alpha)
    kept = subset(tape, systems, each, delta, n0, size)
    return dudewicz_dalal(tape, list(kept), each, delta, n0) if len(kept) > 1 else kept


def screened(select):
    """docs/proofs.md: the confidence levels multiply, and the tolerances add."""

    def steps(tape, systems, alpha, delta, n0, screen, screen_delta=0, crn=False, **options):
        first = options.get("screen_alpha", 0.3 * alpha)
        rule = {"sttb": sttb, "dsttb": dsttb}[screen]
        kept = rule(tape, systems, 10, crn, alpha=first, delta=screen_delta)
        rest = 1 - (1 - alpha) / (1 - first)
        return select(tape, list(kept), rest, delta - screen_delta, n0) if len(kept) > 1 else kept

    return steps


SCREENS = [
    ("sttb", sttb, {}, "system-wise"),
    ("sttb", sttb, {"worker_screen": "none"}, "system-wise"),
    ("sttb", sttb, {"worker_screen": "dsttb", "master_screen": "dsttb+sttb"}, "system-wise"),
    ("sttb", sttb, {"pooled": True}, "system-wise"),
    ("sttb", sttb, {"crn": True}, "system-wise"),
    ("sttb", sttb, {"rule": "original"}, "pcs-iz"),
    ("sttb", sttb, {"rule": "original", "crn": True}, "pcs-iz"),
    ("dsttb", dsttb, {}, "system-wise"),
    ("dsttb", dsttb, {"set_wise": True}, "set-wise"),
    ("restricted", subset, {"size": 3}, "pgi"),
]
SELECTIONS = [
    ("nsgs", nsgs, {}, "pcs-iz"),
    ("nsgs", nsgs, {"split": "multiplicative", "rule": "modified"}, "pgs"),
    ("group", group, {"group_size": 3}, "pcs-iz"),
    ("group", group, {"group_size": 2, "rule": "modified"}, "pgs"),
    ("kn", kn, {}, "pcs-iz"),
    ("ikn", ikn, {}, "pcs-iz"),
    ("ikn", ikn, {"update_variance": True}, "pcs-iz"),
    ("restart", restart, {"restart_n0": 8}, "pgs"),
    ("restricted", restricted, {"size": 3}, "pcs-iz"),
    ("rinott", screened(rinott), {"screen": "sttb", "screen_delta": 0.125}, "pgs"),
    ("rinott", screened(rinott), {"screen": "dsttb", "screen_alpha": 0.07}, "pgs"),
    ("kn", screened(kn), {"screen": "sttb", "crn": True}, "pcs-iz"),
]


@pytest.mark.parametrize(
    "goal, name, steps, options, kind",
    [(parsel.screen, *case) for case in SCREENS] + [(parsel.select, *case) for case in SELECTIONS],
)
def test_a_system_is_dropped_exactly_where_the_paper_says(goal, name, steps, options, kind):
    options = ASKED | options
    for outputs in (OUTPUTS, *at_the_edge(OUTPUTS, steps, **options)):
        result = agree(outputs, steps, goal, name, **options)
        screen_alone = "screen" in options and len(result.history) == 1
        assert stated(result) == ("pgs" if screen_alone else kind, 0.88, 0.4)


@pytest.mark.parametrize("name, steps", [("rinott", rinott), ("dudewicz-dalal", dudewicz_dalal)])
def test_two_stages_with_no_screen(name, steps):
    assert stated(agree(OUTPUTS, steps, parsel.select, name, **ASKED)) == ("pgs", 0.88, 0.4)


def test_a_restricted_subset_of_close_systems_is_cut_to_its_size():
    result = agree(normal([0] * 12, 1), subset, parsel.screen, "restricted", size=2, **ASKED)
    assert len(result.survivors) == 2


@pytest.mark.parametrize(
    "name, steps, options",
    [("kn", kn, {}), ("ikn", ikn, {}), ("ikn", ikn, {"update_variance": True})],
)
def test_a_long_sequential_run(name, steps, options):
    outputs = normal(np.linspace(0, 1, 30), np.geomspace(0.2, 1, 30))
    assert len(agree(outputs, steps, parsel.select, name, **ASKED | options).history) > 20


def test_the_conjectured_split_states_only_what_is_proved():
    options = ASKED | {"group_size": 3, "split": "conjectured"}
    for outputs in at_the_edge(OUTPUTS, group, **options):
        result = agree(outputs, group, parsel.select, "group", **options)
        assert stated(result) == ("pcs-iz", 0.82, 0.4)


def test_a_dsttb_before_sttb_drops_nothing_that_sttb_keeps():
    # Beside a system with no noise the two rules differ only in their quantiles.
    outputs, options = normal([0, 0, -30], [1, 1e-6, 1]), ASKED | {"master_screen": "dsttb+sttb"}
    for alpha in (0.01, 0.12):
        for lowered in at_the_edge(outputs, sttb, **options | {"alpha": alpha}):
            agree(lowered, sttb, parsel.screen, "sttb", **options | {"alpha": alpha})


@pytest.mark.parametrize("name", ["nsgs", "group"])
def test_a_run_stopped_after_its_screen_states_the_screens_level(name):
    result = Tape(OUTPUTS).run(parsel.select, name, rule="modified", budget=30, **ASKED)
    assert stated(result) == ("system-wise", 0.94, 0)


def test_a_lone_survivor_of_a_screen_is_selected_at_the_level_asked_for():
    result = agree(normal([0, 30], 1), restart, parsel.select, "restart", restart_n0=8, **ASKED)
    assert stated(result) == ("pgs", 0.88, 0.4) and result.replications == 12


def test_a_restart_uses_no_stream_twice():
    draws = []

    def model(mean, rng):
        draws.append(rng.normal())
        return mean + draws[-1]

    parsel.select(model, [0] * 5, procedure="restart", seed=1, **ASKED)
    assert len(set(draws)) == len(draws) > 30


def test_the_intervals_of_nsgs_reach_delta_beyond_the_lead():
    result = Tape(OUTPUTS).run(parsel.select, "nsgs", **ASKED)
    means = [record.mean for record in result.survivors]
    for i, record in enumerate(result.survivors):
        lead = record.mean - np.delete(means, i).max()
        assert record.mcb == pytest.approx((min(lead - 0.4, 0), max(lead + 0.4, 0)))


def test_unequal_first_stages():
    """Boesel, Nelson and Kim 2003, §2.2 and §2.3: each system's own t, and the smallest's h."""

    def first_stages(tape):
        return [tape.take([i], n)[0] for i, n in enumerate([6, 9, 14, 7, 30])]

    def steps(tape, systems):
        first, h = first_stages(tape), constants.rinott(2, 0.94 ** (1 / 4), 6)
        kept = oracle.sttb(first, 0.06)
        if len(kept) == 1:
            return {i: len(first[i]) for i in kept}
        return {i: len(second_stage(tape, i, first[i], h, 0.4)) for i in kept}

    for outputs in at_the_edge(OUTPUTS, steps):
        tape = Tape(outputs)
        result = tape.run(parsel.select, "nsgs", rule="modified", data=first_stages(tape), **ASKED)
        assert {r.index: r.n for r in result.survivors} == steps(Tape(outputs), range(5))


def test_a_constant_first_stage_is_checked_and_its_variance_replaced():
    outputs = normal([0, 0], 1)
    outputs[0, :6] = 0
    tape = Tape(outputs)
    tape.run(parsel.select, "rinott", **ASKED)
    variance = outputs[0, : 6 + TRUSTED].var(ddof=1)
    n = math.ceil(constants.rinott(2, 0.88, 6) ** 2 * variance / 0.4**2)
    assert tape.used[0] == TRUSTED + n


@pytest.mark.parametrize("doubted", [[0], [1], [0, 1]], ids=["ahead", "behind", "twins"])
def test_kn_checks_a_variance_of_zero(doubted):
    outputs = normal([0.5, 0], 2)
    outputs[doubted, :6] = np.arange(6) if len(doubted) == 2 else 0

    def steps(tape, systems, alpha, delta, n0):
        first, check = tape.take(systems, n0), tape.take(doubted, TRUSTED)
        unseen = check[0] - check[1] if len(doubted) == 2 else check[0]
        variance = np.var(first[0] - first[1], ddof=1) + unseen.var(ddof=1)
        return triangle(tape, systems, first, lambda alive, seen: (variance, n0), alpha, delta)

    agree(outputs, steps, parsel.select, "kn", **ASKED)
