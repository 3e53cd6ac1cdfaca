"""The runs that tests/stored/format-N holds: one for every procedure, question and kind of bound.

They use only public names, so that any release can make them. Add runs, but change none.
"""

import shutil
from pathlib import Path

import pytest
import sample_models

import parsel

STORED = Path(__file__).parent.parent / "stored"
SHARE = 0.7  # of a run, after which it is cut short
LIMITED = {"response": "gain", "constraints": ["risk <= 0.78 +- 0.1"]}
DERIVED = {"response": "p75(gain)", "constraints": ["P(risk > 1.5) <= 0.3 +- 0.2"]}
CHEAPEST = {"response": "staff", "minimize": True, "constraints": ["risk <= 0.5 +- 0.1"]}
STAFFINGS = [{"mean": 1 - staff / 20, "staff": staff} for staff in range(40)]
TODAY = sample_models.SYSTEMS[0]
FRONT = {"objectives": {"gain": "max", "risk": "min"}}
EARLIER = {
    str(i): [x["mean"] + step for step in (-0.4, 0.1, 0.3)]
    for i, x in enumerate(sample_models.SYSTEMS)
}
PROGRAM = "awk 'BEGIN {{ print {mean} + {seed} % 101 / 500 }}'"


def equal():
    class Equal(parsel.Procedure):
        def ask(self):
            return {i: min(30 - self.n[i], 10) for i in self.survivors}

    return Equal


# A name has the function, the procedure, the model and the keywords.
RUNS = {
    "sttb": ("screen", "sttb", "normal", {}),
    "sttb-crn": ("screen", "sttb", "normal", {"crn": True}),
    "sttb-zero-one": ("screen", "sttb", "zero_one", {}),
    "sttb-built-in": ("screen", "sttb", "monotone:k=40", {}),
    "dsttb": ("screen", "dsttb", "normal", {"set_wise": True, "batch_means": 2}),
    "bipass": ("screen", "bipass", "normal", {"size": 1}),
    "restricted-subset": ("screen", "restricted", "normal", {"delta": 0.1, "size": 2}),
    "ikn": ("select", "ikn", "normal", {"delta": 0.1}),
    "kn": ("select", "kn", "normal", {"delta": 0.1}),
    "rinott": ("select", "rinott", "normal", {"delta": 0.2, "minimize": True}),
    "rinott-vectorized": ("select", "rinott", "vectorized", {"delta": 0.05}),
    "rinott-drop": ("select", "rinott", "one_fails", {"delta": 0.2, "on_failure": "drop"}),
    "dudewicz-dalal": ("select", "dudewicz-dalal", "normal", {"delta": 0.2}),
    "nsgs": ("select", "nsgs", "normal", {"delta": 0.2}),
    "group": ("select", "group", "normal", {"delta": 0.2}),
    "sort-screen": ("select", "sort-screen", "normal", {"delta": 0.2}),
    "restart": ("select", "restart", "normal", {"delta": 0.1}),
    "restricted": ("select", "restricted", "normal", {"delta": 0.15, "size": 2}),
    "gsp": ("select", "gsp", "normal", {"delta": 0.15, "n0": 10, "mean_batch": 10}),
    "kt": ("select", "kt", "normal", {"delta": 0.15, "n0": 10, "group_size": 3}),
    "fbkt": ("select", "fbkt", "normal", {"budget": 300}),
    "ocba": ("select", "ocba", "normal", {"budget": 300}),
    "own": ("select", equal, "normal", {}),
    "kn-after-screen": ("select", "kn", "normal", {"delta": 0.05, "screen": "dsttb"}),
    "race": ("select", "race", "normal", {"delta": 0.1}),
    "race-crn": ("select", "race", "normal", {"delta": 0.02, "crn": True}),
    "race-vectorized": ("select", "race", "vectorized", {"delta": 0.1, "crn": True}),
    "race-bounds": ("select", "race", "bounded", {"delta": 0.1, "bounds": (0, 1)}),
    "race-zero-one": ("select", "race", "zero_one", {"delta": 0.1}),
    "race-data": ("select", "race", "normal", {"delta": 0.1, "data": EARLIER}),
    "race-drop": ("select", "race", "one_fails", {"delta": 0.1, "on_failure": "drop"}),
    "race-program": ("select", "race", PROGRAM, {"delta": 0.15}),
    "race-after-screen": ("select", "race", "normal", {"delta": 0.1, "screen": "bipass"}),
    "race-screen": ("screen", "race", "normal", {"size": 1}),
    "race-top": ("select", "race", "normal", {"delta": 0.1, "top": 2}),
    "race-top-crn": ("select", "race", "normal", {"delta": 0.15, "top": 2, "crn": True}),
    "race-top-screen": ("screen", "race", "normal", {"size": 3, "top": 2}),
    "race-constraint": ("select", "race", "two", {"delta": 0.1, **LIMITED}),
    "race-known-limit": ("select", "race", "normal", {"delta": 0.1, "constraints": ["staff >= 3"]}),
    "race-front": ("screen", "race", "two", {"budget": 300, "crn": True, **FRONT}),
    "race-baseline": ("select", "race", "normal", {"delta": "20%", "baseline": TODAY}),
    "race-percentile": ("select", "race", "two", {"delta": 0.2, **DERIVED}),
    "race-feasible": ("feasible", "race", "two", {"constraints": LIMITED["constraints"]}),
    "race-cheapest": ("select", "race", "queue", CHEAPEST),
    "race-best-share": ("select", "race", "normal", {"delta": 0.1, "best_share": 0.6}),
    "sttb-top": ("screen", "sttb", "normal", {"top": 2, "crn": True}),
    "sttb-constraint": ("screen", "sttb", "two", LIMITED),
    "sttb-front": ("screen", "sttb", "two", FRONT),
}


def problem(model):
    if model == PROGRAM:
        if not shutil.which("awk"):
            pytest.skip("it needs awk")
        return parsel.command(PROGRAM), sample_models.SYSTEMS
    if model == "queue":
        return sample_models.two, STAFFINGS
    if hasattr(sample_models, model):
        return getattr(sample_models, model), sample_models.SYSTEMS
    return model, None


def run(name, **more):
    function, procedure, model, options = RUNS[name]
    options = {"procedure": procedure() if callable(procedure) else procedure} | options
    if function == "feasible":  # which has no other procedure
        del options["procedure"]
    return getattr(parsel, function)(*problem(model), **{"seed": 7, "quiet": True} | options | more)


def studied(system, rng):
    """Two outputs, and a system that fails."""
    if system["staff"] == 3:
        raise ValueError("no such plan")
    return sample_models.two(system, rng)


def grow_study(path, **more):
    """Make the calls of the stored study: a short list, a wider one reordered, and two phases."""
    systems = sample_models.SYSTEMS
    ask = {"response": "gain", "on_failure": "drop", "study": path, "quiet": True, **more}
    return [
        parsel.screen(studied, systems[:4], seed=7, n0=10, **ask),
        parsel.select(studied, systems[::-1], delta=0.3, procedure="rinott", **ask),
        parsel.select(studied, systems, delta=0.3, screen="sttb", procedure="kn", **ask),
    ]
