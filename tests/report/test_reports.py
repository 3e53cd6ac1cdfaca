import csv
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support import MODELS, cli_here, json_here, timeless

import parsel
from parsel.host import shell
from parsel.report import html, reproduce
from parsel.report.page import names

LABELS = ["<script>alert(1)</script>", "=cmd()", "[red]x\x1b[2J", "007", "-5"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= dict(attributes).keys()

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def awkward():
    return parsel.screen_data(
        {label: [1.0, 2.0] for label in LABELS} | {"once": [3.0], "never": []}
    )


def test_labels_stay_text_everywhere(awkward, tmp_path):
    awkward.save(tmp_path / "out.html")
    for page in map(Page, [(tmp_path / "out.html").read_text("utf-8"), awkward._repr_html_()]):
        assert LABELS[0] in page.text and "\x1b" not in page.text
        assert not {"src", "href"} & page.attributes  # it needs no network
    assert "script" not in Page(awkward._repr_html_()).tags
    assert "\x1b" not in str(awkward) and "[red]x" in str(awkward)
    awkward.save(tmp_path / "out.csv")
    with open(tmp_path / "out.csv") as file:
        assert {row["label"] for row in csv.DictReader(file)} >= {"'=cmd()", "007", "-5"}


def test_a_data_frame_has_the_designs():
    result = parsel.select(
        lambda s, rng: rng.normal(s["n"]), parsel.grid(n=[1, 9], b="x y".split()), delta=1, seed=1
    )
    frame = result.to_frame()
    assert frame.loc[0, ["system.n", "n", "selected"]].tolist() == [9, result.selected.n, True]
    assert len(frame) == len(result.survivors)


def test_the_report_of_a_million_systems_is_small(tmp_path):
    result = parsel.screen("slippage:k=1e6", n0=2, seed=1)
    result.history[:] = [
        {"round": i, "replications": i, "survivors": 10**6 // i} for i in range(1, 10**5)
    ]
    result.save(tmp_path / "out.html")
    assert (tmp_path / "out.html").stat().st_size < 1_000_000


def test_report_makes_the_same_page_as_out(tmp_path):
    cli_here(*"select slippage --delta 0.2 --out r.json --out direct.html".split(), cwd=tmp_path)
    assert cli_here("report", "r.json", cwd=tmp_path).returncode == 0
    assert (tmp_path / "r.html").read_bytes() == (tmp_path / "direct.html").read_bytes()
    assert (
        "not a parsel result"
        in cli_here("report", "r.html", "--out", "x.html", cwd=tmp_path).stderr
    )


@pytest.mark.parametrize(
    "arguments",
    [
        f"select {MODELS}:plain --systems {MODELS}:SYSTEMS --delta 0.2 --screen sttb --minimize",
        "select slippage:k=5 --procedure sort-screen --delta 0.3 --batch-means 2",
        "screen slippage --procedure bipass --standard=-1 --minimize --budget 400",
        "select slippage:k=3 --response p90(x) --delta 40%",
        f"select {MODELS}:plain --systems {MODELS}:SYSTEMS --delta 0.5 --baseline mean=0.1",
        "feasible slippage:k=3 --constraint P(x>0)>=0.5+-0.2",
        "screen --data runs.csv --by 1 --response 2 --crn",
    ],
)
def test_the_command_in_the_report_reproduces_it(arguments, tmp_path):
    np.savetxt(tmp_path / "runs.csv", np.c_[np.arange(12) % 3, np.sin(np.arange(12))])
    first = json_here(*arguments.split(), "--out", "first.json", cwd=tmp_path)
    again = shell.split(reproduce.command(parsel.Result.load(tmp_path / "first.json")))
    assert timeless(json_here(*again[1:], cwd=tmp_path)) == timeless(first)


def noisy(system, rng):
    return rng.normal(len(str(system)))


def ward(design, rng):
    return {"wait": rng.normal(20 - 2 * design["beds"]), "idle": rng.normal(design["beds"])}


def limited(*limits, **options):
    options = {"response": "idle", "delta": 1, "seed": 1} | options
    return parsel.select(ward, parsel.grid(beds=range(1, 9)), constraints=list(limits), **options)


RAGGED = [{"a": 1, "b": "x"}, {"a": 2}, {"a": 10**30, "b": None, "c": [1]}, {"a": 3, "b": "yy"}]
CASES = {
    "nothing feasible": (lambda: limited("wait <= 0 +- 1"), "The constraints"),
    "nothing simulated": (lambda: limited("beds >= 9"), "All systems"),
    "stopped": (lambda: limited("wait <= 4 +- 0.01", budget=60), "Leading systems"),
    "column": (lambda: limited("wait <= 9 +- 1", response="beds"), "one mean alone"),
    "ragged": (lambda: parsel.screen(noisy, RAGGED, seed=1), "lacks a factor"),
    "tuples": (lambda: parsel.screen(noisy, [(1, 2), (1, 30), (2, 2)], seed=1), "Heat map"),
    "constant": (lambda: parsel.screen(lambda s, rng: 0, parsel.grid(a=[1, 2], b=[1, 2])), "Heat"),
    "few outputs": (lambda: parsel.screen_data({"a": [1, 2], "b": [3], "c": []}), "All systems"),
    "minimized": (lambda: parsel.select(noisy, ["a", "bb"], delta=1, minimize=True), "smaller is"),
    "dropped": (
        lambda: parsel.screen(lambda x, rng: rng.normal(1 / x), range(4), on_failure="drop"),
        "why dropped",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_unusual_result_has_a_page_that_survives_saving(case, tmp_path):
    make, expected = CASES[case]
    result = make()
    page = html.page(result)
    assert expected in page and not re.search(r"\b(nan|inf)\b", page + html.cell(result))
    result.save(tmp_path / "result.json")
    assert html.page(parsel.Result.load(tmp_path / "result.json")) == page


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[1].glob("stored/*-1.json")))
def test_a_result_from_an_old_release_has_a_page(path):
    assert "one mean alone" in html.page(parsel.Result.load(path))


def test_the_intervals_and_delta_share_one_scale():
    result = parsel.select(noisy, ["a", "bbb"], delta=1, minimize=True, seed=1)
    [entry], cell = result.differences, html.cell(result)

    def ends(kind):
        found = re.findall(rf'<line class="{kind}" x1="([\d.]+)%" x2="([\d.]+)%"', cell)
        return np.array(found, dtype=float)

    zero, unit = ends("zero")[0, 0], np.ptp(ends("edge")) / 2
    for kind, half in (("thick", entry["alone"]), ("thin", entry["together"])):
        expected = [entry["mean"] - half, entry["mean"] + half]
        assert (ends(kind)[0] - zero) / unit == pytest.approx(expected, abs=0.03)


def test_long_labels_that_differ_look_different():
    labels = [f"{'x' * 99}{a}{'y' * 99}{b}{'z' * 99}" for a in "AB" for b in "CD"]
    short = names.shortened(labels, 30).values()
    assert len(set(short)) == 4 and max(map(len, short)) < 40
    assert all(label[99] in form for label, form in zip(labels, short, strict=True))


def test_a_cells_style_reaches_nothing_else_in_the_notebook(awkward):
    style = re.search("<style>(.*)</style>", html.cell(awkward), re.S)[1]
    rules = [rule for rule in re.findall(r"([^{}]+)\{", style) if "@container" not in rule]
    assert all(part.strip().startswith(".parsel") for rule in rules for part in rule.split(","))
