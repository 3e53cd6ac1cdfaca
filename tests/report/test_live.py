"""The live report: what it says, that it changes nothing, and how it ends."""

import errno
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from support import cli_here, json_here, long, timeless, wait_for

from parsel.host import disk
from parsel.report import live, live_file

MODEL = """
import pathlib, time

SYSTEMS = {"today": 0.0, "<b>": 0.3, "worse": -1.0}
TIED = {"a": 0.0, "b": 0.0, "today": 0.0, "c": 0.0}

def model(mean, rng):
    return {"gain": rng.normal(mean), "wait": rng.normal(mean)}

def fails_once_seen(mean, rng):
    for _ in range(3000):
        if pathlib.Path("r.html").exists():
            break
        time.sleep(0.01)
    raise ValueError("broken")
"""
OWN = "m.py:model", "--systems", "m.py:SYSTEMS"
SELECT = "select", *OWN, "--response", "gain", "--delta", 0.3
LIMIT = "--constraint", "wait <= 0.1 +- 0.2"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    return tmp_path


@pytest.fixture
def bodies(monkeypatch):
    """Have the master look at every tick, and list all that it gives the file."""
    seen, update = [], live.Live.update

    def always(self):
        self._due = 0
        update(self)
        seen.append(self._file.body)

    monkeypatch.setattr(live.Live, "update", always)
    monkeypatch.setattr(live, "SHARE", float("inf"))
    monkeypatch.setattr(live_file, "AFTER", 0.01)
    monkeypatch.setattr(live_file, "EVERY", 0.01)
    return seen


def headings(bodies):
    return list(dict.fromkeys(re.search("<h1>(.*)</h1>", body)[1] for body in bodies))


OTHERS = "ikn", "kn", "rinott", "dudewicz-dalal", "nsgs", "group", "restart", "gsp", "kt"


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (SELECT, "Leading so far: system &lt;b&gt;"),
        ((*SELECT, "--crn", "--top", 2), "Leading so far: systems"),
        ((*SELECT, *LIMIT), "no other system that meets the limits"),
        (("select", *OWN, "--response", "p90(gain)", "--delta", 1), "Certified gap against time"),
        (("feasible", *OWN, *LIMIT), "Still open: "),
        (("screen", "slippage:k=20", "--procedure", "race", "--budget", 3000), "Survivors against"),
        (("select", "slippage", "--procedure", "ocba", "--budget", 500), "up to about"),
        *(
            long(("select", "slippage", "--delta", 0.5, "--procedure", x), "Time left")
            for x in OTHERS
        ),
        long((*SELECT, "--workers", 2), "<dd>2 ("),
    ],
)
def test_looking_changes_no_result_and_the_final_report_comes_last(folder, bodies, command, said):
    alone = json_here(*command, "--seed", 1, cwd=folder)
    assert not bodies
    watched = json_here(*command, "--seed", 1, "--out", "r.html", cwd=folder)
    assert timeless(watched) == timeless(alone)
    assert any(said in body for body in bodies), headings(bodies)
    page = (folder / "r.html").read_text("utf-8")
    assert "reload" not in page and "Time left" not in page
    assert not list(folder.glob("*.part"))


def test_no_change_is_advised_among_ties(folder, bodies):
    tied = "--systems", "m.py:TIED", "--baseline", "today", "--response", "gain", "--delta", 0.3
    cli_here("select", "m.py:model", *tied, "--seed", 1, "--out", "r.html", cwd=folder)
    assert headings(bodies) == [
        "No leader to show yet",
        "So far, keep the baseline: system today (0.0)",
    ]


def test_it_moves_within_a_round_and_asks_only_when_it_can_afford_to(folder, bodies, monkeypatch):
    monkeypatch.setattr(live, "FIRST_GUESS", 1e9)
    monkeypatch.setattr(live, "SHARE", 0.005)
    cli_here(*SELECT, "--seed", 1, "--out", "r.html", cwd=folder)
    assert headings(bodies) == ["No leader to show yet"]
    first = [body for body in bodies if "round 1<" in body]
    assert len({re.search(r"Replications</dt><dd>(\d+)", body)[1] for body in first}) > 1


def test_a_short_run_writes_nothing_extra(folder, monkeypatch):
    written = []
    monkeypatch.setattr(live_file, "AFTER", 600)
    monkeypatch.setattr(disk, "refresh", lambda *given, **_: written.append(given))
    assert cli_here(*SELECT, "--out", "r.html", cwd=folder).returncode == 0
    assert not written


def test_a_run_that_fails_says_so_on_its_page(folder, bodies):
    given = "--systems", "m.py:SYSTEMS", "--delta", 1, "--out", "r.html"
    assert cli_here("select", "m.py:fails_once_seen", *given, cwd=folder).returncode == 1
    page = (folder / "r.html").read_text("utf-8")
    assert "without a final report" in page and "<script" not in page and "Running" not in page


@pytest.mark.parametrize("error", [errno.ENOSPC, errno.EACCES])
def test_it_tries_again_after_a_write_fails(tmp_path, bodies, monkeypatch, error):
    failures, replace = [OSError(error, "no")] * 3, os.replace

    def failing(*paths):
        if failures:
            raise failures.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    with live_file.LiveFile([str(tmp_path / "r.html")]).rewriting():
        wait_for((tmp_path / "r.html").exists)
    assert not failures and os.listdir(tmp_path) == ["r.html"]


def test_a_write_that_hangs_neither_holds_the_run_nor_replaces_its_report(
    tmp_path, bodies, monkeypatch
):
    stuck, free, write = [], threading.Event(), Path.write_bytes

    def hanging(path, content):
        stuck.append(threading.current_thread())
        free.wait(60)
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", hanging)
    monkeypatch.setattr(live_file, "PATIENCE", 0.01)
    with live_file.LiveFile([str(tmp_path / "r.html")]).rewriting():
        wait_for(lambda: stuck)
    (tmp_path / "r.html").write_text("final")
    free.set()
    stuck[0].join()
    assert (tmp_path / "r.html").read_text() == "final" and os.listdir(tmp_path) == ["r.html"]


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="The browser is started as on Linux.")
def test_an_open_page_changes_then_grows_stale_and_then_gives_way(tmp_path, bodies, monkeypatch):
    """Each page tells the browser's log what it shows."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        give_up = pytest.fail if os.environ.get("PARSEL_REQUIRE_BROWSER") else pytest.skip
        give_up("Chromium is not on PATH.")
    tell = "<script>console.log('SHOWS', JSON.stringify(document.body.innerText))</script>"
    monkeypatch.setattr(live_file, "SCRIPT", f"{live_file.SCRIPT}}}</script>{tell}<script>{{")
    monkeypatch.setattr(live_file, "EVERY", 0.2)
    monkeypatch.setattr(live_file, "STALE", 2)
    page, log = tmp_path / "r.html", tmp_path / "log"
    flags = ["--headless", "--disable-gpu", "--disable-background-networking"]
    flags += ["--enable-logging=stderr", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)

    def shows(pattern):
        wait_for(lambda: re.search(f"SHOWS.*{pattern}", log.read_text("utf-8", "replace")))

    file, process = live_file.LiveFile([str(page)]), None
    try:
        with file.rewriting(), log.open("w") as told:
            wait_for(page.exists)
            process = subprocess.Popen([browser, *flags, page.as_uri()], stderr=told)
            shows("Running.*Waiting for the first")
            file.body = "<h1>Second</h1>"
            shows("Running.*Second")
        shows('"Out of date.*Second')
        disk.refresh(str(page), f"<body>Final{tell}".encode())
        shows("Final")
    finally:
        if process:
            process.terminate()
            process.wait()
