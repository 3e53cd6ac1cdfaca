"""External programs, and models that bring their own randomness."""

import random
from pathlib import Path

import numpy as np
import pytest
from support import WINDOWS, cli_here, cli_json, json_here, timeless

import parsel
from parsel.models.streams import Streams, integer_seed


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "designs.csv").write_text("x\n1\n2\n")

    def write(body, batch=None):
        if WINDOWS and batch is None:
            pytest.skip("it needs sh")
        (tmp_path / "sim.bat").write_text(f"@echo off\n{batch}\n")
        (tmp_path / "sim").write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "sim").chmod(0o755)

    return write


def test_a_designs_text_stays_one_argument(program, tmp_path):
    program('printf "%s|%s\\n" "$#" "$1" >> seen; echo starting 12; echo "cost = 1.5e1"')
    text = "a b; $(touch hacked) '{seed}"
    result = parsel.screen(parsel.command("./sim --name={name} {{x}}"), [{"name": text}], n0=2)
    assert (tmp_path / "seen").read_text() == f"2|--name={text}\n" * 2
    assert result.survivors[0].mean == 15 and not (tmp_path / "hacked").exists()


@pytest.mark.long
def test_the_same_result_on_ranks_with_no_mpi_variables(program):
    program('env | grep -E "^(PMI|PMIX|OMPI|HYDRA)_" >&2 && exit 1; echo $(($1 * 1000 + $2 % 997))')
    arguments = "screen", "--command", "./sim {x} {seed}", "--systems", "designs.csv", "--seed", 1
    serial = json_here(*arguments)
    assert timeless(cli_json(*arguments, ranks=3)) == timeless(serial)
    assert [entry["system"] for entry in serial["survivors"]] == [{"x": 2}] and not serial[
        "warnings"
    ]


@pytest.mark.long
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
    program("", "")
    done = cli_here("screen", "--command", template, "--systems", "designs.csv")
    assert done.returncode == 2 and message in done.stderr


def test_the_users_mpi_settings_reach_a_program(program, monkeypatch):
    monkeypatch.setenv("OMPI_MCA_btl", "7")
    program("echo $OMPI_MCA_btl", "echo %OMPI_MCA_btl%")
    assert parsel.screen(parsel.command("./sim"), [0], n0=2).records[0].mean == 7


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
@pytest.mark.long
def test_workers_never_share_a_global_stream(ranks, flags, tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, time, numpy as np\nnp.random.seed(1)\nXS = range(10)\ndef f(x, rng):\n"
        "    time.sleep(0.002)\n    y = np.random.normal()\n"
        "    print(y, file=open(f'{os.getpid()}.draws', 'a'))\n    return y\n"
    )
    cli_json("screen", "model.py:f", "--systems", "model.py:XS", *flags, ranks=ranks, cwd=tmp_path)
    first, second = (set(path.read_text().split()) for path in tmp_path.glob("*.draws"))
    assert not first & second


def read(text, program, **options):
    program("cat text", "type text")
    Path("text").write_bytes(text.encode())
    return parsel.screen(parsel.command("./sim"), [0], n0=2, quiet=True, **options).records[0].mean


@pytest.mark.parametrize(
    "numeral, value",
    [
        ("\x1b[1;32m1.5\x1b(B\x1b[m", 1.5),
        ("−1.5", -1.5),
        ("1.5D01", 15),
        ("-0.25d−01", -0.025),
        ("1.5+101", 1.5e101),
        ("1.5-101", 1.5e-101),
        ("-$3.5", -3.5),
    ],
)
def test_a_numeral_is_read_alike_in_every_form(numeral, value, program):
    for form in "@\r\n", "10%\r90%\r@", "cost = @", '{"cost": @}':
        assert read(form.replace("@", numeral), program) == value
    for form in "cost = @\nwait=2", '{"wait": 2,\n "cost": @}\n\x1b[0m':
        assert read(form.replace("@", numeral), program, response="cost") == value


@pytest.mark.parametrize(
    "text, options",
    [
        ("cost = 3.2", {}),
        ("seed=7\ncost=3.2", {}),
        ("Queue 2 of 5\nMean wait time: 3.2 s", {}),
        ("Welcome\n3.2 minutes", {}),
        ("3.2ms", {}),
        ("starting 12\nThe wait is 3.2 minutes", {}),
        ("time=3.2", {}),
        ("cost=1\ntime=3.2", {"response": "time"}),
        ("cost=3.2\ntime=1", {"response": "cost"}),
        ('{"p1.5D01": 1, "cost": 3.2}', {"response": "cost"}),
    ],
)
def test_a_plain_last_line_is_read(text, options, program):
    assert read(text, program, **options) == 3.2


@pytest.mark.parametrize(
    "text",
    [
        *("Finished in 0.23 s", "Run 3 done", "1.5\nElapsed: 0.4", "cost=1.5\ntime=0.2"),
        *("1.5\nCPU time 0.2", "1.5\n7 licences freed", '1.5\n{"time": 0.2}', "time=3\nElapsed: 1"),
        *("1,234.5", "cost=1,234.5", "1.5k", "0x1F", "1.2.3", "1.#INF", "–1.5", "x = - 1.5"),
        *("?1.5", "cost = ?1.5"),
    ],
)
def test_a_doubtful_last_line_is_refused_with_the_fix(text, program):
    with pytest.raises(parsel.ModelError, match="(?s)as its last line.*Print the output last"):
        read(text, program)


def test_the_response_is_not_taken_from_a_later_line(program):
    with pytest.raises(parsel.ModelError, match="may be in 'cost: 1.5'"):
        read("cost: 1.5\ncustomers: 200", program, response="cost")


def test_the_line_that_was_read_is_shown_once_and_kept(program, capsys):
    program('echo "cost = $1.5D01"', "echo cost = %1.5D01")
    result = parsel.screen(parsel.command("./sim {x}"), "designs.csv", n0=3)
    said = "The program printed 'cost = 1.5D01', which was read as 15.0."
    assert said in result.notes and capsys.readouterr().err.count("The program printed") == 1
