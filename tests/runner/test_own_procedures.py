"""A user's procedure, a callback, and several procedures compared."""

import json
import re
from xml.etree import ElementTree

import models
import numpy as np
import pytest
from support import MODELS, ROOT, cli_here, cli_json, json_here, long, timeless

import parsel

PAGE = (ROOT / "docs/how-to/own-procedure.md").read_text("utf-8")
CODE = re.search(r"```python\n(# halving.py\n.*?)```", PAGE, re.S)[1]


class Knockout(parsel.Procedure):
    """Keeps state of a kind that no checkpoint could store."""

    guarantee = "pgs"

    def __init__(self, *given):
        super().__init__(*given)
        self.sizes = iter([10, 20, 40, 80])

    def ask(self):
        size = next(self.sizes, 0)
        return dict.fromkeys(self.survivors, size)

    def tell(self, outputs):
        ranked = sorted(outputs, key=lambda i: -outputs[i].mean())
        self.survivors = ranked[: len(ranked) // 2 + 1]


def run(procedure=Knockout, model=models.plain, **options):
    return parsel.select(model, models.SYSTEMS, procedure=procedure, delta=0.1, seed=1, **options)


def test_the_manuals_procedure_resumes_under_mpirun(tmp_path):
    (tmp_path / "halving.py").write_text(CODE)
    study = "select", f"{MODELS}:plain", "--systems", f"{MODELS}:SYSTEMS", "--seed", 1, "--minimize"
    study += "--procedure", "halving.py:Halving"
    serial = json_here(*study, cwd=tmp_path)
    assert serial["selected"]["index"] == 0 and serial["guarantee"]["kind"] == "none"
    saved = "--checkpoint", "saved"
    json_here(*study, *saved, "--budget", serial["replications"] // 2, cwd=tmp_path, status=3)
    assert timeless(cli_json(*study, *saved, cwd=tmp_path, ranks=3)) == timeless(serial)


@pytest.mark.parametrize("workers", [1, long(2)])
def test_the_manuals_procedure_is_compared_with_ours(workers, tmp_path):
    (tmp_path / "halving.py").write_text(CODE)
    flags = (
        "--delta",
        0.1,
        "--macroreplications",
        4,
        "--workers",
        workers,
        "--out",
        "plot.svg",
        "--crn",
    )
    done = cli_here(
        "evaluate", "slippage", "--procedure", "ikn,halving.py:Halving", *flags, cwd=tmp_path
    )
    assert done.returncode == 0 and "ikn ran without crn" in done.stdout, done.stderr
    assert {"ikn", "Halving"} <= set(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())


def test_its_claim_is_stated_as_a_claim():
    result = run()
    assert [entry["replications"] for entry in result.history] == [120, 260, 420, 660]
    assert result.guarantee.kind == "pgs" and "parsel has not checked" in result.guarantee.assumes
    assert run(budget=300).guarantee.kind == "none"


def test_a_bug_in_it_loses_no_work(tmp_path):
    calls = []

    def model(system, rng):
        calls.append(1)
        return models.plain(system, rng)

    def tell(self, outputs):
        Knockout.tell(self, outputs)
        assert self.n.max() < 70, "a bug"

    with pytest.raises(parsel.ParselError, match=r"(?s)Knockout failed.*in tell.*a bug"):
        run(type("Knockout", (Knockout,), {"tell": tell}), model, checkpoint=tmp_path / "saved")
    resumed = run(Knockout, model, checkpoint=tmp_path / "saved")
    assert resumed.records == run().records and len(calls) == resumed.replications


def test_one_that_has_changed_does_not_resume(tmp_path):
    run(budget=300, checkpoint=tmp_path / "saved")
    with pytest.raises(parsel.InputError, match="asks for other replications"):
        run(type("Knockout", (Knockout,), {"tell": lambda *_: None}), checkpoint=tmp_path / "saved")


@pytest.mark.parametrize("wanted", [[5] * 12, {12: 1}, {-1: 1}, {0: -1}, {0: 1.5}, {"a": 1}])
def test_a_bad_request(wanted):
    with pytest.raises(parsel.ParselError, match="ask (must return|returned)"):
        run(type("Bad", (parsel.Procedure,), {"ask": lambda self: wanted}))


@pytest.mark.parametrize("procedure", ["race", "kn", "gsp", Knockout])
def test_a_callback_sees_every_round_and_changes_nothing(procedure):
    seen = []
    result = run(procedure, callback=seen.append)
    assert timeless(result) == timeless(run(procedure))
    counts = [entry["replications"] for entry in result.history]
    assert [each.replications for each in seen] == counts
    assert [sum(record.n for record in each.records) for each in seen] == counts
    assert {each.status for each in seen} == {"running"}


def test_a_callback_can_stop_the_run():
    result = run("race", callback=lambda so_far: np.int64(so_far.replications) > 200)
    assert result.status == "stopped" and "Stopped by the callback" in result.warnings[0]
    assert result.history[-2]["replications"] <= 200 < result.replications


def test_a_comparison_has_each_procedures_own_evaluation():
    options = {"delta": 0.3, "macroreplications": 5, "seed": 1, "budget": 5000}
    names = ["race", "rinott", "fbkt"]
    compared = parsel.evaluate("slippage:gap=0.4", procedure=names, **options)
    alone = [parsel.evaluate("slippage:gap=0.4", procedure=name, **options) for name in names]
    stored = json.loads(compared.to_json())["evaluations"]
    assert list(map(timeless, stored)) == list(map(timeless, alone))
    assert re.search(r"fbkt +none +[45],\d+ .* 100.0% +47.8% to 100.0%", str(compared))
    with pytest.raises(parsel.InputError, match="does not take `phi`"):
        parsel.evaluate("slippage", procedure=names[:2], phi=2, **options)
