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
]


def run(case, model=models.plain, **more):
    goal, name, options = case
    return getattr(api, goal)(model, models.SYSTEMS, procedure=name, seed=7, **options | more)


def run_all(**more):
    results = [
        run(case, model, **more) for case in CASES for model in (models.plain, models.vectorized)
    ]
    return [*results, parsel.screen("beta:k=5000,sd=0.1", seed=7, **more)]
