"""The cheapest (s, S) policy, with the inventory model of SimOpt's library (simoptlib).

python examples/simopt_inventory.py
"""

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.models.sscont import SSCont

import parsel

POLICIES = parsel.grid(s=[200, 500, 800], order=[100, 400, 1000])


def cost(policy: dict, rng: np.random.Generator) -> float:
    model = SSCont({"s": policy["s"], "S": policy["s"] + policy["order"]})
    # SimOpt has generators of its own. Seeding them from rng keeps the run reproducible.
    seeds = rng.integers(1, 2**31, (model.n_rngs, 6)).tolist()
    model.before_replicate([MRG32k3a(tuple(seed)) for seed in seeds])
    responses, _ = model.replicate()
    return sum(responses[f"avg_{part}_costs"] for part in ("backorder", "order", "holding"))


if __name__ == "__main__":
    print(parsel.select(cost, POLICIES, delta=20, minimize=True, seed=1))
