"""What a program sets in its model's modules reaches workers in other processes."""

import functools
import importlib
import os
import sys
import threading

import pytest
from support import loky_pool, long

import parsel

CONFIG = "RATE = 1\nP = {'a': 1}\n"
SIM = """
import logging, os, threading
import config
from config import P

SIGN, LIMIT = 1, [1]
TABLE = None
LOCK, LOG, FILE = threading.Lock(), logging.getLogger("sim"), open(os.devnull, "w")
GUARDED = {"lock": threading.Lock(), "level": 1}

class g:
    n_nurses = 1

def helper():
    return 1

def scaled(by=1):
    return by

def run(system, rng):
    import late
    return {
        "global": SIGN, "module": config.RATE, "dict": P["a"], "class": g.n_nurses,
        "function": helper(), "default": scaled(), "late": late.RATE, "none": len(LIMIT or "ab"),
        "variable": float(os.environ.get("SIM_LEVEL", 1)), "folder": 1 + os.path.exists("here"),
        "noise": rng.normal(),
    }

def fill():
    global TABLE
    TABLE = [7]

def from_table(system, rng):
    return rng.normal(TABLE[0], 0.01)
"""


@pytest.fixture(params=["project"])
def sim(request, tmp_path, monkeypatch):
    folder = tmp_path / request.param
    folder.mkdir()
    for name, text in {"sim": SIM, "config": CONFIG, "late": CONFIG}.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.chdir(folder)
    module = importlib.import_module("sim")
    yield module
    module.FILE.close()
    for name in ("sim", "config", "late"):
        sys.modules.pop(name, None)


def set_all(sim, monkeypatch):
    sim.SIGN = sim.config.RATE = sim.config.P["a"] = sim.g.n_nurses = 2
    sim.helper, sim.scaled.__defaults__, sim.LIMIT = lambda: 2, (2,), None
    importlib.import_module("late").RATE = 2
    monkeypatch.setenv("SIM_LEVEL", "2")
    os.makedirs("other/here")
    monkeypatch.chdir("other")


def seen(model, **options):
    """Return the settings that the model saw."""
    result = parsel.screen(model, [0, 1], response="noise", seed=1, **options)
    return {name: x.mean for name, x in result.records[0].responses.items() if name != "noise"}


@pytest.mark.parametrize(
    "named", [long("object"), long("sim:run"), long("../sim.py:run"), "wrapped"]
)
def test_settings_reach_workers(sim, monkeypatch, named):
    set_all(sim, monkeypatch)
    model = {"object": sim.run, "wrapped": lambda x, rng: sim.run(x, rng)}.get(named, named)
    found = seen(model, workers=2)
    assert found == dict.fromkeys(found, 2)


@pytest.mark.parametrize("sim", ["site-packages"], indirect=True)
@pytest.mark.parametrize("wrapped", [False, long(True)])
def test_settings_of_an_installed_model(sim, wrapped):
    sim.SIGN = sim.g.n_nurses = sim.config.RATE = 2
    found = seen((lambda x, rng: sim.run(x, rng)) if wrapped else sim.run, workers=2)
    assert found["global"] == found["class"] == found["module"] == 2


def test_an_executor_follows_the_settings_from_run_to_run(sim, monkeypatch):
    with loky_pool(1, initializer=sim.fill) as executor:
        assert set(seen(sim.run, executor=executor).values()) == {1}
        set_all(sim, monkeypatch)
        found = seen(sim.run, executor=executor)
        assert found == dict.fromkeys(found, 2)
        sim.SIGN = 1
        monkeypatch.delenv("SIM_LEVEL")
        assert seen(sim.run, executor=executor) == found | {"global": 1, "variable": 1}
        filled = parsel.screen(sim.from_table, [0, 1], executor=executor, seed=1)
        assert filled.records[0].mean == pytest.approx(7, abs=0.1)

        sim.GUARDED = {"lock": threading.Lock(), "level": 2}
        with pytest.raises(parsel.InputError, match=r"sim\.GUARDED .* cannot be sent"):
            seen(sim.run, executor=executor)
        sim.GUARDED["level"] = 1
        sim.fill = functools.wraps(sim.fill)(lambda: None)
        with pytest.raises(parsel.InputError, match=r"sim\.fill was replaced"):
            seen(sim.run, executor=executor)
