"""Clean up after a search. Optuna's best trial is partly luck; parsel finds the best one visited.

python examples/after_optuna.py
"""

from collections import defaultdict

import numpy as np
import optuna

import parsel


def profit(stock: int, rng: np.random.Generator) -> float:
    """Return a news vendor's mean daily profit over a month."""
    return float(np.mean(9 * np.minimum(stock, rng.gamma(9, 5, 30)) - 5 * stock))


runs = defaultdict(list)
search_rng = np.random.default_rng(1)


def objective(trial: optuna.Trial) -> float:
    stock = trial.suggest_int("stock", 30, 90, step=2)
    runs[stock].append(profit(stock, search_rng))
    return runs[stock][-1]


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=1))
    study.optimize(objective, n_trials=80)
    print(f"Optuna's best trial: stock {study.best_params['stock']}, {study.best_value:.1f}\n")
    # The race stays valid although the search ran its favourites more often.
    print(parsel.select(profit, list(runs), data=runs, delta=2, seed=1))
