"""Users' text, cut to fit. It is escaped later, where it is written into the page."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from os.path import commonprefix

from parsel.report import wording


def cut(text: str, most: int = 60) -> str:
    """Return printable text, without its middle if it is too long."""
    text = text if text.isprintable() else wording.printable(text, 10_000)
    tail = (most - 1) // 2
    return text if len(text) <= most else f"{text[: most - 1 - tail]}…{text[-tail:]}"


def shortened(texts: Iterable[str], most: int = 60) -> dict[str, str]:
    """Map each text to a short form, so that texts which differ still look different."""
    short = {text: cut(text, most) for text in texts}
    texts_by_form = defaultdict(list)
    for text, form in short.items():
        texts_by_form[form].append(text)
    head = most // 4
    for group in texts_by_form.values():
        start = len(commonprefix(group)) - head
        if len(group) > 1 and start > head:
            for text in group:
                short[text] = cut(f"{text[:head]}…{text[start : start + most - head - 2]}…", most)
    counts = Counter(short.values())
    return {
        text: f"{form} [{i}]" if counts[form] > 1 else form
        for i, (text, form) in enumerate(short.items(), 1)
    }
