"""Long files, whose first rows decide how the others are parsed."""

import numpy as np
import pytest

import parsel
from parsel.readers import reader, tables
from parsel.readers.formats import cells, large
from parsel.readers.hints import Hints

OUTPUTS = np.random.default_rng(1).normal(size=1500).tolist()
TEXT = "A title\n\nsystem;rep;y\n" + "".join(
    f"{i % 50};{i // 50};{y}\n" for i, y in enumerate(OUTPUTS)
)


def outcome(path):
    try:
        runs = reader.read_runs(path, Hints())
    except parsel.InputError as error:
        return str(error)
    return runs.labels, runs.summary.n.tolist(), runs.outputs.tolist(), runs.read, runs.warnings


@pytest.mark.parametrize(
    "content, typed",
    [
        (TEXT, True),
        (TEXT.replace(".", ","), True),
        (TEXT.replace("\n", "\r\n").encode("utf-16"), True),
        (TEXT.replace("\n", "\r").encode("utf-8-sig"), True),
        (TEXT + "007;1;1.5\n007;2;2.5\n 7 ;30;0.5\n", True),
        (TEXT + "\n1;30;NA\n2;30;\n", True),
        (TEXT.replace(str(OUTPUTS[3]), "NA") + "1;30;NA\n", True),
        (TEXT + "system;rep;y\n1;30;0.5\n", True),
        (TEXT + "Total;;12.5\n", True),
        (TEXT + "1;99;oops\n", True),
        (TEXT + "1;99;inf\n", True),
        (TEXT + "1;3;0.5\n", True),
        ((TEXT + "Köln;1;0.5\nKöln;2;1.5\n").encode("cp1252"), True),
        (TEXT + "1;30;0.5;9\n", False),
        (TEXT + '"1;30;0.5\n1";31;0.5\n', False),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_later_rows_are_read_as_in_a_short_file(content, typed, file, monkeypatch):
    plain, found, read = outcome(file(content)), [], large.read
    monkeypatch.setattr(tables, "LARGE", 5000)
    monkeypatch.setattr(cells, "SAMPLE", 200)
    monkeypatch.setattr(large, "read", lambda *given: found.append(read(*given)) or found[-1])
    assert outcome(file(content)) == plain
    assert any(found) == typed


def test_a_factor_that_starts_to_vary_late(file, monkeypatch):
    monkeypatch.setattr(tables, "LARGE", 5000)
    rows = (f"{'AB'[i % 2]},{1 + (i >= 1000)},{y}\n" for i, y in enumerate(OUTPUTS))
    runs = reader.read_runs(file("plan,size,y\n" + "".join(rows)), Hints())
    assert runs.summary.n.tolist() == [500, 500, 250, 250]
