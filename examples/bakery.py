"""How many loaves should a bakery bake, and what should it charge? The tutorial's model."""

import parsel

PLANS = parsel.grid(loaves=[80, 100, 120], price=[3.5, 4.0, 4.5, 5.0])


def profit(plan, rng):
    """Simulate four weeks, and return the mean daily profit in euros."""
    demand = rng.normal(220 - 32 * plan["price"], 25, size=28).clip(0)
    sold = demand.clip(max=plan["loaves"])
    return (plan["price"] * sold).mean() - 1.2 * plan["loaves"]
