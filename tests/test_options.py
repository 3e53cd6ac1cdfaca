"""The table of options, and all that follows from it."""

import dataclasses
import functools
import inspect
import re
import runpy
import typing

import numpy as np
import pytest
from support import ROOT, python, run

import parsel
from parsel import keywords, options, procedures
from parsel.cli import parser
from parsel.options import kinds, table
from parsel.readers.hints import Hints
from parsel.report import reproduce

RUNS = {"a": [1.0, 2.0, 3.0], "b": [2.0, 3.0, 5.0]}
CALLS = {
    "select": lambda **given: parsel.select("slippage", **{"delta": 1} | given),
    "screen": lambda **given: parsel.screen("slippage", **given),
    "feasible": lambda **given: parsel.feasible("slippage", **given),
    "screen_data": lambda **given: parsel.screen_data(RUNS, **given),
    "plan": lambda **given: parsel.plan(RUNS, **{"delta": 1} | given),
    "evaluate": lambda **given: parsel.evaluate("slippage", **{"delta": 1} | given),
    "replay": lambda **given: parsel.replay("slippage", seed=1, system=0, replication=0, **given),
    "GroupScreening": lambda **given: parsel.GroupScreening("slippage", k=3, delta=1, **given),
}
CANDIDATES = [True, 3, 0.25, [0, 1], "wait <= 1 +- 0.5", {"a": "min", "b": "max"}, print]


def a_value_for(row):
    """Return a value that the row accepts, in its checked form."""
    for value in CANDIDATES + str(row.kind.parsing.get("metavar")).split("|"):
        try:
            return row.check(value)
        except parsel.InputError:
            continue
    raise AssertionError(f"Add a value for {row.name} to CANDIDATES.")


def test_the_typed_keywords_are_current():
    source = runpy.run_path(ROOT / "scripts" / "write_keywords.py")["source"]()
    assert source == inspect.getsource(keywords), "Run python scripts/write_keywords.py."
    assert typing.get_type_hints(keywords.SelectKeywords)["n0"] == int | None


def test_the_table_needs_neither_numpy_nor_scipy():
    program = (
        "import sys, types\n"
        "sys.modules['parsel'] = package = types.ModuleType('parsel')\n"  # without its __init__
        f"package.__path__ = [{str(ROOT / 'parsel')!r}]\n"
        "import parsel.options\n"
        "print(len(parsel.options.reference()), sys.modules.keys() & {'numpy', 'scipy'})"
    )
    assert run(python("-c", program)).stdout == f"{len(table.TABLE)} set()\n"


def test_the_rows_are_well_formed():
    names = {row.name for row in options.ROWS}
    for row in options.ROWS:
        assert row.takers and row.takers <= {*table.FUNCTIONS, *table.COMMANDS}, row.name
        assert row.help[0].isupper() and row.help.endswith("."), row.name
        assert set(re.findall(r"`(\w+)`", row.help + row.default)) <= names, row.name
    pairs = [(row.name, taker) for row in options.ROWS for taker in row.takers]
    assert len(pairs) == len(set(pairs))


@pytest.mark.parametrize("function", table.FUNCTIONS)
def test_a_signature_agrees_with_the_table(function):
    taken = options.taken_by(function)
    for name, parameter in inspect.signature(getattr(parsel, function)).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and name != "k":
            assert name in taken
            if type(parameter.default) in (int, float, str):
                assert str(parameter.default) in taken[name].default.replace(",", "").split()


@pytest.mark.parametrize("goal", ["select", "screen"])
def test_a_goal_lists_the_options_that_its_procedures_take(goal):
    accepted = {name for name in table.PROCEDURE if procedures.accepting(name, goal)}
    assert accepted == options.taken_by(goal).keys() & table.PROCEDURE.keys()


def test_the_reader_has_every_option_for_reading():
    assert table.READ.keys() <= {field.name for field in dataclasses.fields(Hints)}


@pytest.mark.parametrize("kept", ["never", "always", "fixed"])
def test_a_row_says_whether_its_option_is_reported_and_binds_a_resume(kept, monkeypatch, tmp_path):
    row = table.Option("warm_up", kinds.count(0), {"select"}, "Days to skip.", kept=kept)
    monkeypatch.setattr(options, "ROWS", [*options.ROWS, row])
    monkeypatch.setitem(options.OPTIONS, "warm_up", row)
    call = functools.partial(parsel.select, "slippage:k=3", delta=1, checkpoint=tmp_path / "run")
    assert call(warm_up=3, seed=1).settings.get("warm_up") == (None if kept == "never" else 3)
    if kept == "fixed":
        with pytest.raises(parsel.ParselError, match="warm_up"):
            call(warm_up=4)
    else:
        assert call(warm_up=4, batch_means=1).status == "complete"


@pytest.mark.parametrize("function", table.FUNCTIONS)
def test_an_option_out_of_place_is_refused_by_name(function):
    for name in sorted(options.OPTIONS.keys() - options.taken_by(function).keys()):
        with pytest.raises(parsel.InputError, match=f"`{name}`"):
            CALLS[function](**{name: a_value_for(options.OPTIONS[name])})


@pytest.mark.parametrize("command", ["select", "screen", "feasible", "plan", "evaluate"])
def test_every_setting_comes_back_from_the_command_that_repeats_it(command):
    for name, row in options.taken_by(command).items():
        if name in options.OPTIONS and row.has_flag:
            value = "as is" if name == "baseline" else a_value_for(row)
            _, given = parser.parse([command, *reproduce.flags({name: value})])
            assert row.check(given[name]) == value


@pytest.mark.parametrize("command", table.COMMANDS)
def test_help_shows_the_flags_that_the_reference_gives(command, capsys):
    with pytest.raises(SystemExit):
        parser.parse([command, "--help"])
    shown = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    entries = [entry for section in options.reference().values() for entry in section]
    assert shown == {entry["flag"] for entry in entries if command in entry["commands"]}


def test_one_new_row_gives_a_keyword_a_flag_a_check_and_an_entry(monkeypatch):
    row = table.Option("warm_up_share", kinds.ERROR_RATE, {"plan"}, "A share, such as 5%.")
    monkeypatch.setitem(table.TABLE, "New", (row,))
    monkeypatch.setattr(options, "ROWS", [*options.ROWS, row])
    assert parser.parse(["plan", "--warm-up-share", "0.1"])[1] == {"warm_up_share": 0.1}
    assert options.check({"warm_up_share": 0.1}, "plan") == {"warm_up_share": 0.1}
    assert options.reference()["New"][0]["functions"] == ["plan"]
    with pytest.raises(parsel.InputError, match="`warm_up_share` must be"):
        CALLS["plan"](warm_up_share=7)
    with pytest.raises(parsel.InputError, match="select does not take `warm_up_share`"):
        CALLS["select"](warm_up_share=0.1)


def test_values_become_plain_and_those_that_say_nothing_are_dropped():
    given = {"n0": np.int64(5), "budget": 1e6, "bounds": np.arange(2), "minimize": np.True_}
    given |= {"by": "x", "header": False, "look_ahead": False}
    nothing = {"crn": False, "seed": None, "constraints": []}
    assert repr(options.check(given | nothing)) == repr(
        {"n0": 5, "budget": 1000000, "bounds": [0.0, 1.0], "minimize": True}
        | {"by": ["x"], "header": "no", "look_ahead": False}
    )


@pytest.mark.parametrize("value", [True, np.True_, float("nan"), 10**400, "3", [3], np.ones(2)])
def test_what_is_no_number_is_refused(value):
    for name in ("n0", "delta", "seed"):
        with pytest.raises(parsel.InputError, match=f"`{name}` must be"):
            options.check({name: value})
