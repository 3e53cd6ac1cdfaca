"""External programs, and models that bring their own randomness."""

import random

import numpy as np
import psutil
import pytest
from support import cli, cli_json, python, start, timeless, wait_for

import parsel
from parsel.models.streams import Streams, integer_seed


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "designs.csv").write_text("x\n1\n2\n")

    def write(body):
        (tmp_path / "sim").write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "sim").chmod(0o755)

    return write


def test_a_designs_text_stays_one_argument(program, tmp_path):
    program('printf "%s|%s\\n" "$#" "$1" >> seen; echo starting 12; echo "cost = 1.5e1"')
    text = "a b; $(touch hacked) '{seed}"
    result = parsel.screen(parsel.command("./sim --name={name} {{x}}"), [{"name": text}], n0=2)
    assert (tmp_path / "seen").read_text() == f"2|--name={text}\n" * 2
    assert result.survivors[0].mean == 15 and not (tmp_path / "hacked").exists()


def test_the_same_result_on_ranks_with_no_mpi_variables(program):
    program('env | grep -E "^(PMI|PMIX|OMPI|HYDRA)_" >&2 && exit 1; echo $(($1 * 1000 + $2 % 997))')
    arguments = "screen", "--command", "./sim {x} {seed}", "--systems", "designs.csv", "--seed", 1
    serial = cli_json(*arguments)
    assert timeless(cli_json(*arguments, ranks=3)) == timeless(serial)
    assert [entry["system"] for entry in serial["survivors"]] == [{"x": 2}] and not serial[
        "warnings"
    ]


def test_seeds_never_repeat():
    streams = Streams(1, 0)
    seeds = {integer_seed(streams.at(i, j), 300) for i in range(300) for j in range(300)}
    assert len(seeds) == 90_000 and 0 < min(seeds) < max(seeds) < 2**31 - 1


@pytest.mark.parametrize(
    "body, message",
    [
        ("echo no licence >&2; exit 4", "(?s)exited with status 4 on system 0.*no licence"),
        ("echo 1 2", "printed '1 2' as its last line"),
        ("echo nan", "returned nan"),
        ("sleep 60", "time-out of 0.5 s"),
    ],
)
def test_failures(body, message, program):
    program(body)
    with pytest.raises(parsel.ModelError, match=message):
        parsel.screen(parsel.command("./sim {x}", timeout=0.5), "designs.csv")


@pytest.mark.parametrize(
    "template, message",
    [
        ("./sim {y}", "has {y}"),
        ("./sin {x}", "not a program"),
        ("./sim {x} | tail", "no shell"),
        ("./sim", "the same for every"),
    ],
)
def test_a_wrong_command_is_refused(template, message, program):
    program("")
    done = cli("screen", "--command", template, "--systems", "designs.csv")
    assert done.returncode == 2 and message in done.stderr


def gone(pids):
    def ended(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, pids.read_text().split()))


def test_no_children_are_left_behind(program, tmp_path):
    program("sleep 60 & echo $! >> pids; echo 1")
    parsel.screen(parsel.command("./sim {x}"), "designs.csv", n0=2)
    wait_for(lambda: gone(tmp_path / "pids"), 5)


def test_no_children_are_left_when_parsel_is_killed(program, tmp_path):
    program("sleep 60 & sleep 0.2; echo $! $$ > next; mv next pids; wait")
    process = start(
        python("-m", "parsel", "screen", "--command", "./sim {x}", "--systems", "designs.csv")
    )
    wait_for((tmp_path / "pids").exists)
    process.kill()
    process.communicate()
    wait_for(lambda: gone(tmp_path / "pids"), 5)


@pytest.mark.parametrize("draw", [random.random, np.random.normal, np.random.default_rng().normal])
def test_a_model_that_ignores_rng_draws_a_warning(draw):
    result = parsel.screen(lambda system, rng: draw(), range(30))
    assert any("cannot be reproduced" in warning for warning in result.warnings)


def test_a_model_that_seeds_a_global_generator_from_rng_draws_none():
    def model(system, rng):
        random.seed(int(rng.integers(2**63)))
        return random.gauss(0, 1)

    assert not parsel.screen(model, range(30), seed=1).warnings


@pytest.mark.parametrize("ranks, flags", [(3, []), (None, ["--workers", 2])])
def test_workers_never_share_a_global_stream(ranks, flags, tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, time, numpy as np\nnp.random.seed(1)\nXS = range(10)\ndef f(x, rng):\n"
        "    time.sleep(0.002)\n    y = np.random.normal()\n"
        "    print(y, file=open(f'{os.getpid()}.draws', 'a'))\n    return y\n"
    )
    cli_json("screen", "model.py:f", "--systems", "model.py:XS", *flags, ranks=ranks, cwd=tmp_path)
    first, second = (set(path.read_text().split()) for path in tmp_path.glob("*.draws"))
    assert not first & second
