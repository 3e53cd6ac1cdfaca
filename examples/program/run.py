"""An external program as the model."""

import sys
from pathlib import Path

import parsel

HERE = Path(__file__).resolve().parent

if __name__ == "__main__":
    program = f'"{sys.executable}" "{HERE / "sim.py"}"'
    model = parsel.command(program + " --servers {servers} --seed {seed}")
    print(parsel.select(model, HERE / "designs.csv", delta=0.25, minimize=True, workers=2, seed=1))
