"""A random study is read exactly or refused, and the flags that a refusal offers are real."""

import re
import shlex

import pytest
import studies

from parsel import InputError
from parsel.readers import reader
from parsel.readers.hints import Hints

SEEDS = 50


def offered(message):
    for text in re.findall(r"\[(`.*?)\](?=[:.] )", message):
        words, hints = shlex.split(text), {}
        for keyword, value in zip(words[::2], words[1::2], strict=True):
            keyword = keyword.strip("`")
            repeated = keyword in ("by", "ignore")
            hints[keyword] = [*hints.get(keyword, []), value] if repeated else value
        yield hints


@pytest.mark.parametrize("layout", studies.LAYOUTS)
def test_read_exactly_or_refused(layout, file):
    read = mended = 0
    for seed in range(SEEDS):
        study = studies.study(layout, seed)
        paths = [file(text, f"{name}.csv") for name, text in study.files.items()]
        try:
            runs = reader.read_runs(paths, Hints(**study.hints))
        except InputError as error:
            assert "`" in str(error), seed
            mended += any(works(paths, study, hints) for hints in offered(str(error)))
        else:
            assert studies.is_exact(runs, study.truth), (seed, runs.read)
            read += 1
    assert read > SEEDS * (0.4 if layout in ("measures", "steps") else 0.75)
    assert layout != "long" or mended > (SEEDS - read) / 2


def works(paths, study, hints):
    try:
        return studies.is_exact(reader.read_runs(paths, Hints(**study.hints | hints)), study.truth)
    except InputError as error:
        assert "has no column" not in str(error)
        return False
