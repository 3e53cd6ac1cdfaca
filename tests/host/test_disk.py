"""Files that another program has open, other names of one file, and what reaches the disk."""

import contextlib
import os
import stat
from pathlib import Path

import pytest
from support import WINDOWS, cli_here, posix_only, timeless

import parsel
from parsel.host import disk

STUDY = {"model": "slippage:k=4", "delta": 0.2, "seed": 1}


@pytest.fixture
def in_excel(monkeypatch):
    """Hold a file open. Where that does not stop a rename, make the rename fail as on Windows."""
    monkeypatch.setattr(disk, "PAUSES", (0, 0))
    replace = os.replace

    @contextlib.contextmanager
    def hold(path):
        def refuse(draft, target):
            if Path(target) == path:
                raise PermissionError(13, "Access is denied")
            replace(draft, target)

        with open(path, "rb"), monkeypatch.context() as patch:
            if not WINDOWS:
                patch.setattr(os, "replace", refuse)
            yield

    return hold


def test_a_file_that_is_soon_closed_is_replaced(in_excel, tmp_path, monkeypatch):
    (path := tmp_path / "r.csv").write_text("old")
    with contextlib.ExitStack() as excel:
        monkeypatch.setattr(disk.time, "sleep", lambda _: excel.close())
        excel.enter_context(in_excel(path))
        with disk.replacing(path) as file:
            file.write(b"new")
    assert path.read_text() == "new" and list(tmp_path.iterdir()) == [path]


def test_a_result_is_saved_under_an_unused_name(in_excel, tmp_path):
    for name in ("r.csv", "r-2.csv"):
        (tmp_path / name).write_text("old")
    command = "select slippage:k=4 --delta 0.2 --out r.csv --out r.json".split()
    with in_excel(tmp_path / "r.csv"):
        done = cli_here(*command, cwd=tmp_path)
    assert done.returncode == 1 and done.stdout.startswith("Selected")
    assert "such as Excel" in done.stderr and "r-3.csv instead" in done.stderr
    parsel.Result.load(tmp_path / "r.json").save(tmp_path / "expected.csv")
    texts = [path.read_text() for path in sorted(tmp_path.glob("*.csv*"))]
    assert texts[1:] == ["old", texts[0], "old"]


def test_outputs_are_saved_under_another_name(in_excel, tmp_path):
    (path := tmp_path / "runs.csv").write_text("old")
    with in_excel(path):
        result = parsel.select(**STUDY, save_outputs=path)
    assert result.status == "complete" and "runs-2.csv instead" in result.warnings[0]
    assert len((tmp_path / "runs-2.csv").read_text().splitlines()) == result.replications + 1


def test_a_run_resumes_from_the_checkpoint_that_had_to_go_elsewhere(in_excel, tmp_path):
    path = tmp_path / "saved"
    command = "select slippage:k=4 --delta 0.2 --seed 1 --checkpoint saved".split()
    parsel.select(**STUDY, checkpoint=path, budget=40)
    with in_excel(path):
        stopped = parsel.select(**STUDY, checkpoint=path, budget=90)
    assert stopped.replications > 40 and "saved.newer instead" in stopped.warnings[0]
    assert f"after {stopped.replications} replications" in cli_here(*command, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == [path]
    assert timeless(parsel.select(**STUDY, checkpoint=path)) == timeless(parsel.select(**STUDY))


def test_one_file_under_two_names_is_not_counted_twice(tmp_path):
    (first := tmp_path / "runs.csv").write_text("system,y\na,1\na,2\nb,3\nb,5\n")
    if not (second := tmp_path / "RUNS.csv").exists():
        os.link(first, second)
    with pytest.raises(parsel.InputError, match="one file twice"):
        parsel.screen_data([first, second])


@posix_only("a folder that can be opened")
def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    path, synced = tmp_path / "saved", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((stat.S_ISDIR(os.fstat(fd).st_mode), path.exists()))
    )
    with disk.replacing(path):
        pass
    assert synced == [(False, False), (True, True)]
