"""The examples, and the code in the README and the tutorial."""

import re
import shutil
import sys

import pytest
from support import ROOT, python, run

# These would install or test again. test_install.py covers the first, and test_cli.py `make run`.
SET_UP = re.compile(r"^(make|pip install|\. \.venv/bin/activate)\b.*\n", re.MULTILINE)


@pytest.mark.parametrize(
    "example, selected",
    [
        ("simpy_queue.py", r"tellers=(4, trained=(True|False)|3, trained=True)"),
        ("simopt_inventory.py", "s=500, order=100"),
        ("after_optuna.py", "system (38|40|42|44)"),
        ("program/run.sh", "servers=3"),
    ],
)
def test_example(example, selected):
    if "simopt" in example and not (3, 11) <= sys.version_info < (3, 14):
        pytest.skip("simoptlib needs Python 3.11 to 3.13")
    path = ROOT / "examples" / example
    done = run(python(path) if example.endswith(".py") else [path])
    assert done.returncode == 0, done.stderr
    assert re.search(f"^Selected: .*{selected}", done.stdout, re.MULTILINE), done.stdout


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_every_block_runs(page, tmp_path):
    """A Python block that opens with "# name.py" is saved. A text block is the output before it."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
    assert len(blocks) > 3
    printed = ""
    for language, code in blocks:
        if language == "text":
            assert " ".join(code.split()) in " ".join(printed.split())
            continue
        if named := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / named[1]).write_text(code)
        commands = {"python": python("-c", code), "sh": ["bash", "-ec", SET_UP.sub("", code)]}
        done = run(commands[language], cwd=tmp_path)
        assert done.returncode == 0, code + done.stderr
        printed = done.stdout


def test_the_reference_names_every_keyword():
    from parsel import options

    pages = "".join(
        (ROOT / "docs" / name).read_text("utf-8") for name in ("reference.md", "files.md")
    )
    assert not [name for name in options.OPTIONS if f"`{name}`" not in pages]
