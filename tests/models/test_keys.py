import functools
import json
import zipfile

import numpy as np
import pytest
from support import python, run

import parsel
from parsel.models.keys import content_keys, keys
from parsel.models.systems import Rows
from parsel.storage.migrations import old_fingerprint

VARIED = """[
    {"a", "b", "c"}, {1: 2}, {"1": 2}, 1, "1", True, None, object(), lambda x: x + 1,
    lambda x: x + 2, functools.partial(max, 1), functools.partial(min, 1), np.sin, math.sin,
    datetime.date(2020, 1, 1), datetime.date(2020, 1, 2), re.compile("a"), re.compile("b"),
    stats.norm(1), stats.norm(2), stats.expon(1), decimal.Decimal(1), decimal.Decimal(2),
    *(functools.reduce(lambda x, _: [x, x], range(3000), end) for end in (0, 1)),
    (lambda x: x.append(x) or x)([]),
]"""


@pytest.mark.long
def test_keys_differ_by_content_and_not_by_process():
    script = (
        "import datetime, decimal, functools, math, re, numpy as np; from scipy import stats\n"
        f"from parsel.models.keys import content_keys; print(*content_keys({VARIED}))"
    )
    one, other = (run(python("-c", script), env={"PYTHONHASHSEED": x}) for x in "12")
    found = one.stdout.split()
    assert len(set(found)) == len(found) == 26 and one.stdout == other.stdout, one.stderr


def test_the_form_of_a_list_does_not_matter():
    grid = parsel.grid(a=[1, 2], b=[(0.5, "x")])
    listed = [{"b": [np.float32(0.5), np.str_("x")], "a": np.int8(a)} for a in (1, 2)]
    rows = Rows({"a": [1.0, 2.0], "b": [(0.5, "x")] * 2})
    assert keys(grid).tolist() == keys(listed).tolist() == keys(rows).tolist()
    flat = parsel.grid(a=[1, 2], b=["x", None])
    assert keys(flat).tolist() == keys(list(flat)).tolist()


def test_equal_systems_are_told_apart():
    assert len(set(content_keys([1, 1]))) == 1 and len(set(keys([1, 1, 1]))) == 3
    assert keys([1, 1], ["a", "b"]).tolist() == keys([1, 1], ["b", "a"]).tolist()[::-1]


def test_a_checkpoint_knows_the_order_of_its_objectives(tmp_path):
    def screen(*names):
        return parsel.screen(
            lambda x, rng: {"a": rng.normal(x), "b": rng.normal(-x)},
            [0, 1],
            objectives=dict.fromkeys(names, "max"),
            checkpoint=tmp_path / "saved",
        )

    screen("a", "b")
    with pytest.raises(parsel.InputError, match="objectives"):
        screen("b", "a")


def test_a_checkpoint_without_keys_tries_its_systems(tmp_path):
    def partials(*means):
        return [functools.partial(lambda x: x, x) for x in means]

    def screen(systems):
        return parsel.screen(lambda f, rng: rng.normal(f()), systems, checkpoint=path)

    path = tmp_path / "saved"
    screen(partials(0, 1))
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if name != "keys.npy"}
    header = json.loads(members["header.json"])
    header["arrays"].remove("keys")
    header["identity"]["systems"] = old_fingerprint(partials(0, 1))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"header.json": json.dumps(header)}).items():
            archive.writestr(name, content)
    with pytest.raises(parsel.InputError, match="other systems"):
        screen(partials(1, 0))
    assert "earlier parsel" in screen(partials(0, 1)).warnings[0]
