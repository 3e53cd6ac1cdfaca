"""A user's own model, from another folder, after installing from a wheel or a git URL."""

import shutil
import subprocess

import pytest
from support import ROOT, WINDOWS, long, python, run

MODEL = "XS = range(6)\ndef cost(x, rng): return rng.normal((x - 3) ** 2)\n"


@pytest.mark.parametrize("how", ["wheel", long("git")])
def test_an_installed_copy(how, tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    shutil.copytree(ROOT / "parsel", source / "parsel")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    offline = "--quiet", "--no-deps", "--no-build-isolation"
    if how == "wheel":
        subprocess.run(python("-m", "pip", "wheel", *offline, source), cwd=tmp_path, check=True)
        target = next(tmp_path.glob("parsel_sim-*.whl"))
    else:
        script = "git init -q && git add . && git -c user.name=test -c user.email= commit -qm test"
        subprocess.run(script, shell=True, cwd=source, check=True)
        target = f"git+{source.as_uri()}"
    subprocess.run(python("-m", "pip", "install", *offline, "--target", site, target), check=True)

    work.mkdir()
    (work / "mine.py").write_text(MODEL)
    details = {"cwd": work, "env": {"PYTHONPATH": str(site)}}
    found = run(python("-c", "import parsel; print(parsel.__file__)"), **details)
    assert found.stdout.startswith(str(site))
    arguments = "-m parsel select mine.py:cost --systems mine.py:XS --delta 0.5 --minimize --seed 1"
    done = run(
        python(*arguments.split(), "--out", "report.html", ranks=None if WINDOWS else 3), **details
    )
    assert done.stdout.startswith("Selected: system 3\n"), done.stderr
    assert "<style>.parsel" in (work / "report.html").read_text("utf-8")
