"""Read random studies with and without flags, and count the outcomes.

With --against and a checkout of an earlier release, also count the studies that it read rightly and
this version does not.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from common import HERE, arguments, table

import parsel

sys.path.append(str(HERE.parent / "tests" / "readers"))
import studies  # noqa: E402


def outcomes(layout: str, seed: int, folder: Path, in_full: bool) -> list[str]:
    """Return the outcomes with a user's first flags, and with flags that say all."""
    study = studies.study(layout, seed)
    paths = [folder / f"{name}.csv" for name in study.files]
    for path, text in zip(paths, study.files.values(), strict=True):
        path.write_text(text, encoding="utf-8")

    def read(hints: dict[str, Any]) -> Any:
        try:
            return parsel.screen_data(paths, delta=1e99, **hints).survivors
        except (ValueError, IndexError, TypeError) as error:
            raise (error if in_full else parsel.InputError()) from None  # a release may crash

    return [
        studies.outcome(read, study, study.hints, tries=2 * in_full),
        studies.outcome(read, study, study.flags),
    ]


def main() -> None:
    given = arguments(__doc__, studies=5000, against="", json="", only="")
    layouts = [layout for layout in studies.LAYOUTS if layout in (given.only or layout).split(",")]
    count = 2 if given.quick else -(-given.studies // len(studies.LAYOUTS))
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        found = {
            layout: [outcomes(layout, seed, Path(folder), not given.json) for seed in range(count)]
            for layout in layouts
        }
    if given.json:
        Path(given.json).write_text(json.dumps(found))
        return
    earlier = [_of_release(checkout) for checkout in filter(None, given.against.split(","))]
    rows = []
    for layout, own in found.items():
        lost = [
            seed
            for seed, now in enumerate(own)
            if any(
                was == "exact" != now[i]
                for each in earlier
                for i, was in enumerate(each[layout][seed])
            )
        ]
        first = Counter(each[0] for each in own)
        inexact = [seed for seed, each in enumerate(own) if each[1] != "exact"]
        wrong = [[seed for seed, x in enumerate(own) if x[0] == y] for y in ("refused", "misread")]
        rows.append(
            [layout, first["exact"], first["mended"], *map(_seeds, [*wrong, inexact, lost])]
        )
    header = ["Read", "Read on advice", "Advice failed", "Misread", "Not read with flags", "Lost"]
    table(f"{count} studies of each kind (seeds)", ["Kind", *header], rows)


def _seeds(seeds: list[int]) -> str:
    return f"{len(seeds)} ({', '.join(map(str, seeds[:6]))})" if seeds else "0"


def _of_release(checkout: str) -> Any:
    """Run this script on a release, once, and keep what it found beside that release."""
    path = Path(checkout).resolve() / "outcomes.json"
    if not path.exists():
        environment = os.environ | {"PYTHONPATH": str(path.parent)}
        subprocess.run([sys.executable, __file__, "--json", path], env=environment, check=True)
    return json.loads(path.read_text())


if __name__ == "__main__":
    main()
