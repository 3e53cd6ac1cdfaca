"""Kill runs at random moments. Each must end with the clean run's answer, and leave no process.

A study is one question on one transport. Its master or one of its workers is killed outright,
several times, and it is started again whenever it has died. The model keeps a helper process, as a
model with a licence server or a solver does.
"""

from __future__ import annotations

import functools
import itertools
import json
import os
import random
import secrets
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from common import arguments, table

import parsel

SYSTEMS = [0.0, 0.1, 0.2, 0.3, 0.35, 0.4, 0.8]
BEST = {"response": "gain", "delta": 0.15}
QUESTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "best": ("select", BEST),
    "crn": ("select", BEST | {"crn": True}),
    "top": ("select", BEST | {"top": 2}),
    "constraint": ("select", BEST | {"constraints": ["risk <= 0.5 +- 0.15"]}),
    "screen": ("screen", BEST | {"procedure": "race"}),
    "front": (
        "screen",
        {"objectives": {"gain": "max", "risk": "min"}, "procedure": "race", "budget": 900},
    ),
    "rinott": ("select", BEST | {"procedure": "rinott"}),
}
TRANSPORTS = "serial", "timeout", "workers", "executor", "mpirun"
KILLS_A_STUDY = 5
SECONDS_OF_WORK = 3.0  # in a study
PATIENCE = 60  # seconds, for a run to go on or for its processes to go
COMPARED = "status", "replications", "guarantee", "selected", "survivors", "history"


@functools.cache
def _helper() -> subprocess.Popen[bytes]:
    return subprocess.Popen(["sleep", "600"], start_new_session=True, stdout=subprocess.DEVNULL)


def model(system: float, rng: np.random.Generator) -> dict[str, float]:
    if folder := os.environ.get("KILLS_FOLDER"):
        _helper()
        time.sleep(float(os.environ["KILLS_PACE"]))
        with open(Path(folder, "calls"), "a") as calls:
            print(os.getpid(), file=calls)
    gain, risk = system + 0.5 * rng.standard_normal(2) * (1, 0.5) + 0.1 * system * rng.normal()
    return {"gain": gain, "risk": risk}


def answer(question: str, seed: int, **more: Any) -> dict[str, Any]:
    goal, options = QUESTIONS[question]
    run = getattr(parsel, goal)
    found = run(f"{__file__}:model", SYSTEMS, seed=seed, quiet=True, **options, **more).to_dict()
    return json.loads(json.dumps({key: found.get(key) for key in COMPARED}))


def one_sitting(question: str, transport: str, seed: str) -> None:
    """Run in the process that is killed."""
    folder = Path(os.environ["KILLS_FOLDER"])
    if os.environ.get("PMI_RANK", "0") == "0":
        (folder / "master").write_text(str(os.getpid()))
    more: dict[str, Any] = {"checkpoint": folder / "saved", "checkpoint_every": 0.05}
    more |= {"timeout": {"timeout": 60}, "workers": {"workers": 2}}.get(transport, {})
    if transport == "executor":
        more["executor"] = ProcessPoolExecutor(2, get_context("spawn"))
    found = answer(question, int(seed), **more)
    (folder / f"answer-{os.getpid()}").write_text(json.dumps(found))


class Study:
    def __init__(self, question: str, transport: str, seed: int, folder: Path) -> None:
        self.clean, self.folder, self.mark = answer(question, seed), folder, secrets.token_hex(8)
        self.command = [sys.executable, __file__, "--sitting", question, transport, str(seed)]
        if transport == "mpirun":
            self.command[:0] = [str(Path(sys.executable).with_name("mpirun")), "-n", "3"]
        self.environment = os.environ | {
            "KILLS_FOLDER": str(folder),
            "KILLS_PACE": str(SECONDS_OF_WORK / self.clean["replications"]),
            "KILLS_MARK": self.mark,
        }
        (folder / "calls").touch()
        self.left_behind = 0
        self.start()

    def start(self) -> None:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen(self.command, env=self.environment, **quiet)

    def callers(self) -> list[str]:
        """Return the process that has made each call so far."""
        return (self.folder / "calls").read_text().split()

    def run_for(self, calls: float) -> bool:
        """Let it make so many more calls, restarting it if it dies. Say whether it still runs."""
        wanted, give_up = len(self.callers()) + calls, time.monotonic() + PATIENCE
        while len(self.callers()) < wanted:
            if self.process.poll() is not None:
                self.count_left_behind()
                if self.process.returncode in (0, 3):
                    return False
                self.start()
            if time.monotonic() > give_up:
                sys.exit(f"Stuck: {self.command}")
            time.sleep(0.002)
        return True

    def kill(self, rng: random.Random) -> str | None:
        master = int((self.folder / "master").read_text())
        victim = rng.choice([master, int(self.callers()[-1])])
        try:
            psutil.Process(victim).kill()
        except psutil.NoSuchProcess:
            return None
        if victim == master:
            self.process.wait(PATIENCE)
        return "Master" if victim == master else "Worker"

    def count_left_behind(self) -> None:
        give_up = time.monotonic() + PATIENCE / 6
        while (left := self.processes()) and time.monotonic() < give_up:
            time.sleep(0.05)
        self.left_behind += len(left)
        for process in left:
            print("Left behind:", process.cmdline(), "by", self.command[-3:], file=sys.stderr)
            process.kill()

    def processes(self) -> list[psutil.Process]:
        everyone = psutil.process_iter(["environ"])
        return [x for x in everyone if (x.info["environ"] or {}).get("KILLS_MARK") == self.mark]

    def is_right(self) -> bool:
        answers = [json.loads(path.read_text()) for path in self.folder.glob("answer-*")]
        return bool(answers) and all(each == self.clean for each in answers)


def main() -> None:
    given, rng = arguments(__doc__, kills=200, only=""), random.Random(1)
    counts: dict[str, Counter[str]] = {x: Counter() for x in TRANSPORTS if given.only in x}
    studies = enumerate(zip(itertools.cycle(QUESTIONS), itertools.cycle(counts), strict=False))
    while sum(x["Master"] + x["Worker"] for x in counts.values()) < (
        KILLS_A_STUDY * len(counts) if given.quick else given.kills
    ):
        seed, (question, transport) = next(studies)
        with tempfile.TemporaryDirectory() as folder:
            study, count = Study(question, transport, seed, Path(folder)), counts[transport]
            for _ in range(KILLS_A_STUDY):
                share = rng.uniform(0.01, 0.3)
                if study.run_for(share * study.clean["replications"]):
                    count[study.kill(rng) or "Too late"] += 1
            study.run_for(np.inf)
            count.update(Studies=1, Right=study.is_right(), Left=study.left_behind)
    keys = "Master", "Worker", "Studies", "Right", "Left"
    header = "Masters killed", "Workers killed", "Studies", "Clean answer", "Processes left"
    rows = ([name, *(int(count[key]) for key in keys)] for name, count in counts.items())
    table("Kills at random moments", ["Transport", *header], rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--sitting"]:
        one_sitting(*sys.argv[2:])
    else:
        main()
