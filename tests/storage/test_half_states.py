"""An error in the middle of a round's bookkeeping leaves a checkpoint that resumes rightly."""

import pytest
from support import files_of_at_most, posix_only, timeless

import parsel
from parsel.engine.ledger import Ledger
from parsel.engine.tally import Tally
from parsel.procedures.shared.base import Procedure


def select(folder, **options):
    folder.mkdir(exist_ok=True)
    files = {"checkpoint": folder / "saved", "save_outputs": folder / "outputs.parquet"}
    result = parsel.select("slippage:k=20", delta=0.1, seed=1, quiet=True, **files, **options)
    return timeless(result), (folder / "saved.outputs").read_bytes()


@pytest.mark.parametrize("procedure", ["race", "rinott"])
@posix_only("a limit on the size of files")
def test_a_full_disk_counts_no_round_twice(procedure, tmp_path):
    clean = select(tmp_path / "clean", procedure=procedure)
    with files_of_at_most(len(clean[1]) * 6 // 10), pytest.raises(parsel.ParselError):
        select(tmp_path, procedure=procedure)
    assert select(tmp_path, procedure=procedure) == clean


@pytest.mark.parametrize("owner, step", [(Procedure, "tell"), (Ledger, "add"), (Tally, "finish")])
def test_an_error_after_any_step_saves_no_half_state(owner, step, tmp_path, monkeypatch):
    clean, real = select(tmp_path / "clean"), getattr(owner, step)

    def fail(*arguments):
        if step != "finish":
            real(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, step, fail)
        select(tmp_path)
    assert select(tmp_path) == clean
