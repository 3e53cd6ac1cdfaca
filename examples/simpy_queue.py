"""How many tellers should a bank employ? A SimPy model.

python examples/simpy_queue.py
"""

import numpy as np
import simpy

import parsel

DESIGNS = parsel.grid(tellers=range(2, 8), trained=[False, True])


def cost(design: dict, rng: np.random.Generator) -> float:
    """Return one day's wages, plus 0.5 for each minute that a customer waits."""
    env = simpy.Environment()
    tellers = simpy.Resource(env, design["tellers"])
    minutes, wage = (2.4, 230) if design["trained"] else (3.0, 200)
    waits = []

    def customer(arrival: float, service: float):
        yield env.timeout(arrival)
        with tellers.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(service)

    for arrival in rng.uniform(0, 240, rng.poisson(240)):
        env.process(customer(arrival, minutes * rng.uniform(0.5, 1.5)))
    env.run()
    return wage * design["tellers"] + 0.5 * sum(waits)


if __name__ == "__main__":
    print(parsel.select(cost, DESIGNS, delta=25, minimize=True, batch_means=5, workers=2, seed=1))
