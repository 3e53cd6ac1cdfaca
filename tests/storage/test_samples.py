"""What earlier releases stored opens, and the papers' procedures repeat their seeded results."""

import json
import shutil

import numpy as np
import pytest
import samples
from sample_models import CALLS, SYSTEMS

import parsel
from parsel.procedures import REGISTRY
from parsel.storage.same_model import ModelCheck
from parsel.storage.schema import FORMAT

CHECKPOINTS = sorted(samples.STORED.glob("format-*/*.checkpoint"))
# Outputs of 0 and 1 now get exact bounds, and a screen for the top few now gains from pairs.
CHANGED = {"sttb-zero-one", "sttb-top"}
PAPERS = [name for name, run in samples.RUNS.items() if run[1] != "race" and name not in CHANGED]


def named(path):
    return f"{path.parent.name}-{path.stem}"


def splits_of_alpha(path):
    """Return the tails and priors of the bounds that have a share of alpha."""
    with np.load(path) as file:
        sides = [name.removesuffix(".tail") for name in file if name.endswith(".tail")]
        found = {x: (file[f"{x}.tail"].item(), file[f"{x}.prior"].tolist()) for x in sides}
    return {name.replace("evidence.", ""): side for name, side in found.items() if side[0]}


def chance_of_failing(path, options):
    """Add up the tails of all the bounds on which a race's guarantee rests."""
    tails = {name: side[0] for name, side in splits_of_alpha(path).items()}
    up, down, pair = (tails.get(f"procedure.{x}", 0) for x in ("up", "down", "pairs.side"))
    if "constraints" in options and not options.keys() & {"response", "delta"}:  # feasibility
        return len(SYSTEMS) * max(up, down)
    if options.get("response") == "staff":  # a column of the design takes no alpha
        return up + len(samples.STAFFINGS) * down
    outputs = 2 if options.keys() & {"response", "objectives"} else 1
    return options.get("top", 1) * (outputs * up + (len(SYSTEMS) - 1) * pair) + len(SYSTEMS) * down


def answer(result):
    records = [(x.index, x.n, x.mean, x.std, x.mcb) for x in result.survivors]
    chosen = result.selected and result.selected.index
    return records, chosen, result.replications, result.history, result.guarantee


def means_of_first(name, counts):
    """Simulate afresh so many outputs of each system, on the run's streams."""

    class Fixed(parsel.Procedure):
        def ask(self):
            return {i: n - self.n[i] for i, n in counts.items()}

    _, _, model, options = samples.RUNS[name]
    kept = {key: options[key] for key in ("crn", "response") if key in options}
    kept |= {"response": "gain"} if model in ("two", "queue") else {}
    result = parsel.screen(*samples.problem(model), procedure=Fixed, seed=7, quiet=True, **kept)
    return {x.index: x.mean for x in result.survivors if x.index in counts}


def test_every_procedure_has_a_sample_of_the_present_format():
    have = {run[:2] for run in samples.RUNS.values()}
    assert have >= {(goal, name) for goal in REGISTRY for name in REGISTRY[goal]}
    present = {path.stem for path in CHECKPOINTS if path.parent.name == f"format-{FORMAT}"}
    assert present == samples.RUNS.keys(), "run scripts/store_samples.py"


@pytest.mark.parametrize("path", CHECKPOINTS, ids=named)
def test_a_sample_resumes_with_its_outputs_and_its_split_of_alpha(path, tmp_path, monkeypatch):
    def uncounted(self, run, repeats=ModelCheck.repeats):
        found, CALLS["made"] = repeats(self, run), 0
        return found

    monkeypatch.setattr(ModelCheck, "repeats", uncounted)
    name, saved = path.stem, shutil.copy(path, tmp_path)
    whole, (_, procedure, model, options) = (
        parsel.Result.load(path.with_suffix(".json")),
        samples.RUNS[name],
    )
    CALLS["made"] = 0
    resumed = samples.run(name, checkpoint=saved)
    made = CALLS["made"]

    assert resumed.status == "complete"
    assert splits_of_alpha(saved).items() >= splits_of_alpha(path).items()
    now, then = resumed.guarantee, whole.guarantee
    assert (now.kind, now.confidence, now.delta) == (
        then.kind,
        then.confidence,
        pytest.approx(then.delta),
    )
    assert chance_of_failing(saved, options) <= 0.05 + 1e-12
    if made and model != "vectorized":
        assert made == resumed.replications - int(samples.SHARE * whole.replications)
    if procedure != "race":
        assert answer(resumed)[:4] == answer(whole)[:4]
        return
    if whole.selected:
        assert resumed.selected.index == whole.selected.index
    if model != "vectorized" and not options.keys() & {"screen", "data"}:
        counts = {x.index: x.n for x in resumed.survivors}
        means = {x.index: x.responses.get("gain", x).mean for x in resumed.survivors}
        assert means == pytest.approx(means_of_first(name, counts), rel=1e-12)


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_procedures_give_the_released_results(name):
    released = parsel.Result.load(samples.STORED / "format-2" / f"{name}.json")
    assert answer(samples.run(name)) == answer(released)


@pytest.mark.parametrize("path", CHECKPOINTS, ids=named)
def test_a_stored_result_opens_whole(path):
    path = path.with_suffix(".json")
    result = parsel.Result.load(path)
    assert json.loads(result.to_json()) == json.loads(path.read_text()) and str(result)
