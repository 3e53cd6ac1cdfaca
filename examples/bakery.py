"""How many loaves should a bakery bake, and what should it charge? The tutorial's model."""

import parsel

PLANS = parsel.grid(loaves=[80, 100, 120], price=[3.5, 4.0, 4.5, 5.0])


def month(plan, rng):
    """Simulate four weeks. Return the daily profit in euros, and the loaves left unsold a day."""
    demand = rng.normal(220 - 32 * plan["price"], 25, size=28).clip(0)
    sold = demand.clip(max=plan["loaves"])
    return {
        "profit": (plan["price"] * sold).mean() - 1.2 * plan["loaves"],
        "waste": plan["loaves"] - sold.mean(),
    }


def profit(plan, rng):
    """The same model with one output, which needs no name."""
    return month(plan, rng)["profit"]
