"""Features in random combinations give the plain run's answer, or are refused with a reason.

PARSEL_DRAWS=3000 makes more draws in the long tests. To add a feature, give it a line in
`FEATURES`, and use it in `keywords` if it decides the result, or in `with_features` if it must not.
Any refusal that it brings belongs in `refusals`.
"""

import contextlib
import csv
import os
import random
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from support import long

import parsel

pytestmark = pytest.mark.filterwarnings("ignore::parsel.ParselWarning")

DRAWS = int(os.environ.get("PARSEL_DRAWS", 50))
DELTA, ALPHA = 0.5, 1e-6  # means are 1 apart, so thousands of draws give no wrong answer by chance
SYSTEMS = list(parsel.grid(a=[0, 1, 2], b=[0, 1]))
SCORES = np.array([2, 0, 5, 3, 1, 4])
WAITS = np.array([2, 5, 9, 0, 1, 3])  # the best score is not feasible
LIMITS = {
    None: "wait <= 7 +- 0.5",
    "percentile": "p60(wait) <= 7 +- 0.5",
    "chance": "P(wait > 7) <= 0.5 +- 0.1",
    "share": "wait / calls <= 7 +- 0.5",
}

SELECTING = "race ikn kn rinott dudewicz-dalal nsgs group restart sort-screen gsp kt fbkt ocba"
PROCEDURES = [
    *(("select", name) for name in SELECTING.split()),
    *(("screen", name) for name in ("sttb", "dsttb", "bipass", "race")),
]
FOR_QUESTIONS = [("select", "race"), ("screen", "race"), ("screen", "sttb"), ("screen", "dsttb")]
TAKE_CRN = {"race", "kn", "kt", "fbkt", "ocba", "sttb"}
TAKE_DATA = {"race", "sttb", "dsttb", "nsgs", "rinott", "group", "sort-screen", "restart"}
SPEND_A_BUDGET = {"fbkt", "ocba"}

#: Each feature's values, with their weights.
FEATURES = {
    "question": {"best": 4, "top": 1, "constraints": 1, "pareto": 1},
    "term": {None: 14, "percentile": 1, "chance": 1, "share": 1},
    "asks": {None: 14, "baseline": 1, "percentage": 1, "feasible": 1},
    "crn": {False: 3, True: 1},
    "minimize": {False: 1, True: 1},
    "vectorized": {False: 1, True: 1},
    "reordered": {False: 1, True: 1},
    "earlier": {None: 4, "all": 1, "some": 1},
    "saved": {False: 1, True: 2},
    "stop": {None: 1, "budget": 1, "callback": 1},
    "workers": {None: 150, "threads": 150, "processes": 1},
    "study": {None: 3, "new": 1, "reordered": 1, "wider": 1},
}


def draw(number):
    chance = random.Random(number)
    case = SimpleNamespace(seed=number)
    for name, weights in FEATURES.items():
        setattr(case, name, chance.choices(list(weights), list(weights.values()))[0])
    is_plain = case.question == "best" and not (case.crn or case.earlier)
    any_one = is_plain or chance.random() < 0.3  # most of the others would be refused
    case.goal, case.procedure = chance.choice(PROCEDURES if any_one else FOR_QUESTIONS)
    if case.asks == "feasible" or case.term in ("chance", "share"):
        case.question = "constraints"
    if case.question == "pareto":
        case.asks = case.term = None
    if case.asks or case.term:
        case.goal, case.procedure = "feasible" if case.asks == "feasible" else "select", "race"
    case.systems = chance.sample(SYSTEMS, len(SYSTEMS)) if case.reordered else SYSTEMS
    case.stop_at = chance.random()  # as a share of the run
    return case


def refusals(case):
    """Return the reasons for which a case must be refused, as words of the message."""
    asks = case.question != "best"
    keyword = {"pareto": "objectives"}.get(case.question, case.question)
    takes_data = case.procedure in TAKE_DATA
    if asks:
        takes_data = (case.question, case.procedure) == ("top", "race")
    reasons = {
        f"does not take `{keyword}`": asks and case.procedure not in ("race", "sttb", "dsttb"),
        "leave out `top`": case.question == "top" and case.asks == "baseline",
        "only towards the mean": case.earlier and case.term == "percentile",
        "have no one best": case.question == "pareto" and case.goal == "select",
        "`crn`": case.crn and not asks and case.procedure not in TAKE_CRN,
        "`data`": case.earlier and not takes_data,
        "`crn`.*`data`|`data`.*`crn`": case.earlier and case.crn and case.procedure == "sttb",
    }
    return [words for words, holds in reasons.items() if holds]


def number_of(system):
    return 2 * int(system["a"]) + int(system["b"])


def model_of(case):
    """Return a model whose `tag` tells which system an output is from."""
    sign = -1 if case.minimize else 1

    def outputs(number, rng, size=None):
        return {
            "score": sign * (SCORES[number] + rng.normal(0, 0.4, size)),
            "wait": WAITS[number] + rng.normal(0, 0.4, size),
            "calls": 1 + 0.1 * rng.random(size),
            "tag": 1000 * number + rng.random(size),
        }

    def plain(system, rng):
        return outputs(number_of(system), rng)

    def vectorized(systems, n, rng):
        return outputs(np.array([[number_of(x)] for x in systems]), rng, (len(systems), n))

    return parsel.vectorized(vectorized) if case.vectorized else plain


def keywords(case):
    """Return the keywords that decide the result."""
    given = {"procedure": case.procedure, "seed": case.seed, "crn": case.crn, "quiet": True}
    if case.procedure in SPEND_A_BUDGET:
        given["budget"] = 300
    else:
        given["alpha"] = ALPHA
    if case.question == "pareto":
        given["objectives"] = {"score": "min" if case.minimize else "max", "wait": "min"}
    else:
        given |= {"response": "score", "minimize": case.minimize}
    if case.goal == "select" and case.question != "pareto" and "budget" not in given:
        given["delta"] = DELTA
    if case.goal == "screen" and case.procedure in ("race", "bipass"):
        given["budget"] = 200
    if case.term == "percentile":
        given["response"] = "p60(score)"
    given |= {"top": {"top": 2}, "constraints": {"constraints": [LIMITS[case.term]]}}.get(
        case.question, {}
    )
    if case.asks == "feasible":
        return {name: given[name] for name in ("seed", "crn", "quiet", "alpha", "constraints")}
    asked = {"baseline": {"baseline": SYSTEMS[0]}, "percentage": {"delta": "10%"}}
    return given | asked.get(case.asks, {})


def run(case, **more):
    return getattr(parsel, case.goal)(model_of(case), case.systems, **keywords(case) | more)


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def earlier_runs(case, folder):
    """Return a file saved from another list of systems, and its runs in this list's order."""
    saved, tidy = folder / "earlier.csv", folder / "tidy.csv"
    systems = SYSTEMS if case.earlier == "all" else SYSTEMS[2:]
    given = {"response": "score", "seed": case.seed, "quiet": True}
    parsel.screen(model_of(case), systems, save_outputs=saved, **given)
    rows = sorted(rows_of(saved), key=lambda x: case.systems.index(SYSTEMS[number_of(x)]))
    tidy.write_text("a,b,score\n" + "".join("{a},{b},{score}\n".format(**row) for row in rows))
    return {"data": saved}, {"data": tidy, "by": ["a", "b"]}


def with_features(case, plain, folder, **more):
    """Run a case with the features that must not change its result."""
    with contextlib.ExitStack() as stack:
        if case.workers == "threads":
            more["executor"] = stack.enter_context(ThreadPoolExecutor(3))
        if case.workers == "processes":
            more["workers"] = 2
        if case.saved:
            more["save_outputs"] = folder / "outputs.csv"
        if case.study:
            more["study"] = folder / "study.db"
        elif case.stop:
            more["checkpoint"] = folder / "checkpoint"
        if case.stop:
            check_tags(run(case, **more, **stopping(case, plain)))
        result = run(case, **more)
        if case.study:
            assert answer(again := run(case, **more)) == answer(result) and again.new == 0
            forget(more["study"], f"(7 * system + replication * {case.seed}) % 5 < 2")
            assert answer(run(case, **more)) == answer(result)
        return result


def forget(study, condition):
    with contextlib.closing(sqlite3.connect(study)) as database, database:
        database.execute(f"DELETE FROM outputs WHERE {condition}")


def earlier_study(case, folder):
    """Begin the study with another question. Return a twin of it that holds no outputs."""
    study, twin = folder / "study.db", folder / "twin.db"
    if case.study == "new":  # only a vectorized model has other streams in a study
        return {"study": twin} if case.vectorized else {}
    systems = SYSTEMS[::-1] + [{"a": 1, "b": 0, "spare": 1}] * (case.study == "wider")
    given = {"response": "wait", "seed": case.seed, "crn": case.crn, "quiet": True}
    parsel.screen(model_of(case), systems, study=study, n0=7, **given)
    forget(shutil.copy(study, twin), "1")
    return {"study": twin}


def stopping(case, plain):
    first = plain.history[0]["replications"] if plain.history else 0
    at = max(first + int(case.stop_at * (plain.replications - first)), 1)
    if case.stop == "budget" and "budget" not in keywords(case):
        return {"budget": at}
    return {"callback": lambda so_far: so_far.replications >= at}


def answer(result):
    figures = [(x.index, x.n, x.mean, x.std, x.survived, x.safe) for x in result.records]
    chosen = [[x.index for x in records] for records in (result.top, result.survivors)]
    return result.status, result.guarantee, result.replications, chosen, figures


def check_truth(case, result):
    right = {"best": {2}, "top": {2, 5}, "constraints": {5}, "pareto": {2, 3, 5}}[case.question]
    if case.goal == "feasible":
        assert {number_of(x.system) for x in result.survivors} == {0, 1, 3, 4, 5}
    elif case.goal == "select":
        assert {number_of(x.system) for x in result.top} == right
    else:
        assert {number_of(x.system) for x in result.survivors} >= right


def check_tags(result):
    for record in result.records:
        if "tag" in record.responses and not np.isnan(tag := record.responses["tag"].mean):
            assert tag // 1000 == number_of(record.system)


def check_saved(case, result, folder):
    """Each saved row is its system's, once, and the rows add up to the records."""
    path = folder / "outputs.csv"
    rows = rows_of(path)
    assert len(rows) == len({row["tag"] for row in rows}) == result.replications
    assert all(float(row["tag"]) // 1000 == number_of(row) for row in rows)
    earlier = rows_of(folder / "earlier.csv") if case.earlier else []
    for record in result.records:
        scores = scores_of(record.system, rows + earlier)
        mean = record.responses["score"].mean if case.term or case.asks else record.mean
        assert (record.n, mean) == (len(scores), pytest.approx(np.mean(scores)))
    if all(len(scores_of(system, rows)) > 1 for system in SYSTEMS):
        for record in parsel.screen_data(
            path, systems=SYSTEMS[::-1], response="score", quiet=True
        ).records:
            assert record.mean == pytest.approx(np.mean(scores_of(record.system, rows)))


def scores_of(system, rows):
    return [float(row["score"]) for row in rows if number_of(row) == number_of(system)]


@pytest.mark.parametrize("number", [i if i < 25 else long(i) for i in range(DRAWS)])
def test_a_combination_gives_the_plain_answer_or_is_refused(number, tmp_path):
    case = draw(number)
    print(case)
    saved, tidy = earlier_runs(case, tmp_path) if case.earlier else ({}, {})
    if reasons := refusals(case):
        with pytest.raises(parsel.InputError, match="|".join(reasons)):
            run(case, **saved)
        return
    plain = run(case, **tidy, **earlier_study(case, tmp_path) if case.study else {})
    result = with_features(case, plain, tmp_path, **saved)
    assert answer(result) == answer(plain)
    check_truth(case, result)
    check_tags(result)
    if case.saved:
        check_saved(case, result, tmp_path)
