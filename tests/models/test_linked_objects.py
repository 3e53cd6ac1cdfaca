"""A model whose objects refer to each other, as a network's do, is told from others in time."""

import functools
import random

import pytest
from support import python, run

from parsel.models import identity

SCALE = 1.0


class Node:
    def __init__(self, rate):
        self.rate = rate

    def flow(self):
        return SCALE * self.rate


def network(holder, k=60):
    """Return one node of many, each of which holds twenty others."""
    nodes, rng = [Node(float(i)) for i in range(k)], random.Random(1)
    for node in nodes:
        node.neighbours = holder(rng.sample(nodes, 20))
    return nodes[0], nodes


def model(source, system, rng):
    return rng.normal(source.flow() * system)


def parts(source, thorough=False):
    return identity.identify(functools.partial(model, source), thorough)


def in_a_dict(nodes):
    return {f"link {i}": node for i, node in enumerate(nodes)}


@pytest.mark.parametrize("holder", [set, list, in_a_dict])
def test_equal_networks_are_the_same_and_a_far_node_tells_them_apart(holder, monkeypatch):
    monkeypatch.setattr(identity, "MOST_CUT", 2000)
    (one, _), (other, nodes) = network(holder), network(holder)
    before = parts(one)
    assert identity.LINKED in before and parts(other) == before
    near = [other, *(other.neighbours.values() if holder is in_a_dict else other.neighbours)]
    next(node for node in nodes if node not in near).rate += 0.5
    changed = identity.differences(before, parts(other))
    assert changed and all(key.startswith("value model.args.neighbours") for key in changed)


def test_a_global_of_a_networks_methods_keeps_its_name(monkeypatch):
    source, _ = network(set)
    before = parts(source, thorough=True)
    monkeypatch.setitem(globals(), "SCALE", 2.0)
    assert identity.differences(before, parts(source, thorough=True)) == ["global SCALE"]


NETWORK = """
class Node:
    rate = 1.0

NODES = [Node() for _ in range(30)]
for node in NODES:
    node.neighbours = set(NODES)

def model(system, rng):
    return rng.normal(NODES[0].rate * system)
"""


@pytest.mark.parametrize("flags", ["--workers 2", "--checkpoint saved", "--study runs.db"])
def test_a_network_runs_twice(flags, tmp_path):
    (tmp_path / "network.py").write_text(NETWORK + "SYSTEMS = [0, 9]")
    words = f"select network.py:model --systems network.py:SYSTEMS --delta 1 --seed 1 {flags}"
    for _ in range(2):
        done = run(python("-m", "parsel", *words.split()), cwd=tmp_path, timeout=60)
        assert done.stdout.startswith("Selected: system 9\n") and "warning" not in done.stderr
