"""A checkpoint is checked against its schema, and depends on no name in parsel's code."""

import contextlib
import json
import shutil
import zipfile
from dataclasses import dataclass

import numpy as np
import pytest
import samples
from sample_models import CALLS, SYSTEMS
from support import timeless

import parsel
from parsel.models import identity
from parsel.procedures.shared.base import Stage
from parsel.procedures.shared.stored import stored
from parsel.storage import state
from parsel.storage.schema import FORMAT, Reader, as_arrays

SAMPLE = samples.STORED / f"format-{FORMAT}" / "race-top-crn.checkpoint"


def contents():
    with np.load(SAMPLE) as file:
        header = json.loads(file["header.json"])
        return header, {name: file[name] for name in header["arrays"]}


def refusal(path, header, arrays):
    with open(path, "wb") as file:
        np.savez(file, **arrays)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("header.json", json.dumps(header | {"arrays": list(arrays)}))
    before = path.read_bytes()
    with pytest.raises(parsel.InputError, match="is damaged.*give `checkpoint` another") as error:
        samples.run(SAMPLE.stem, checkpoint=path)
    assert path.read_bytes() == before
    return str(error.value)


@pytest.mark.parametrize(
    "name, change, reason",
    [
        ("procedure.evidence.up.tail", None, "lacks procedure.evidence.up.tail"),
        ("round.tallies.0.m2", None, "lacks round.tallies.0.m2"),
        ("procedure.evidence.total.n", lambda x: x + 0.5, "wrong type"),
        ("procedure.evidence.total.mean", lambda x: x[1:], "wrong shape"),
        ("procedure.evidence.alive", lambda x: x + 1, "a system that the run does not have"),
        ("procedure.rounds", lambda x: x[None], "wrong shape"),
        ("round.status", lambda x: x[1:], "wrong shape"),
        ("keys", lambda x: x[1:], "wrong shape"),
        ("procedure.evidence.ranks", lambda x: 0, "has procedure.evidence.ranks, which"),
    ],
)
def test_an_entry_that_breaks_the_schema_is_named(name, change, reason, tmp_path):
    header, arrays = contents()
    value = arrays.pop(name, None)
    arrays |= {name: change(value)} if change else {}
    text = refusal(tmp_path / "saved", header, arrays)
    assert reason in text and name in text


def test_the_header_is_checked(tmp_path):
    header, arrays = contents()
    assert "no valid seed" in refusal(tmp_path / "saved", header | {"seed": "7"}, arrays)


@pytest.mark.long
def test_every_entry_is_checked(tmp_path):
    header, arrays = contents()
    for name, array in arrays.items():
        assert name in refusal(tmp_path / "saved", header, arrays | {name: array[None]})


def test_a_field_may_be_renamed_and_an_optional_one_added():
    @dataclass
    class Before(Stage):
        old_name: int = stored("count", "int", default=3)

    @dataclass
    class After(Stage):
        new_name: int = stored("count", "int", default=0)
        added: float = stored("level", "float", optional=True, default=0.5)

    after = After()
    state._restore("stage", after, Reader(as_arrays(state._part("stage", Before()))))
    assert (after.new_name, after.added) == (3, 0.5)


def test_the_digest_of_parsels_own_object_has_none_of_its_names():
    def own(name, attribute, value):
        made = type(name, (), {"__module__": f"parsel.{name.lower()}"})()
        setattr(made, attribute, value)
        return identity.identify([made])

    assert (
        own("Program", "text", "a") == own("Renamed", "words", "a") != own("Program", "text", "b")
    )


def test_a_release_whose_digests_of_linked_objects_differ_is_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr(identity, "identify", lambda _: {identity.LINKED: "", "value model": "0"})
    shutil.copy(samples.STORED / "format-2" / "rinott.checkpoint", tmp_path / "saved")
    resumed = samples.run("rinott", checkpoint=tmp_path / "saved")
    assert resumed.selected == samples.run("rinott").selected and resumed.status == "complete"


@pytest.mark.parametrize("name", ["race-program", "sttb-built-in"])
@pytest.mark.long
def test_parsels_own_models_are_known_by_their_text_alone(name, tmp_path):
    samples.run(name, checkpoint=tmp_path / "saved")
    with np.load(tmp_path / "saved") as file:
        assert json.loads(file["header.json"])["model"]["parts"] == {}


def test_a_model_that_holds_another_grid_is_refused(tmp_path):
    def select(*shifts):
        grid = parsel.grid(shift=shifts)

        def model(system, rng):
            return rng.normal(system["mean"] + grid[0]["shift"])

        return parsel.select(model, SYSTEMS, delta=1, checkpoint=tmp_path / "saved")

    assert select(0, 1).records == select(0, 1).records
    with pytest.raises(parsel.InputError, match="model.grid differs"):
        select(0, 2)


@pytest.mark.long
@pytest.mark.parametrize("name", samples.RUNS)
def test_the_first_and_the_last_state_follow_the_schema(name, tmp_path, monkeypatch):
    expected, saved = timeless(samples.run(name)), tmp_path / "saved"
    with monkeypatch.context() as patch, contextlib.suppress(parsel.ModelError):
        patch.setitem(CALLS, "most", CALLS["made"])
        samples.run(name, checkpoint=saved)
    for _ in range(2):
        assert timeless(samples.run(name, checkpoint=saved)) == expected
