"""One run at a time may use a file."""

import errno
import shutil
import threading

import pytest
from support import posix_only, python, run

import parsel
from parsel.host import lock

TRY = """
from parsel.host import lock
lock.PATIENCE = 0
with lock.locked("saved", "checkpoint", print): pass
"""


@posix_only("a lock that lets others read the file")
def test_a_model_that_copies_its_folder_leaves_the_lock_in_force(tmp_path):
    (folder := tmp_path / "study").mkdir()
    with lock.locked(folder / "saved", "checkpoint", pytest.fail):
        shutil.copytree(folder, tmp_path / "copy")
        assert "Another run is using saved" in run(python("-c", TRY), cwd=folder).stderr
    assert list(folder.iterdir()) == []


def test_a_refused_run_leaves_the_lock_in_force(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE", 0)
    with lock.locked(tmp_path / "saved", "checkpoint", pytest.fail):
        for _ in range(2):
            with pytest.raises(parsel.InputError, match="Another run is using"):
                parsel.select("slippage", delta=1, checkpoint=tmp_path / "saved")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("requeued", [False, True])
def test_a_lock_that_is_freed_late_is_waited_for(requeued, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE", 0 if requeued else 60)
    monkeypatch.setenv("SLURM_RESTART_COUNT", str(int(requeued)))
    taken, done, said = threading.Event(), threading.Event(), []

    def hold():
        with lock.locked(tmp_path / "saved", "checkpoint", print):
            taken.set()
            threading.Event().wait(0.4)
            done.set()

    threading.Thread(target=hold).start()
    assert taken.wait(60)
    with lock.locked(tmp_path / "saved", "checkpoint", said.append):
        assert done.is_set()
    assert len(said) == requeued


@posix_only("flock")
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_draws_a_warning(number, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr("fcntl.flock", unsupported)
    said = []
    with lock.locked(tmp_path / "saved", "checkpoint", said.append):
        assert "cannot lock" in said[0]
    assert list(tmp_path.iterdir()) == []
