"""The report in a real browser, at desktop and phone widths."""

import json
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import parsel
from parsel.report import html

HOSTILE = "</title></script><img>\"' data-injected=1 &lt;"
LIMITED = 'w" data-injected "&lt;'  # a constraint's name cannot hold <, > or =
GAIN, FACTOR = '"><img>gain', '"><img>x'


@parsel.vectorized
def hill(systems, n, rng):
    means = np.array([9 - (each["x"] - 3) ** 2 - abs(each["y"] - 2) for each in systems])
    return rng.normal(means[:, None], 1, (len(systems), n))


def two_outputs(system, rng):
    if system[FACTOR] == 0:
        raise ValueError(HOSTILE)
    return {GAIN: rng.normal(system[FACTOR]), LIMITED: rng.normal(system[FACTOR])}


def hostile(run, **question):
    levels = {
        FACTOR: range(5),
        "<img>" + "W" * 80: ["<img>", "long" * 40],
        "b": ["<img>", "病" * 30],
    }
    systems = {f"{HOSTILE}{'m' * 40 * (i % 3)}{i}": x for i, x in enumerate(parsel.grid(**levels))}
    question["constraints"] = [f"{LIMITED} <= 3.5 +- 0.5"]
    result = run(two_outputs, systems, on_failure="drop", seed=1, **question)
    result.warnings.append(HOSTILE)
    return result


def results():
    return {
        2: parsel.select(hill, parsel.grid(x=[3], y=[1, 2]), delta=0.5, seed=1),
        30: parsel.select(hill, parsel.grid(x=range(6), y=range(5)), delta=0.5, seed=1),
        100_000: parsel.screen(hill, parsel.grid(x=range(400), y=range(250)), n0=5, seed=1),
        "constrained": hostile(parsel.select, response=GAIN, delta=0.5),
        "baseline": hostile(
            parsel.select, response=f"p50({LIMITED})", delta="50%", baseline=f"{HOSTILE}18"
        ),
        "feasible": hostile(parsel.feasible),
        "pareto": hostile(parsel.screen, objectives={GAIN: "max", LIMITED: "min"}),
    }


def inspect(pages, folder):
    """Return what inspect.js finds in each page."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        give_up = pytest.fail if os.environ.get("PARSEL_REQUIRE_BROWSER") else pytest.skip
        give_up("Chromium is not on PATH.")
    shutil.copy(Path(__file__).with_name("inspect.js"), folder)
    (folder / "pages.js").write_text(f"const PAGES = {json.dumps(pages)};")
    (folder / "index.html").write_text(
        '<!doctype html><meta charset="utf-8"><body>'
        '<script src="pages.js"></script><script src="inspect.js"></script>'
    )
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    flags += [f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    command = [browser, *flags, (folder / "index.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    body = re.search("<body>(.*)</body>", done.stdout, re.S)
    assert body, done.stderr
    return json.loads(unescape(body[1]))


@pytest.mark.long
def test_the_report_in_a_browser(tmp_path):
    """One test, so that the browser starts once however the tests are shared out."""
    made = {str(name): result for name, result in results().items()}
    found = inspect({name: html.page(result) for name, result in made.items()}, tmp_path)
    assert found.keys() == made.keys()
    for name, page in found.items():
        assert page["errors"] == [], name
        assert page["layouts"] == [{"width": w, "excess": 0, "outside": []} for w in (1200, 375)]
        assert (page["injected"], page["scripts"]) == (0, 1), name
        for sort, way in zip(page["sorts"], ("ascending", "descending"), strict=True):
            means = [float(cell) for cell in sort["cells"] if cell != "-"]
            assert means == sorted(means, reverse=way == "descending"), name
            assert "-" not in sort["cells"][: len(means)], name
            assert len(sort["cells"]) == min(made[name].settings["k"], 3000), name
            assert (sort["way"], sort["focused"]) == (way, True), name
    for name in ("constrained", "baseline", "feasible", "pareto"):
        assert all(text in found[name]["text"] for text in (HOSTILE, LIMITED, GAIN, FACTOR))
    assert HOSTILE in found["constrained"]["title"]
