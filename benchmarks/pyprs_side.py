"""The part of peers.py that runs in PyPRS's environment."""

from __future__ import annotations

import json

from parsel.models.streams import Streams
from parsel.problems import flowline

NAMES = "r1", "r2", "r3", "b2", "b3"
SETTINGS = {
    "KT": {"alpha": 0.05, "n0": 20, "g": 20},
    "GSP": {"n0": 0, "n1": 50, "r_bar": 10, "beta": 100, "alpha1": 0.025, "alpha2": 0.025},
}
STREAMS = Streams(0, 0)


def design(values: list[int]) -> dict[str, int]:
    return dict(zip(NAMES, values[1:], strict=True))


def simulate(values: list[int], seed: list[int]) -> float:
    return flowline.throughput(design(values), STREAMS.at(int(seed[0]), int(seed[2])))


def run(name: str, seed: int, crn: bool) -> None:
    import ray
    from PyPRS.Procedures import GSP, KT
    from PyPRS.SampleGen.SampleGenerate import SampleGenerate

    systems = []
    for number, system in enumerate(flowline.Designs(20, 20), 1):
        systems.append(SampleGenerate(simulate))
        systems[-1].set_args([number, *system.values()])
    shared = {
        "delta": 0.1,
        "Number of Processors": 2,
        "CRNs": crn,
        "Reference Seed": [seed * 10**6, 0, 0],
    }
    ray.init(num_cpus=2, include_dashboard=False, _node_ip_address="127.0.0.1")
    last = {"KT": KT.KT, "GSP": GSP.GSP}[name](systems, SETTINGS[name] | shared, 1)[-1]
    ray.shutdown()
    found = (
        int(last["Total Sample Size"]),
        last["Wall-Clock Time (s)"],
        design(last["Best Alternative"]),
    )
    print(json.dumps(found))
