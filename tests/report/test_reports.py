import csv
import shlex
from html.parser import HTMLParser

import numpy as np
import pytest
from support import MODELS, cli, cli_json, timeless

import parsel
from parsel.report import reproduce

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
        assert "script" not in page.tags and LABELS[0] in page.text
        assert not {"src", "href"} & page.attributes  # it needs no network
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
    assert (tmp_path / "out.html").stat().st_size < 50_000


def test_report_makes_the_same_page_as_out(tmp_path):
    cli(*"select slippage --delta 0.2 --out r.json --out direct.html".split(), cwd=tmp_path)
    assert cli("report", "r.json", cwd=tmp_path).returncode == 0
    assert (tmp_path / "r.html").read_bytes() == (tmp_path / "direct.html").read_bytes()
    assert "not a parsel result" in cli("report", "r.html", "--out", "x.html", cwd=tmp_path).stderr


@pytest.mark.parametrize(
    "arguments",
    [
        f"select {MODELS}:plain --systems {MODELS}:SYSTEMS --delta 0.2 --screen sttb --minimize",
        "select slippage:k=5 --procedure sort-screen --delta 0.3 --batch-means 2",
        "screen slippage --procedure bipass --standard=-1 --minimize --budget 400",
        "screen --data runs.csv --by 1 --response 2 --crn",
    ],
)
def test_the_command_in_the_report_reproduces_it(arguments, tmp_path):
    np.savetxt(tmp_path / "runs.csv", np.c_[np.arange(12) % 3, np.sin(np.arange(12))])
    first = cli_json(*arguments.split(), "--out", "first.json", cwd=tmp_path)
    again = shlex.split(reproduce.command(parsel.Result.load(tmp_path / "first.json")))
    assert timeless(cli_json(*again[1:], cwd=tmp_path)) == timeless(first)
