"""Progress answers "how long?"."""

import re
import statistics

import pytest

import parsel
from parsel.report import progress


@pytest.fixture
def every_tick(monkeypatch):
    monkeypatch.setattr(progress, "LINE_AFTER", 0)
    monkeypatch.setattr(progress, "LINE_EVERY", 0)


def number(text):
    return float(text.replace(",", ""))


def test_a_log_gets_epsilon_and_a_fair_estimate_that_never_goes_back(every_tick, capsys):
    result = parsel.select("slippage:k=200", delta=0.1, seed=1)
    log = capsys.readouterr().err
    shares = list(map(int, re.findall(r"\((\d+)%\)", log)))
    assert shares == sorted(shares) and shares[-1] > 90
    assert number(re.findall(r"epsilon ([\d.]+)", log)[-1]) <= 0.1
    estimates = re.findall(r"([\d,]+) replications, [^,]+, about ([\d,]+) to go", log)
    totals = [(number(done) + number(left)) / result.replications for done, left in estimates]
    assert 0.5 < statistics.median(totals) < 2


def test_a_delta_out_of_reach_is_named_early_with_one_in_reach(capsys):
    study = {"budget": 50_000, "seed": 1}
    assert parsel.select("slippage:gap=0", delta=0.001, **study).status == "stopped"
    [within] = re.findall(r"Within the budget, delta ([\d.]+) is in reach", capsys.readouterr().err)
    assert 0.02 < float(within) < 0.2
    assert parsel.select("slippage:gap=0", delta=1.5 * float(within), **study).status == "complete"
    assert "in reach" not in capsys.readouterr().err
