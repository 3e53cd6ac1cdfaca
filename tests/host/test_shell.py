"""Commands are split, quoted and started as each platform needs, and pasted into real shells."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli_here

import parsel
from parsel.host import shell

WORDS = [
    *("plain", "", "a b", "wait<=5", "fill>=95%", "5%", "%PATH%", "a&b|c^d", "{x}", "(a;b)", "1,2"),
    *("@list", "it's", "cost ($)", "$cost", "a`b", "-1.5", "--standard=-1e-05", "-x.y", "#1", "*"),
    *("C:\\sim\\a.exe", "C:\\my files\\", '"C:\\my files\\a.exe" {x} > "y"', "a=b", "coût", "~"),
]
ECHO = "import json, sys; print(json.dumps(sys.argv[1:]))"


def paste(line):
    """Run a line as if it were typed at the prompt."""
    return subprocess.run(line, shell=True, capture_output=True, text=True, timeout=100)


@pytest.fixture
def echo(tmp_path):
    (tmp_path / "echo words.py").write_text(ECHO)
    return [sys.executable, str(tmp_path / "echo words.py")]


@pytest.fixture(autouse=True)
def started_from_cmd(monkeypatch):
    monkeypatch.setattr(shell, "_parent_shell", lambda: shell.CMD)


def test_words_survive_this_platforms_shell(echo):
    assert json.loads(paste(shell.join([*echo, *WORDS])).stdout) == WORDS


@pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell")
@pytest.mark.parametrize(
    "name, passing", [(shell.POWERSHELL_7, "Standard"), (shell.POWERSHELL_5, "Legacy")]
)
def test_words_survive_powershell(name, passing, echo, tmp_path, monkeypatch):
    monkeypatch.setattr(shell, "WINDOWS", True)
    monkeypatch.setattr(shell, "_parent_shell", lambda: name)
    # Version 7 imitates version 5, except that it escapes a final backslash itself.
    words = [word for word in WORDS if passing == "Standard" or not word.endswith("\\")]
    script = f"$PSNativeCommandArgumentPassing = '{passing}'\n{shell.join([*echo, *words])}"
    (tmp_path / "line.ps1").write_text(script, "utf-8")
    printed = subprocess.check_output(["pwsh", "-NoProfile", tmp_path / "line.ps1"], timeout=100)
    assert json.loads(printed) == words


@pytest.mark.parametrize(
    "line, words",
    [
        (r"C:\sim.exe \\host\share\ {x}", [r"C:\sim.exe", "\\\\host\\share\\", "{x}"]),
        (r'"C:\my files\a.exe" --in="C:\a b\" ""', [r"C:\my files\a.exe", "--in=C:\\a b\\", ""]),
        (r"'C:\my files\a.exe' --in='a b'", [r"C:\my files\a.exe", "--in=a b"]),
        (r"C:\O'Neil\a.exe C:\O'Neil\b", [r"C:\O'Neil\a.exe", r"C:\O'Neil\b"]),
        ('a "say ""it\'s"""', ["a", 'say "it\'s"']),
    ],
)
def test_splitting_on_windows(line, words, monkeypatch):
    monkeypatch.setattr(shell, "WINDOWS", True)
    assert shell.split(line) == words
    with pytest.raises(ValueError, match="No closing"):
        shell.split(line + ' "open')


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850"]
)
def test_output_in_any_encoding(encoding, tmp_path):
    if encoding == "cp850" and sys.platform != "win32":
        pytest.skip("only Windows has a second code page")
    (tmp_path / "text").write_bytes(("é\r\n" * 40_000 + "coût=-1.5\r\nb=2\r\n").encode(encoding))
    code = "import sys; sys.stdout.buffer.write(open(sys.argv[1], 'rb').read())"
    model = parsel.command(f'"{sys.executable}" -IS -c "{code}" "{tmp_path / "text"}"')
    assert parsel.screen(model, [0], n0=2, response="coût").records[0].mean == -1.5


@pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows")
@pytest.mark.parametrize("template", [r'"my tools\sim.bat" {x}', "'./my tools/sim' {x}"])
def test_a_batch_file_gets_each_value_whole(template, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("my tools")
    Path("count.py").write_text("import sys; print(len(sys.argv[1]))")
    Path("my tools/sim.bat").write_text(f'"{sys.executable}" -IS count.py %1\n')
    values = ["a b", "a&b>c", "1,2=3;", "C:\\x\\y.z"]
    result = parsel.screen(parsel.command(template), [{"x": x} for x in values], n0=2)
    assert [record.mean for record in result.records] == list(map(len, values))


def test_the_hint_after_a_failure_can_be_pasted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("my tools")
    Path("my tools/sim.py").write_text("import sys; sys.exit('no licence for ' + sys.argv[1])")
    Path("50% <designs>.csv" if os.name == "posix" else "50% & designs.csv").write_text("x\n7\n8\n")
    template = f'"{sys.executable}" -IS "my tools{os.sep}sim.py" {{x}}'
    failed = cli_here("screen", "--command", template, "--systems", *Path().glob("*.csv"))
    lines = failed.stderr.splitlines()
    (own,) = [line[2:] for line in lines if line.startswith("$ ")]
    assert "no licence for 7" in paste(own).stderr
    again = paste(f"{shell.quote(sys.executable)} -m {lines[-1].strip()}")
    assert "no licence for 7" in again.stderr, again.stderr
