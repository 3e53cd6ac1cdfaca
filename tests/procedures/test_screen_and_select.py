import harness
import numpy as np
import pytest
from scipy import stats

import parsel
from parsel.constants import rinott
from parsel.procedures import Recipe

EXAMPLE = [3.0, 0.0, 1.0]


@parsel.vectorized
def exact(means, n, rng):
    """Every sample has exactly its system's mean, and a variance of 10."""
    noise = stats.zscore(np.arange(n), ddof=1) if n > 1 else 0
    return np.array(means)[:, None] + 10**0.5 * noise


def counts(result):
    return {record.index: record.n for record in result.survivors}


def test_the_worked_example_of_nsgs():
    # §5 prints h = 3.72 and N = 139. The constant is 3.7095, which makes N = 138.
    assert rinott(3, 0.975, 10) == pytest.approx(3.7095, abs=1e-4)
    at_once = parsel.select(exact, EXAMPLE, procedure="nsgs", delta=1)
    assert counts(at_once) == {0: 138, 2: 138}
    assert [record.mcb for record in at_once.survivors] == [
        pytest.approx((0, 3)),
        pytest.approx((-3, 0)),
    ]

    options = {"procedure": "group", "delta": 1, "group_size": 2, "split": "conjectured"}
    grouped = parsel.select(exact, EXAMPLE, **options)
    assert counts(grouped) == {0: 138} and at_once.replications - grouped.replications == 128
    assert (
        grouped.guarantee.confidence == pytest.approx(0.925)
        and "conjectured" in grouped.warnings[0]
    )
    assert parsel.select(exact, [0.0, 1.0, 3.0], **options).replications > at_once.replications


def normal(mean, rng):
    return rng.normal(mean)


def test_step_by_step_is_group_screening():
    means = np.random.default_rng(1).normal(0, 1, 12).tolist()
    search = parsel.GroupScreening(normal, k=12, delta=0.3, seed=2)
    steps = [search.add(means[i : i + 3]) for i in range(0, 12, 3)]
    whole = parsel.select(normal, means, procedure="group", group_size=3, delta=0.3, seed=2)
    assert (steps[-1].survivors, steps[-1].replications) == (whole.survivors, whole.replications)
    assert all(step.guarantee.confidence == 0.95 and step.selected for step in steps)
    with pytest.raises(parsel.InputError, match="at most 12"):
        search.add([0.0])


def test_a_step_that_fails_is_undone():
    search = parsel.GroupScreening(normal, k=4, delta=0.5, seed=1)
    search.add([0.0])
    with pytest.raises(parsel.ModelError):
        search.add([1.0, "wrong"])
    assert search.add([1.0, 5.0]).selected.index == 2


@pytest.mark.parametrize("unsorted", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_sort_screen_against_the_steps_in_the_paper(seed, unsorted):
    rng = np.random.default_rng(seed)
    outputs = rng.normal(rng.normal(0, 1, (30, 1)), rng.uniform(0.3, 1.5, (30, 1)), (30, 2000))
    streams = [iter(row) for row in outputs]
    result = parsel.select(
        lambda i, rng: next(streams[i]),
        range(30),
        procedure="sort-screen",
        delta=0.5,
        unsorted=unsorted,
    )

    mean, n, variance = (
        outputs[:, :10].mean(axis=1),
        np.full(30, 10),
        outputs[:, :10].var(axis=1, ddof=1),
    )
    t, h, seen, passed = stats.t.ppf(0.9875 ** (1 / 29), 9), rinott(30, 0.975, 10), [], {}
    for i in range(30) if unsorted else np.argsort(-mean).tolist():
        if all(
            mean[i] >= mean[j] - t * np.sqrt(variance[i] / n[i] + variance[j] / n[j]) for j in seen
        ):
            passed[i] = n[i] = max(10, np.ceil(h * h * variance[i] / 0.25))
            mean[i] = outputs[i, : n[i]].mean()
        seen.append(i)
    assert counts(result) == passed


def test_the_weighted_mean_has_students_distribution():
    plan, rng = (
        Recipe("select", "dudewicz-dalal", {"delta": 1.0, "n0": 4}),
        np.random.default_rng(1),
    )
    found, _ = harness.play(plan.build(4000), np.zeros(4000), np.geomspace(0.01, 1, 4000), rng)
    h = parsel.constants.dudewicz_dalal(4000, 0.95, 4)
    assert stats.kstest(found.summary.mean * h, stats.t(3).cdf).pvalue > 1e-3


def test_the_intervals_of_nsgs_hold_at_once():
    plan, rng = Recipe("select", "nsgs", {"delta": 0.5, "alpha": 0.2}), np.random.default_rng(1)
    mean, misses = np.array([0, 0.2, 0.4, 0.45]), 0
    for _ in range(500):
        found, _ = harness.play(plan.build(4), mean, np.ones(4), rng)
        if found.mcb is not None:
            kept = mean[found.survivors]
            lead = [kept[i] - np.delete(kept, i).max() for i in range(len(kept))]
            misses += not ((found.mcb[:, 0] <= lead) & (lead <= found.mcb[:, 1])).all()
    assert 0 < misses <= stats.binom.isf(harness.FALSE_ALARM, 500, 0.2)


def test_the_optimized_restart_is_cheaper():
    costs = [
        parsel.select(
            "slippage:k=200", procedure="restart", delta=0.1, restart_n0=n, seed=1
        ).replications
        for n in (None, 10)
    ]
    assert costs[0] < 0.6 * costs[1]


@pytest.mark.parametrize(
    "name, kind", [("nsgs", "pcs-iz"), ("restart", "system-wise"), ("rinott", "none")]
)
def test_a_second_stage_past_the_budget_is_announced_and_not_begun(name, kind, capsys):
    options = {"procedure": name, "delta": 0.02, "seed": 1}
    full = parsel.select("monotone:k=40,step=0.2", **options)
    second = full.replications - full.history[-2]["replications"]
    assert f"second stage will take {second:,} replications, about" in capsys.readouterr().err
    cut = parsel.select("monotone:k=40,step=0.2", budget=full.replications - 1, **options)
    assert (cut.status, cut.selected, cut.guarantee.kind) == ("stopped", None, kind)
    assert (
        cut.replications == full.replications - second and counts(cut).keys() == counts(full).keys()
    )


def test_an_absurd_second_stage_stops_with_the_reason():
    result = parsel.select("slippage", procedure="nsgs", delta=1e-12)
    assert result.status == "stopped" and "Raise delta" in result.warnings[0]


@pytest.mark.parametrize(
    "options",
    [{"procedure": "restart"}, {"screen": "sttb"}, {"screen": "bipass", "procedure": "restart"}],
)
def test_a_second_part_uses_fresh_streams(options):
    draws = []
    parsel.select(
        lambda mean, rng: draws.append(rng.normal()) or mean + draws[-1],
        [0, 0.1, 0.2],
        delta=0.5,
        **options,
    )
    assert len(set(draws)) == len(draws)


def test_a_local_screen_inside_the_second_part_drops_the_right_systems():
    for seed in range(20):
        options = {"procedure": "restart", "screen": "sttb", "screen_n": 3, "seed": seed}
        assert parsel.select(normal, [-50, 0, 1.5], delta=0.5, **options).selected.index == 2


def test_a_screen_first_states_the_combined_guarantee():
    options = {"procedure": "rinott", "screen": "sttb", "screen_alpha": 0.02, "screen_delta": 1.5}
    result = parsel.select("linear", delta=5.5, seed=1, **options)
    assert (result.guarantee.kind, result.guarantee.confidence, result.guarantee.delta) == (
        "pgs",
        0.95,
        5.5,
    )
    h = rinott(len(result.survivors), 0.95 / 0.98, 10)
    assert np.mean([r.n for r in result.survivors]) == pytest.approx(h * h * 30 / 4**2, rel=0.3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"screen": "dsttb", "crn": True}, "no guarantee under `crn`"),
        ({"screen": "sttb", "crn": True, "procedure": "rinott"}, "does not take `crn`"),
        ({"screen": "bipass", "data": [[1, 2], [2, 3]]}, "no guarantee from earlier `data`"),
        ({"screen": "bipass", "as_printed": True}, "does not take `as_printed`"),
        ({"screen": "sttb", "screen_alpha": 0.05}, "must be smaller"),
        ({"screen": "sttb", "screen_delta": 1}, "must be smaller"),
        ({"screen_alpha": 0.01}, "needs `screen`"),
        ({"procedure": "nsgs", "split": "proved"}, "additive or multiplicative"),
        ({"procedure": "ikn", "data": [[1, 2], [2, 3]]}, "does not take `data`"),
        ({"data": {"c": [1, 2]}}, "matches none"),
        ({"data": [[1, 2]]}, "no names"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(parsel.InputError, match=message):
        parsel.select(lambda system, rng: pytest.fail("simulated"), ["a", "b"], delta=1, **options)


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("name", ["rinott", "nsgs", "restart", "sort-screen", "race"])
def test_starting_from_earlier_runs(name, minimize):
    draws = {mean: [] for mean in (0, 9, 9.5, 10, 20)}

    def model(mean, rng):
        draws[mean].append(rng.normal(mean))
        return draws[mean][-1]

    parsel.screen(model, list(draws), n0=40, seed=1)
    data = {mean: draws[mean][:n] for mean, n in ((0, 40), (9, 3), (10, 25), (20, 30))}
    result = parsel.select(
        model, list(draws), procedure=name, delta=0.5, data=data, seed=1, minimize=minimize
    )
    assert result.selected.system == (0 if minimize else 20)
    assert result.replications == sum(map(len, draws.values())) - 200
    assert all(len(set(outputs)) == len(outputs) for outputs in draws.values())
    assert result.selected.n >= 30


def test_unequal_first_stages_use_the_bound_for_the_smallest():
    data = [exact([0.0], n, None)[0] for n in (10, 15, 400)]
    result = parsel.select(exact, [0.0, 0.1, 0.2], procedure="rinott", delta=1, data=data)
    n = np.ceil(10 * rinott(2, 0.95**0.5, 10) ** 2)
    assert counts(result) == {0: n, 1: n, 2: 400}
