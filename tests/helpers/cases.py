"""Every procedure, in each form that takes its own path through the engine."""

import models

import parsel
from parsel import api

CASES = [
    ("screen", "sttb", {}),
    ("screen", "sttb", {"crn": True}),
    ("screen", "sttb", {"pooled": True, "minimize": True}),
    ("screen", "sttb", {"rule": "original", "delta": 0.1, "n0": 1500}),
    ("screen", "dsttb", {"set_wise": True, "batch_means": 3}),
    ("screen", "bipass", {"size": 3}),
    ("screen", "bipass", {"as_printed": True, "budget": 600}),
    ("screen", "race", {"size": 3}),
    ("screen", "race", {"delta": 0.3, "crn": True}),
    ("select", "race", {"delta": 0.1}),
    ("select", "race", {"budget": 700, "crn": True}),
    ("select", "ikn", {"delta": 0.2}),
    ("select", "ikn", {"delta": 0.2, "update_variance": True}),
    ("select", "kn", {"delta": 0.2, "crn": True}),
    ("select", "rinott", {"delta": 0.2}),
    ("select", "dudewicz-dalal", {"delta": 0.2}),
    ("select", "nsgs", {"delta": 0.1, "split": "multiplicative"}),
    ("select", "group", {"delta": 0.2}),
    ("select", "sort-screen", {"delta": 0.2}),
    ("select", "restart", {"delta": 0.2}),
    ("select", "restricted", {"delta": 0.2, "size": 4}),
    ("screen", "restricted", {"delta": 0.2, "size": 4}),
    ("select", "gsp", {"delta": 0.1, "n0": 10, "mean_batch": 10, "screening_rounds": 3}),
    ("select", "kt", {"delta": 0.3, "n0": 10, "group_size": 5, "crn": True}),
    ("select", "fbkt", {"budget": 600}),
    ("select", "ocba", {"budget": 600, "increment": 100}),
    ("select", "race", {"delta": 0.1, "screen": "bipass"}),
    ("select", "kn", {"delta": 0.2, "screen": "dsttb"}),
]
# Each case with both kinds of model, and last a screen of many systems.
RUNS = range(2 * len(CASES) + 1)
EACH_CASE_ONCE = [2 * i + i % 2 for i in range(len(CASES))] + [RUNS[-1]]


def run(case, model=models.plain, **more):
    goal, name, options = case
    return getattr(api, goal)(model, models.SYSTEMS, procedure=name, seed=7, **options | more)


def run_number(number, **more):
    """Run one of `RUNS`."""
    if number == RUNS[-1]:
        return parsel.screen("beta:k=5000,sd=0.1", seed=7, **more)
    return run(CASES[number // 2], models.vectorized if number % 2 else models.plain, **more)
