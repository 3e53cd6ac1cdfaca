"""What bare ``parsel`` runs."""

from __future__ import annotations

from parsel import api
from parsel.host import launcher
from parsel.report import text

PROBLEM = "beta:k=100000,a=2,b=4"
INTRODUCTION = f"""\
parsel demo on {PROBLEM}: 100,000 systems with means between 0 and 1, and noise
with variance 0.5 (Table 1 of Zhao, Gatica and Eckman 2023)."""
NEXT = """\
Try next:
  parsel select flowline:R=20,B=20 --delta 0.1 --workers 2
  parsel select model.py:simulate --systems model.py:SYSTEMS --delta 0.1
  parsel screen --data runs.csv
  mpirun -n 4 python -m parsel
  parsel --help"""


def run() -> bool:
    steps = {
        "Divide and conquer: STTB on the workers, then on the master": lambda: api.screen(
            PROBLEM, n0=20, seed=1
        ),
        "bi-PASS: survivors against a rising standard": lambda: api.screen(
            PROBLEM, procedure="bipass", budget=20_000_000, seed=1
        ),
        "iKN: survivors against the running best": lambda: api.select(
            PROBLEM, procedure="ikn", delta=0.1, n0=20, seed=1
        ),
    }
    _show(INTRODUCTION)
    for title, step in steps.items():
        result = step()
        _show(f"\n== {title}\n\n{text.render(result, most=3)}")
        if result.status != "complete":
            return False
    _show(f"\n{NEXT}")
    return True


def _show(lines: str) -> None:
    if launcher.is_master():
        print(lines, flush=True)
