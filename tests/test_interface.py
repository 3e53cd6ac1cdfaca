"""The public names: typed, documented, and as they were released."""

import inspect

import interface
import pytest
import samples
from support import ROOT, python, run

import parsel


@pytest.mark.long
def test_mypy_checks_the_keywords(tmp_path):
    pytest.importorskip("mypy")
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


def test_every_released_name_flag_and_key_is_still_there():
    lists = [path.read_text().splitlines() for path in samples.STORED.glob("*/interface.txt")]
    # One release's annotations gave evaluate these keywords, and that release refused them too.
    refused = """by callback checkpoint checkpoint_every data header ignore layout look_ahead
        on_failure per_run replication sample_size save_outputs"""
    released = set().union(*lists) - {f"evaluate({name}=), optional" for name in refused.split()}
    assert len(lists) >= 2 and not released - set(interface.entries())
