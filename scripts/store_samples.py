"""Store the samples that are missing from tests/stored/format-N, for the parsel that Python finds.

A sample is the checkpoint of a run that was cut short, and the result of the whole run. Beside
them, interface.txt lists the public names, flags and JSON keys. For an earlier release, put its
folder on PYTHONPATH. A run that the release refuses is left out. A sample of a study is stored as
tests/stored/study-N.db.
"""

import contextlib
import json
import shutil
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))

import interface
import samples
from sample_models import CALLS

import parsel


def cut_short(name: str, path: Path) -> parsel.Result:
    """Leave a checkpoint, in the middle of a round if the model can fail. Return the whole run."""
    CALLS.update(made=0, most=None)
    whole = samples.run(name)
    if CALLS["made"]:
        CALLS.update(made=0, most=int(samples.SHARE * CALLS["made"]))
        with contextlib.suppress(parsel.ModelError):
            samples.run(name, checkpoint=path)
    elif len(whole.history) > 1:
        samples.run(name, checkpoint=path, budget=int(samples.SHARE * whole.replications))
    else:
        samples.run(name, checkpoint=path)
    return whole


def format_of(path: Path) -> int:
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("header.json"))["format"]


def store_study(version: int) -> None:
    """Store a study of the present format, and the results of the calls that made it."""
    path = samples.STORED / f"study-{version}.db"
    if not path.exists():
        results = [json.loads(result.to_json()) for result in samples.grow_study(path)]
        for result in results:
            result["settings"]["study"] = path.name
        path.with_suffix(".answers").write_text(json.dumps(results) + "\n")
        Path(f"{path}.lock").unlink(missing_ok=True)


def main(scratch: Path) -> None:
    parsel.screen("slippage", checkpoint=scratch / "trial", quiet=True)
    folder = samples.STORED / f"format-{format_of(scratch / 'trial')}"
    folder.mkdir(exist_ok=True)
    listed = folder / "interface.txt"
    known = listed.read_text().splitlines() if listed.exists() else []
    listed.write_text("".join(f"{entry}\n" for entry in sorted({*known, *interface.entries()})))
    for name in samples.RUNS:
        if (folder / f"{name}.checkpoint").exists():
            continue
        try:
            whole = cut_short(name, scratch / name)
        except (parsel.InputError, AttributeError) as error:
            print(f"{name} is left out: {error}")
            continue
        shutil.copy(scratch / name, folder / f"{name}.checkpoint")
        (folder / f"{name}.json").write_text(json.dumps(json.loads(whole.to_json())) + "\n")
        print(f"{name}: {whole.replications:,} replications")


if __name__ == "__main__":
    warnings.simplefilter("ignore", parsel.ParselWarning)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    with contextlib.suppress(ImportError):  # an earlier release has no studies
        from parsel.storage import study_file

        store_study(study_file.FORMAT)
