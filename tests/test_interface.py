"""The public names: typed, documented, and as they were released."""

import inspect

import pytest
from support import ROOT, python, run

import parsel


def test_mypy_checks_the_keywords(tmp_path):
    (tmp_path / "use.py").write_text(
        "import parsel\n"
        "parsel.select('slippage', delta=1, budget=1e6, on_failure='drop').guarantee.kind\n"
        "parsel.select('slippage', delta=1, bugdet=5)\n"
        "parsel.screen('slippage', n0='ten')\n"
    )
    done = run(python("-m", "mypy", tmp_path / "use.py"), cwd=ROOT)
    errors = [line.split(":")[1] for line in done.stdout.splitlines() if ": error:" in line]
    assert errors == ["3", "4"], done.stdout


@pytest.mark.parametrize("name", parsel.__all__)
def test_a_public_name_has_its_parameters_and_an_example(name):
    public = getattr(parsel, name)
    for each in map(vars(public).get, public.__all__) if inspect.ismodule(public) else [public]:
        assert ">>>" in each.__doc__
        if inspect.isfunction(each):
            assert all(f"{key}:" in each.__doc__ for key in inspect.signature(each).parameters)
