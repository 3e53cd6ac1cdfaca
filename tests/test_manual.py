"""The manual's examples run and print what it shows, and the pages that others name exist.

The blocks of a page run in order, in one folder. A Python block that opens with "# name.py" is also
saved under that name. A text block is part of what the last command printed, with "..." for any
text. A comment above a block may say "not run", or give an "exit status". `make docs` checks the
links between the pages.
"""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import sys

import pytest
from support import BIN, ROOT, WINDOWS, cli_here, long, run

BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
IS_SLOW = re.compile(r"parsel.evaluate|^mpirun|--workers|--command|--on-failure", re.MULTILINE)


def blocks(page):
    found = BLOCK.findall((ROOT / page).read_text("utf-8"))
    return [block for block in found if block[0] != "not run"]


def pages():
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        page = path.relative_to(ROOT).as_posix()
        code = [code for _, language, code in blocks(page) if language in ("sh", "python")]
        if code and page not in ("docs/architecture.md", "docs/benchmarks.md"):
            yield long(page) if IS_SLOW.search("".join(code)) else page


def run_shell(code, folder, status):
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    for line in code.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "parsel":
            done = cli_here(*arguments, cwd=folder, env={"PATH": path})
        elif WINDOWS:
            pytest.skip("the rest of the page needs bash")
        else:
            done = run(["bash", "-c", line], cwd=folder)
        assert done.returncode == status, line + "\n" + done.stderr
    return done.stdout + done.stderr


def run_python(code, folder):
    named = re.match(r"# (\w+\.py)\n", code)
    script = folder / (named[1] if named else "script.py")
    script.write_text(code, "utf-8")
    printed, known = io.StringIO(), set(sys.modules)
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.chdir(folder)
        patch.syspath_prepend(folder)
        runpy.run_path(str(script), run_name="__main__")
    for name in sys.modules.keys() - known:
        if any((folder / name.split(".")[0]).with_suffix(end).exists() for end in ("", ".py")):
            del sys.modules[name]
    return printed.getvalue()


@pytest.mark.parametrize("page", list(pages()))
def test_the_examples_on_a_page(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    printed = ""
    for comment, language, code in blocks(page):
        if language == "sh":
            printed = run_shell(code, tmp_path, int(comment.removeprefix("exit status ") or 0))
        elif language == "python":
            printed = run_python(code, tmp_path)
        elif language == "csv":
            assert any(x.read_text().startswith(code) for x in (ROOT / "examples").rglob("*.csv"))
        else:
            shown = ".*".join(map(re.escape, " ".join(code.split()).split("...")))
            assert re.search(shown, " ".join(printed.split())), f"{code}\nis not in\n{printed}"


def test_the_tutorials_model_is_the_one_that_other_pages_use():
    code = blocks("docs/tutorial.md")[0][2].removeprefix("# bakery.py\n")
    assert code in (ROOT / "examples" / "bakery.py").read_text("utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_pages_that_the_readme_and_the_code_name_exist():
    files = [ROOT / "README.md", *ROOT.glob("slurm/*")]
    for folder in ("parsel", "tests", "benchmarks", "examples", "scripts"):
        files += (ROOT / folder).rglob("*.py")
    named = [
        (file, ROOT / path, anchor)
        for file in files
        for path, anchor in re.findall(r"\b(docs/[\w/-]+\.\w+)#?([\w-]*)", file.read_text("utf-8"))
    ]
    assert named
    for file, path, anchor in named:
        assert path.exists(), f"{file} names {path}"
        assert not anchor or anchor in anchors(path), f"{file} names {path}#{anchor}"
