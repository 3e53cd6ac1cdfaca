"""The file of a live report. A thread of its own writes it, so the master never waits for it."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path

from parsel.host import disk

AFTER, EVERY = 5.0, 2.0  # seconds until the first page, and between two pages
PATIENCE = 2.0  # seconds that a run which has ended allows a write that is under way
STALE, GIVE_UP = 60, 3600  # seconds without a new page, until the browser says so and stops asking
IS_LIVE = '<body data-written="'

# The browser's clock may differ from the run's, so a page that it saw change counts as new.
SCRIPT = """
const written = Number(document.body.dataset.written), before = history.state, now = Date.now();
let seen = Math.min(written, now);
if (before && before.written) seen = before.written === written ? before.seen : now;
history.replaceState({written, seen}, "");
const age = (now - seen) / 1000, stale = age > STALE;
document.getElementById("running").hidden = stale;
document.getElementById("stale").hidden = !stale;
document.title = (stale ? "Out of date" : "Running") + " · parsel";
if (age < GIVE_UP) setTimeout(() => location.reload(), 1000 * EVERY * (stale ? 5 : 1));
"""
STYLE = """
.parsel progress { width: 100%; accent-color: var(--accent); }
.parsel .figures { display: flex; flex-wrap: wrap; gap: .6em 2.5em; margin: .6em 0; }
.parsel .figures dd { margin: 0; font-size: 1.15em; font-weight: 600; }
"""

_asked: ContextVar[LiveFile | None] = ContextVar("live_file", default=None)


class LiveFile:
    """Writes the newest `body` again and again, so a page that grows old has lost its run."""

    def __init__(self, paths: Sequence[str]) -> None:
        self.paths = [os.path.abspath(path) for path in paths]
        self.body = "<h1>Waiting for the first replications</h1>"
        self._written: set[str] = set()
        self._style = ""

    @contextlib.contextmanager
    def rewriting(self) -> Iterator[None]:
        over = threading.Event()
        writer = threading.Thread(target=self._rewrite, args=(over,), daemon=True)
        writer.start()
        token = _asked.set(None)  # a run inside the model has no claim to the file
        try:
            yield
        finally:
            _asked.reset(token)
            over.set()
            writer.join(PATIENCE)

    def _rewrite(self, over: threading.Event) -> None:
        pause = AFTER
        while not over.wait(pause):
            for path in self.paths:
                with contextlib.suppress(OSError):  # the next try may do better
                    disk.refresh(path, self._running(), unless=over.is_set)
                    self._written.add(path)
            pause = EVERY

    def end(self) -> None:
        """Say that the run is over on each of its pages that no final report has replaced."""
        for path in list(self._written):
            with contextlib.suppress(OSError):
                if IS_LIVE.encode() in Path(path).read_bytes():
                    disk.refresh(path, self._ended())

    def _running(self) -> bytes:
        script = f"const EVERY = {EVERY}, STALE = {STALE}, GIVE_UP = {GIVE_UP};{SCRIPT}"
        state = (
            f'<p class="guarantee" id="running">Running, as of {_now()}. This is not the final '
            "answer. The page reloads itself.</p>"
            '<p class="warning" id="stale" hidden><b>Out of date.</b> The run has not written this '
            f"page since {_now()}. It may have been killed, or be unable to write here. Look at "
            "its terminal or its log.</p>"
        )
        opening = f'{IS_LIVE}{1000 * time.time():.0f}">'
        return self._page("Live report", opening, state, f"<script>{{{script}}}</script>")

    def _ended(self) -> bytes:
        state = (
            f'<p class="warning"><b>The run ended at {_now()} without a final report.</b> Its '
            "terminal or its log says why. These were its last figures, and are no answer.</p>"
        )
        return self._page("Ended without a report", "<body>", state)

    def _page(self, title: str, opening: str, state: str, script: str = "") -> bytes:
        if not self._style:
            from importlib import resources

            sheets = map(resources.files("parsel.report").joinpath, ("style.css", "page/page.css"))
            self._style = "".join(sheet.read_text("utf-8") for sheet in sheets) + STYLE
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title} · parsel</title><style>{self._style}</style></head>{opening}"
            f'<main class="parsel parsel-page">{state}{self.body}</main>{script}</body></html>\n'
        ).encode(errors="replace")


def _now() -> str:
    return time.strftime("%H:%M:%S %Z on %Y-%m-%d")


@contextlib.contextmanager
def asking(out: Sequence[str]) -> Iterator[None]:
    """Have a run in this block report live to the HTML files. Save the final report in it too."""
    paths = [path for path in out if path.lower().endswith(".html")]
    file = LiveFile(paths)
    token = _asked.set(file if paths else None)
    try:
        yield
    finally:
        _asked.reset(token)
        file.end()


def asked() -> LiveFile | None:
    return _asked.get()
