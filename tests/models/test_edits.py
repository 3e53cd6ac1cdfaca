"""A model that edits its system harms neither the answer nor the user's list."""

import collections
import copy

import numpy as np
import pytest

import parsel

LEVELS = [1.0, 5.0, 2.0]
Design = collections.namedtuple("Design", "levels")


def emptied(array):
    level, array[0] = array[0], 0
    return level


KINDS = {
    "flat": (lambda x: {"level": x}, lambda s: s.pop("level", 0)),
    "nested": (lambda x: {"a": {"b": [x]}}, lambda s: s["a"]["b"].pop()),
    "list": (lambda x: [x], list.pop),
    "set": (lambda x: {"a": {x}}, lambda s: s["a"].pop()),
    "array": (lambda x: np.array([x]), emptied),
    "tuple": (lambda x: (Design([x]),), lambda s: s[0].levels.pop()),
    "ordered": (lambda x: collections.OrderedDict(a=np.array([x])), lambda s: emptied(s["a"])),
}


def plain(read):
    return lambda system, rng: rng.normal(read(system))


def vectorized(read):
    return parsel.vectorized(lambda s, n, rng: rng.normal([[read(x)] for x in s], 1, (len(s), n)))


def means(model, systems, **options):
    return [x.mean for x in parsel.select(model, systems, delta=0.5, seed=1, **options).records]


@pytest.mark.parametrize("form", [plain, vectorized])
@pytest.mark.parametrize("kind", KINDS)
def test_each_call_has_its_own_copy(kind, form):
    make, read = KINDS[kind]
    systems = list(map(make, LEVELS))
    before = repr(systems)
    assert means(form(read), systems) == means(form(float), LEVELS)
    assert repr(systems) == before


def test_rows_of_an_array_and_values_by_keyword():
    rows, grid = np.array(LEVELS)[:, None], parsel.grid(queue=[[x] for x in LEVELS])
    expected = means(plain(float), LEVELS)
    assert means(plain(emptied), rows) == expected and rows.ravel().tolist() == LEVELS
    assert means(lambda *, queue, rng: rng.normal(queue.pop()), grid) == expected


def test_a_retry_starts_from_the_system_as_given():
    calls = []

    def read(system):
        calls.append(system.pop())
        return calls[-1] / (len(calls) % 2 == 0)

    assert means(plain(read), [[x] for x in LEVELS], retries=1) == means(plain(float), LEVELS)


class Shop:
    def __init__(self, level):
        self.level, self.calls = level, 0

    def sell(self):
        self.level -= 1
        return self.level

    def look(self):
        self.calls += 1
        return self.level


@pytest.mark.parametrize("form", [plain, vectorized])
def test_an_edit_of_an_object_is_refused_only_if_it_changes_outputs(form):
    shops = list(map(Shop, LEVELS))
    assert means(form(Shop.look), shops) == means(form(float), LEVELS)
    assert all(shop.calls for shop in shops)
    assert means(form(lambda shop: copy.deepcopy(shop).sell()), shops)
    with pytest.raises(parsel.ModelError, match="changed its system"):
        means(form(Shop.sell), shops, retries=1, on_failure="drop")


@pytest.mark.filterwarnings("ignore::parsel.ParselWarning")
def test_drawing_from_a_generator_in_the_system_is_no_edit():
    shops = list(map(Shop, LEVELS))
    for shop in shops:
        shop.rng = np.random.default_rng(1)
    assert np.argmax(means(lambda shop, rng: shop.rng.normal(shop.look()), shops)) == 1
