"""Guarantees on outputs whose first few replications mislead: skewed differences, and 0 or 1."""

import numpy as np
import pytest
from harness import FALSE_ALARM
from scipy import optimize, stats
from support import long

import parsel
from parsel.stats import binary
from parsel.stats.summary import Summary


def assert_rare(failures):
    assert sum(failures) <= stats.binom.isf(FALSE_ALARM, len(failures), 0.05)


@parsel.vectorized
def with_overtime(plans, n, rng):
    """Recipe 1 is a little cheaper on most days, and dearer by 2.06 on average."""
    demand = rng.normal(100, 20, n)
    return np.array([0.97 * demand + 5 * (demand - 125).clip(0) if x else demand for x in plans])


def events(size=1.0):
    @parsel.vectorized
    def model(systems, n, rng):
        gain, chance = np.transpose(systems)[:, :, None]
        late = size * (rng.random((len(systems), n)) < chance)
        return {"gain": rng.normal(gain, 0.5, late.shape), "late": late}

    return model


def test_the_race_allows_for_a_difference_not_yet_seen():
    asked = {"minimize": True, "delta": 2, "crn": True}
    results = [parsel.select(with_overtime, [0, 1], seed=s, **asked) for s in range(20)]
    assert_rare([result.selected.index for result in results])


@pytest.mark.parametrize("crn", [False, True])
def test_plan_allows_for_it_whether_or_not_it_is_told_of_crn(tmp_path, crn):
    demand = np.linspace(70, 124, 60)[np.random.default_rng(1).permutation(60)]
    rows = [
        f"{x},{j + 1},{d * unit}\n"
        for x, unit in (("a", 1), ("b", 0.99))
        for j, d in enumerate(demand)
    ]
    (tmp_path / "runs.csv").write_text("system,replication,cost\n" + "".join(rows))
    assert parsel.plan(tmp_path / "runs.csv", minimize=True, delta=2, crn=crn).plan


def test_plan_without_crn_does_not_depend_on_the_order_of_rows():
    runs = np.random.default_rng(1).normal([[0.1], [0]], 1, (2, 50))
    mixed, ordered = (parsel.plan(x, delta=0.1) for x in (runs, np.sort(runs)))
    assert mixed.plan == ordered.plan != []


@pytest.mark.parametrize("name", ["kn", long("kt"), "sttb"])
def test_the_papers_procedures_warn_when_pairs_mislead_them(name):
    run = parsel.screen if name == "sttb" else parsel.select
    asked = {"minimize": True, "delta": 2, "crn": True, "procedure": name}
    results = [run(with_overtime, [0, 1], seed=s, **asked) for s in range(30)]
    wrong = [result for result in results if not result.records[0].survived]
    assert wrong and all(" pairs" in r.warnings[0] or "differences" in r.warnings[0] for r in wrong)


def test_they_tell_skewed_differences_from_normal_ones():
    day = np.random.default_rng(1).normal(100, 20, (2, 128))
    normal = parsel.screen_data([day[0], day[0] - 5 + day[1] / 100], crn=True)
    skewed = parsel.screen_data([day[0], day[0] - 5 + (day[1] - 125).clip(0) / 5], crn=True)
    assert len(normal.survivors) == len(skewed.survivors) == 1 and not normal.warnings
    assert "in doubt, as the differences between systems" in skewed.guarantee.assumes


@pytest.mark.parametrize("sign", [1, -1])
def test_one_skewed_system_is_not_ruled_out_in_silence(sign):
    rng = np.random.default_rng(1)
    runs = rng.normal(1, 0.2, (10, 20))
    runs[3] = 0.55 * rng.permutation(stats.expon.ppf(np.linspace(0.02, 0.97, 20)))
    result = parsel.screen_data(sign * runs, minimize=sign < 0)
    assert not result.records[3].survived and "System 3 was ruled out" in result.warnings[0]


@pytest.mark.parametrize(
    "run, asked",
    [(parsel.select, {}), (parsel.screen, {}), (parsel.screen, {"procedure": "race"})],
)
def test_nothing_is_ruled_out_before_its_first_stage(run, asked):
    earlier = np.random.default_rng(1).normal([[0], [5], [9]], 1, (3, 30))
    earlier = [earlier[0], earlier[1], np.tile(earlier[2], 20)]
    result = run(
        lambda mean, rng: rng.normal(mean),
        [0, 5, 9],
        data=earlier,
        rare=0.01,
        delta=0.5,
        max_time=1e-9,
        **asked,
    )
    assert len(result.survivors) == 3 and result.guarantee.kind != "pgs"


@pytest.mark.parametrize("n, s", [(1, 0), (20, 0), (20, 7), (20, 20), (5000, 3), (10**8, 10**7)])
def test_exact_bounds_against_their_definitions(n, s):
    def excess(mu):
        logs = -binary.BETS * s - n * np.log(1 - mu + mu * np.exp(-binary.BETS))
        return np.logaddexp.reduce(logs + binary.LOG_WEIGHTS) + np.log(0.01)

    summary = Summary(np.array([n]), np.array([s / n]), np.array([s * (1 - s / n)]))
    root = optimize.brentq(excess, s / n, 1, xtol=1e-15) if excess(1) > 0 else 1
    assert binary.margins(summary, 0.01, (0, 1)) == pytest.approx(root - s / n, rel=1e-4)
    exact = stats.binomtest(s, n, alternative="less").proportion_ci(0.99).high
    assert binary.margins(summary, 0.01, (0, 1), False) == pytest.approx(exact - s / n, rel=1e-4)


@pytest.mark.parametrize("extremes", [False, True])
@pytest.mark.parametrize(
    "outputs, values",
    [
        ([[0, 0, 0], [0, 1, 1]], (0, 1)),
        ([[0, 0, -100], [0, 0, 0]], (-100, 0)),
        ([[0, 0, 0], [1, 1, 1]], (0, 1)),
        ([[0, 0, 0], [2, 2, 2]], None),
        ([[0, 1, 2], [0, 1, 1]], None),
        ([[0, 1, 1], [0, 2, 2]], None),
    ],
)
def test_two_values_are_recognized(outputs, values, extremes):
    assert binary.two_values(Summary.of_matrix(np.array(outputs, float), extremes)) == values


@pytest.mark.parametrize("size", [1, long(100)])
def test_twenty_zeros_do_not_prove_a_limit_met(size):
    asked = {"response": "gain", "constraints": [f"late <= {0.05 * size} +- {0.01 * size}"]}
    systems = [(0, 0.02)] + [(2, 0.1)] * 5
    results = [parsel.screen(events(size), systems, seed=s, **asked) for s in range(30)]
    assert_rare([not result.records[0].survived for result in results])


def test_nor_do_they_among_counts():
    rng = np.random.default_rng(1)
    late = [[0] * 19 + [1], [0] * 20, [0] * 17 + [1, 2, 3]]
    runs = {i: [{"gain": rng.normal(9.0 * (i > 0)), "late": x} for x in late[i]] for i in range(3)}
    assert parsel.screen_data(runs, response="gain", constraints="late <= 0.05").records[0].survived


def test_a_small_limit_takes_as_many_outputs_as_it_needs():
    asked = {"response": "gain", "delta": 0.5, "constraints": ["late <= 0.001 +- 0.0005"]}
    result = parsel.select(events(), [(0, 0), (2, 0)], seed=1, **asked)
    assert result.selected.index == 1 and (1 - 0.0015) ** result.selected.n < 0.05


def test_three_ones_do_not_beat_a_well_tried_system():
    result = parsel.screen_data({"tried": [1, 1, 0, 1, 1] * 40, "new": [1] * 3, "bad": [0] * 30})
    assert {record.label for record in result.survivors} == {"tried", "new"}
    assert "two values" in result.guarantee.assumes


def test_the_intervals_together_hold_for_chances():
    chances, rng, missed = np.array([0.97] + [0.9] * 5), np.random.default_rng(1), []
    for _ in range(60):
        result = parsel.screen_data(1.0 * (rng.random((6, 20)) < chances[:, None]))
        true = chances - chances[result.survivors[0].index]
        missed.append(
            any(abs(x["mean"] - true[x["index"]]) > x["together"] for x in result.differences)
        )
    assert_rare(missed)


def test_a_constant_system_has_no_interval_together():
    result = parsel.screen_data({"steady": [7.0] * 10, "noisy": [1, 2, 3, 4, 5]})
    assert result.differences[0]["together"] is None
