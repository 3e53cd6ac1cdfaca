"""With flags a random study is read exactly. Without, it is too, or a refusal's advice works."""

import pytest
import studies

import parsel

SEEDS = 20


@pytest.mark.parametrize("layout", studies.LAYOUTS)
def test_read_exactly_or_refused_with_advice_that_works(layout, file):
    outcomes = []
    for seed in range(SEEDS):
        study = studies.study(layout, seed)
        paths = [file(text, f"{name}.csv") for name, text in study.files.items()]

        def read(hints, paths=paths):
            return parsel.screen_data(paths, **hints).records

        assert studies.outcome(read, study, study.flags) == "exact", seed
        outcomes.append(studies.outcome(read, study, study.hints, tries=2))
        assert outcomes[-1] in ("exact", "mended"), seed
    assert outcomes.count("exact") >= SEEDS / 5
