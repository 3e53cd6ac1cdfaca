import models
import pytest
from scipy import stats
from support import MODELS, cli_here, cli_json, json_here, long, timeless

import parsel
from parsel.evaluation.estimates import rate
from parsel.evaluation.macro import seed_of


@pytest.mark.parametrize("runs", [200, long(1500)])
def test_a_rate_that_has_a_closed_form(runs):
    # Of two tied systems, a pooled screen keeps each with probability exactly 1 - alpha.
    found = parsel.evaluate(
        "slippage:k=2,gap=0",
        procedure="sttb",
        pooled=True,
        alpha=0.2,
        macroreplications=runs,
        seed=1,
    )
    for estimate, exact in ((found.set_wise, 0.6), (found.efer, 0.2), (found.subset_size, 1.6)):
        assert abs(estimate.value - exact) < 3.3 * estimate.se  # a false alarm in 1,000
    assert found.system_wise.low < 0.8 < found.system_wise.high
    assert (found.pgi.value, found.replications.value, found.good_selection) == (1, 40, None)


@pytest.mark.parametrize("minimize", [long(False), True])
def test_it_agrees_with_the_single_runs(minimize):
    options = {"delta": 0.1, "budget": 150, "minimize": minimize}
    problem = models.plain, models.SYSTEMS
    found = parsel.evaluate(
        *problem, means=lambda s: s["mean"], macroreplications=30, seed=5, **options
    )
    runs = [parsel.select(*problem, seed=seed_of(5, i), **options) for i in range(30)]
    behind = [run.selected.index if minimize else 11 - run.selected.index for run in runs]
    assert 0 < found.correct_selection.value == behind.count(0) / 30 < 1
    assert found.good_selection.value == sum(steps <= 1 for steps in behind) / 30
    assert found.subset_size.value == pytest.approx(sum(len(run.survivors) for run in runs) / 30)
    assert found.stopped.value == 1


def test_intervals_match_scipy():
    exact = stats.binomtest(17, 20).proportion_ci()
    assert (rate(17, 20).low, rate(17, 20).high) == pytest.approx(exact)


@pytest.mark.parametrize("flags, ranks", [(["--workers", 2], None), long([], 3)])
@pytest.mark.long
def test_any_number_of_workers_gives_the_same_figures(flags, ranks):
    serial = parsel.evaluate("slippage:k=4", delta=0.5, macroreplications=8, seed=1)
    arguments = "evaluate slippage:k=4 --delta 0.5 --macroreplications 8 --seed 1".split()
    other = cli_json(*arguments, ranks=ranks) if ranks else json_here(*arguments, *flags)
    assert timeless(other) == timeless(serial)


def test_a_time_limit_reports_the_finished_runs():
    found = parsel.evaluate("slippage:k=3", procedure="sttb", macroreplications=10**7, max_time=1)
    assert found.status == "stopped" and 2 <= found.macroreplications < 10**7


def test_unknown_means_are_asked_for():
    done = cli_here("evaluate", f"{MODELS}:plain", "--systems", f"{MODELS}:SYSTEMS", "--delta", 1)
    assert done.returncode == 2 and "Give --means" in done.stderr


def test_a_failure_names_the_seed_of_its_run():
    with pytest.raises(parsel.ModelError, match=f"system 7.*seed {seed_of(1, 0)}"):
        parsel.evaluate(models.raises, models.SYSTEMS, means=range(12), delta=1, seed=1)
