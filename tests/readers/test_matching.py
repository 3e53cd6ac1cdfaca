"""Earlier runs reach the system that made them, and no other."""

import csv
import dataclasses
import functools

import numpy as np
import pytest

import parsel


@dataclasses.dataclass
class Recipe:
    level: float


class Private:
    def __init__(self, level):
        self._level = level

    def __call__(self):
        return self._level


class Slotted:
    __slots__ = ("level",)

    def __init__(self, level):
        self.level = level


def nested(x, depth):
    return functools.reduce(lambda inner, _: [inner], range(depth), x)


# Each kind makes a system from its mean, and reads the mean back.
KINDS = {
    "dict": (lambda x: {"a": x, "b": "fifo", "c": None}, lambda s: s["a"]),
    "named": (lambda x: {"name": f"={x}", "b": 1}, lambda s: float(s["name"][1:])),
    "tuple": (lambda x: (x, "p"), lambda s: s[0]),
    "array": (lambda x: np.array([x, 0.1]), lambda s: s[0]),
    "number": (lambda x: x, lambda s: s),
    "string": (lambda x: f"'-{x}", lambda s: float(s[2:])),
    "dataclass": (Recipe, lambda s: s.level),
    "private": (Private, lambda s: s()),
    "slots": (Slotted, lambda s: s.level),
    "partial": (lambda x: functools.partial(max, x, -9), lambda s: s()),
    "closure": (lambda x: lambda: x, lambda s: s()),
    "deep": (lambda x: nested(x, 20), lambda s: np.ravel(s)[0]),
}


def model_of(mean):
    return lambda system, rng: rng.normal(mean(system), 0.01)


def save(path, systems, mean):
    parsel.screen(model_of(mean), systems, n0=5, seed=1, save_outputs=path)
    return path


def check(path, systems, mean, count):
    records = parsel.screen_data(path, systems=systems).records
    assert len(records) == count
    assert [r.mean for r in records] == pytest.approx([mean(r.system) for r in records], abs=0.1)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("kind", KINDS)
def test_saved_outputs_follow_their_systems(kind, suffix, tmp_path):
    make, mean = KINDS[kind]
    path = save(tmp_path / f"runs.{suffix}", [make(x) for x in (0, 1, 2)], mean)
    check(path, [make(x) for x in (7, 2, 0, 1)], mean, 3)
    with pytest.raises(parsel.InputError, match="matches none"):
        parsel.screen_data(path, systems=[make(x) for x in (0, 1, 5)])


@pytest.mark.parametrize("kind", KINDS)
def test_equal_systems_stay_distinct(kind, tmp_path):
    make, mean = KINDS[kind]
    path = save(tmp_path / "runs.csv", [make(x) for x in (1, 1, 2)], mean)
    check(path, [make(x) for x in (2, 1, 1)], mean, 3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_label_with_another_design_is_refused(kind, tmp_path):
    make, mean = KINDS[kind]
    path = save(tmp_path / "runs.csv", {"A": make(1), "B": make(2)}, mean)
    check(path, {"C": make(3), "B": make(2), "A": make(1)}, mean, 2)
    with pytest.raises(parsel.InputError, match="runs of 'A' with .* it has"):
        parsel.screen_data(path, systems={"A": make(2), "B": make(1)})


def total(system):
    return 10 * system["a"] + system.get("b", 0)


def test_a_widened_grid_selects_the_best(tmp_path):
    path = save(tmp_path / "runs.csv", parsel.grid(a=[1, 2, 3], b=[1, 2, 3]), total)
    select = functools.partial(parsel.select, model_of(total), data=path, delta=0.5, n0=5)
    result = select(parsel.grid(b=[3, 2, 1, 0], a=[0, 1, 2, 3]))
    assert all(r.mean == pytest.approx(total(r.system), abs=0.1) for r in result.records)
    with pytest.raises(parsel.InputError, match="only `systems` has c"):
        select(parsel.grid(a=[1, 2, 3], b=[1, 2, 3], c=range(9)))
    with pytest.raises(parsel.InputError, match="only `data` has b"):
        select(parsel.grid(a=[1, 2, 3]))


def table(path, header, designs):
    rows = [f"{d},{j},{mean + j / 100}" for d, mean in designs.items() for j in range(3)]
    path.write_text("\n".join([f"{header},replication,output", *rows]))
    return path


def test_files_of_earlier_releases(tmp_path):
    path = table(tmp_path / "runs.csv", "system,a,b", {"0,1,2": 12, "1,2,1": 21})
    check(path, parsel.grid(a=[2, 1], b=[1, 2]), total, 2)
    table(path, "system", {"0": 0, "1": 10})  # the factor a counted from 0, and was left out
    check(path, parsel.grid(a=[-1, 1, 0]), total, 2)
    table(path, "system,system.system", {"0,Private": 1, "1,Private": 2})
    with pytest.raises(parsel.InputError, match="does not tell them apart"):
        parsel.screen_data(path, systems=[Private(2), Private(1)])


def test_any_table_is_checked_against_the_designs(tmp_path):
    path = table(tmp_path / "runs.csv", "label,a", {"A,1": 10, "B,2": 20})
    check(path, {"B": {"a": 2, "cost": 1}, "A": {"a": 1, "cost": 2}}, total, 2)
    with pytest.raises(parsel.InputError, match="a=2, but in `systems` it has a=3"):
        parsel.screen_data(path, systems={"A": {"a": 1}, "B": {"a": 3}})


@pytest.mark.parametrize("n0", [3, 9000], ids=["small", "large"])
def test_saved_outputs_hold_no_formula(n0, tmp_path):
    path, systems = tmp_path / "runs.csv", {"=1+1": {"@x": "-a"}, "'=1+1": {"@x": "+b"}}
    parsel.screen(lambda s, rng: {"=y": rng.normal()}, systems, n0=n0, save_outputs=path)
    with open(path) as file:
        header, *rows = csv.reader(file)
    assert header == ["system", "'@x", "replication", "'=y"]
    assert {tuple(row[:2]) for row in rows} == {("'=1+1", "'-a"), ("''=1+1", "'+b")}
    assert {r.label for r in parsel.screen_data(path, response="=y").records} == set(systems)
    assert parsel.screen_data(path, systems=systems).replications == 2 * n0


@pytest.mark.parametrize("kind", KINDS)
def test_a_checkpoint_names_the_system_that_differs(kind, tmp_path):
    make, mean = KINDS[kind]

    def run(*means):
        systems = list(map(make, means))
        return parsel.screen(model_of(mean), systems, n0=5, checkpoint=tmp_path / "saved")

    first = run(0, 1, 2)
    with pytest.raises(parsel.InputError, match="system 1, .* was not in that run"):
        run(0, 5, 2)
    with pytest.raises(parsel.InputError, match="system 1, .* was system 2"):
        run(0, 2, 1)
    assert run(0, 1, 2).seed == first.seed


def test_a_table_of_results_follows_its_systems(tmp_path):
    result = parsel.screen(model_of(total), parsel.grid(a=[1, 2], b=[1, 2]), n0=5, seed=1)
    result.save(tmp_path / "all.csv", all=True)
    check(tmp_path / "all.csv", parsel.grid(a=[2, 1, 0], b=[1, 2]), total, 4)


def test_files_from_different_lists_are_not_pooled(tmp_path):
    one = save(tmp_path / "one.csv", parsel.grid(a=[1, 2]), total)
    other = save(tmp_path / "other.parquet", parsel.grid(a=[2, 1]), total)
    with pytest.raises(parsel.InputError, match="differ in a"):
        parsel.screen_data([one, other], systems=parsel.grid(a=[1, 2]), ignore="replication")
