"""With flags a random study is read exactly. Without, it is too, or a refusal's advice works."""

import pytest
import studies
from support import long

import parsel


@pytest.mark.parametrize("seeds", [2, long(20)])
@pytest.mark.parametrize("layout", studies.LAYOUTS)
def test_read_exactly_or_refused_with_advice_that_works(layout, seeds, file):
    outcomes = []
    for seed in range(seeds):
        study = studies.study(layout, seed)
        paths = [file(text, f"{name}.csv") for name, text in study.files.items()]

        def read(hints, paths=paths):
            return parsel.screen_data(paths, **hints).records

        assert studies.outcome(read, study, study.flags) == "exact", seed
        outcomes.append(studies.outcome(read, study, study.hints, tries=2))
        assert outcomes[-1] in ("exact", "mended"), seed
    assert outcomes.count("exact") >= seeds // 5


@pytest.mark.parametrize(
    "layout, seed",
    [
        pytest.param("long", 215, id="a numbered factor after the response"),
        pytest.param("files", 317, id="a constant setting in each file"),
        pytest.param("counters", 74, id="three runs a file, under an unknown name"),
        pytest.param("restarts", 160, id="a batch column, and a system called total"),
        pytest.param("restarts", 181, id="a factor without effect, in shuffled batches"),
        pytest.param("summaries", 284, id="a factor called mean"),
        pytest.param("derived", 176, id="a system called total, beside a difference"),
        pytest.param("wide_batches", 229, id="a system called treatment"),
    ],
)
def test_awkward_studies_are_read_without_advice(layout, seed, file):
    study = studies.study(layout, seed)
    paths = [file(text, f"{name}.csv") for name, text in study.files.items()]
    assert studies.is_exact(parsel.screen_data(paths, **study.hints).records, study.truth)
