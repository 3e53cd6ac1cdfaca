"""What the reports say of a baseline, a percentage, a percentile and the feasible systems."""

import csv
import io
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas
import pytest
from support import cli_here

import parsel
from parsel.report import claims, facts, html, table, text, wording


@parsel.vectorized
def ward(plans, n, rng):
    """The mean wait is 24 / (beds * nurses). A plan with no beds fails."""
    waits = np.array([24 / (plan["beds"] * plan["nurses"]) for plan in plans])
    return {"wait": waits[:, None] + rng.standard_normal((len(plans), n))}


GRID = parsel.grid(beds=[1, 2, 3], nurses=[1, 2])
PLANS = dict(zip("abcdef", GRID, strict=True))  # the waits are 24, 12, 12, 6, 8 and 4


def select(plans=PLANS, **question):
    return parsel.select(
        ward, plans, **{"response": "wait", "minimize": True, "seed": 1} | question
    )


def feasible(*limits, **more):
    return parsel.feasible(ward, PLANS, constraints=list(limits), seed=1, **more)


def fewest_beds(today, *limits):
    return select(response="beds", baseline=today, constraints=["wait <= 7 +- 0.5", *limits])


BROKEN = PLANS | {"a": {"beds": 0, "nurses": 1}}
# For each case, how to make it, what it must say, and what it must not.
CASES = {
    "change": (
        lambda: select(baseline="e", delta="25%"),
        ["Recommended: change to system f", "lower than the baseline's: a gain of at least"]
        + ["within 25% of the best (smallest) mean wait; and the change is a true improvement"],
        "breaks",
    ),
    "keep": (lambda: select(baseline="f", delta=1), ["keep the baseline, system f"], "improvement"),
    "stopped": (
        lambda: select({"a": GRID[1], "b": GRID[2]}, baseline="b", delta=0.01, budget=40),
        ["Recommended so far: keep the baseline, system b", "more runs may show one"],
        "within 0.01",
    ),
    "breaks": (
        lambda: fewest_beds("a"),
        ["1 higher than the baseline's, which is a loss", "and the baseline breaks a limit"],
        "improvement",
    ),
    "never simulated": (
        lambda: fewest_beds("f", "beds <= 2"),
        ["no outputs of the baseline", "beds is 2, which is at the limit of 2"],
        "improvement",
    ),
    "failed": (
        lambda: select(BROKEN, baseline="a", delta=1, on_failure="drop"),
        ["failed, so it is replaced"],
        "improvement|breaks",
    ),
    "percentile": (
        lambda: select(response="p90(wait)", delta=2),
        ["percentile is within 2 of the best (smallest) 90th percentile of wait"],
        r"mean p90|system's mean",
    ),
    "chance": (
        lambda: select(response="P(wait > 5)", delta=0.3),
        ["best (smallest) chance of wait above 5"],
        r"mean P\(|system's mean",
    ),
    "feasible": (
        lambda: feasible("beds <= 2", "wait <= 10 +- 1"),
        ["1 of 6 systems meets", "each one kept has beds <= 2 and mean wait <= 11"],
        "still open",
    ),
    "open": (
        lambda: feasible("wait <= 8 +- 0.001", budget=300),
        ["2 of 6 systems are shown to meet the constraints, and 1 is still open", "e (beds=3"],
        "each one kept has",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_view_says_what_was_found(case, tmp_path):
    make, said, unsaid = CASES[case]
    result = make()
    page = html.page(result)
    for view in (str(result), page, html.cell(result)):
        words = " ".join(unescape(view.rpartition("</style>")[2].partition("<script>")[0]).split())
        assert [each for each in said if each not in words] == []
        assert not re.search(rf"{unsaid}|\b(nan|inf|None)\b", words.partition("<h2>")[0])
        assert not re.search(r"\b(nan|inf)\b|mean (p90|P)\(", words)
    result.save(tmp_path / "r.json")
    assert html.page(parsel.Result.load(tmp_path / "r.json")) == page
    assert len(result.to_frame(all=True)) == result.settings["k"]


@pytest.fixture(scope="module")
def change():
    return select(baseline="e", delta=1, constraints="wait <= 5 +- 0.5")


@pytest.mark.parametrize(
    "gain, interval, said",
    [
        (2, [1.23999, 3.45001], "about 2 lower than the baseline's: a gain of at least 1.23 and "),
        (2, [1.23999, 3.45001], "at most 3.46."),
        (-2, [-3.45001, -1.23999], "higher than the baseline's: a loss of at least 1.23 and at "),
        (2, [-1.23001, None], "a gain of at least -1.24."),
    ],
)
def test_an_interval_is_rounded_outwards(change, gain, interval, said):
    today = replace(change.baseline, gain=gain, interval=interval, breaks_limit=False)
    result = replace(change, baseline=today)
    assert said in dict(facts.of(result))["Gain"]
    assert ("true improvement" in claims.guarantee(result)) == (interval[0] > 0)


@pytest.mark.parametrize(
    "limit, bound, said",
    [
        ("wait <= 5 +- 1", 5.201, "1 below the limit of 5. It is shown to be at most 5.21, and "),
        ("wait >= 2 +- 1", 3.209, "2 above the limit of 2. It is shown to be at least 3.2."),
        ("a / b <= 5 +- 1", 4.5, "shown to be at most 5."),
        (
            "a / b <= 5 +- 1",
            5.5,
            "may be above the limit, but it is shown to be no higher than the 6",
        ),
        ("wait <= 3.75 +- 1", 4.5, "0.25 above the limit of 3.75"),
    ],
)
def test_a_limit_has_its_margin_and_its_worst_case(change, limit, bound, said):
    result = replace(change, limits=[{"constraint": limit, "estimate": 4.0, "bound": bound}])
    result = replace(result, settings=change.settings | {"derived": ["a / b"]})
    assert said in dict(facts.of(result))["Limit"]


@pytest.mark.parametrize("rank", ["1st", "11th", "22nd", "53rd", "97.5th"])
def test_a_percentile_is_named_by_its_rank(rank):
    name = f"p{rank[:-2]}(x)"
    assert wording.quantity(name, {"derived": [name]}) == f"{rank} percentile of x"
    assert wording.quantity(name, {}) == f"mean {name}"  # an output that is really called so


def test_the_table_and_the_chart_have_the_gain():
    result = select(baseline="e", delta=1)
    rows = {row["label"]: row for row in csv.DictReader(io.StringIO(table.as_csv(result, True)))}
    ends = [float(rows["f"][key]) for key in ("gain_low", "gain_high")]
    assert ends == result.baseline.interval and rows["e"]["baseline"] == "True"
    cell = html.cell(result)
    zero, dot = map(float, re.findall(r'<circle cx="([\d.]+)%"', cell)[:2])
    bar = np.array(re.search(r'"medium" x1="([\d.]+)%" x2="([\d.]+)%"', cell).groups(), float)
    assert (bar - zero) / (dot - zero) * result.baseline.gain == pytest.approx(ends, abs=0.1)


def test_a_distribution_has_its_share_below_the_percentile():
    cell = html.cell(select(response="p75(wait)", delta=0.2, plans={"a": GRID[1], "b": GRID[2]}))
    shape, dot = re.search(r'"shape">(.*?)</g>.*?<circle cx="([\d.]+)%', cell).groups()
    left, height = np.array(re.findall(r'x="([\d.]+)%.*?height="([\d.]+)%', shape), float).T
    assert height[left + 1.5 < float(dot)].sum() / height.sum() == pytest.approx(0.75, abs=0.04)


def test_the_map_classes_each_system():
    page = html.page(feasible("wait <= 8 +- 0.001", budget=300))
    cells = re.findall(r'class="cell (\w+)"', page)  # by nurses, and then by beds
    assert cells == ["breaks", "breaks", "undecided", "breaks", "meets", "meets"]


@pytest.mark.parametrize("response, is_hinted", [("x", True), ("p50(x)", False)])
def test_pairing_is_suggested_only_where_there_are_pairs(response, is_hinted):
    def model(mean, rng):
        return {"x": rng.normal(mean)}

    result = parsel.select(model, [0, 5], response=response, delta=1, seed=1)
    assert ("--crn" in str(result)) == is_hinted


def test_an_open_plan_heads_a_term_by_its_name():
    runs = {"system": [*"aaaaabbbbb"], "x": [1, 5, 2, 4, 3, 2, 6, 3, 5, 1]}
    result = parsel.plan(pandas.DataFrame(runs), response="p50(x)", delta=0.1)
    assert text.steps(result).split()[:2] == ["system", "p50(x)"]


def test_a_percentage_is_of_the_systems_that_were_not_selected():
    result = parsel.select(lambda x, rng: rng.normal(x), [10, 20, 30], top=2, delta="2%", seed=1)
    said = "each of the 2 systems selected is at most 2% below that of any unselected system"
    assert said in claims.guarantee(result)


def test_a_flag_of_another_command_is_not_taken_for_a_slip():
    done = cli_here("feasible", "slippage", "--delta", "1")
    assert done.returncode == 2 and "--delta does not apply here. It is for select" in done.stderr
