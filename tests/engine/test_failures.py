"""`timeout`, `retries` and `on_failure`, and workers that die."""

import json

import cases
import models
import numpy as np
import psutil
import pytest
from support import (
    MODELS,
    cli,
    cli_here,
    cli_json,
    finish,
    json_here,
    long,
    posix_only,
    python,
    start,
    timeless,
    wait_for,
)

import parsel

STUDY = ["select", f"{MODELS}:mishap", "--systems", f"{MODELS}:SYSTEMS", "--delta", 2, "--seed", 1]
WAYS = {"serial": (None, []), "processes": (None, ["--workers", 2]), "ranks": (3, [])}


def in_way(way, *flags, **env):
    ranks, more = WAYS[way]
    if ranks:
        return cli_json(*STUDY, *flags, ranks=ranks, env=env, timeout=60)
    return json_here(*STUDY, *flags, *more, env=env)


@pytest.fixture(scope="module")
def clean():
    return timeless(parsel.select(f"{MODELS}:mishap", f"{MODELS}:SYSTEMS", delta=2, seed=1))


@pytest.mark.parametrize(
    "way, mishap",
    [long("serial", "crash"), long("processes", "hang"), ("ranks", "kill"), long("ranks", "raise")],
)
def test_a_retry_gives_the_clean_answer(way, mishap, clean, tmp_path):
    flags = ["--retries", 1, *(["--timeout", 0.4] if mishap == "hang" else [])]
    assert timeless(in_way(way, *flags, MISHAP=mishap, MISHAP_ONCE=str(tmp_path))) == clean
    assert list(tmp_path.iterdir())


def test_retries_are_counted_for_each_replication():
    calls = []

    def every_third_works(system, rng):
        calls.append(draw := rng.normal(system))
        return draw if len(calls) % 3 == 0 else np.nan

    expected = parsel.select(lambda x, rng: rng.normal(x), [0, 5], delta=1, seed=1)
    found = parsel.select(every_third_works, [0, 5], delta=1, seed=1, retries=2)
    assert found.survivors == expected.survivors and len(calls) == 3 * found.replications
    with pytest.raises(parsel.ModelError, match="returned nan"):
        parsel.select(every_third_works, [0, 5], delta=1, seed=1, retries=1)


@pytest.mark.long
def test_a_drop_is_the_same_on_every_transport():
    flags = "--on-failure", "drop", "--timeout", 0.4
    serial, *others = (timeless(in_way(way, *flags, MISHAP="hang")) for way in WAYS)
    assert others == [serial, serial]
    assert [(record["index"], record["reason"][:29]) for record in serial["failed"]] == [
        (7, "ran past the timeout of 0.4 s")
    ]
    assert 7 not in [record["index"] for record in serial["survivors"]]


def test_a_time_out_alone_ends_the_run():
    done = cli_here(*STUDY, "--timeout", 0.3, env={"MISHAP": "hang"})
    assert done.returncode == 1 and "past the --timeout of 0.3 s on system 7" in done.stderr


class FailsLate:
    """The best system fails at a given replication, after it may have ruled others out."""

    def __init__(self, after):
        self.after, self.seen = after, set()

    def __call__(self, system, rng):
        output = models.plain(system, rng)
        if system["mean"] == 1.1 and output > self.after:
            raise ValueError("overflow")
        assert (key := (system["mean"], output)) not in self.seen, "simulated twice"
        self.seen.add(key)
        return output


@pytest.mark.parametrize("case", cases.CASES, ids=lambda case: case[1])
@pytest.mark.parametrize("after", [1.2, 2.1])
def test_every_procedure_goes_on_without_a_system(case, after):
    model = FailsLate(after)
    result = cases.run(case, model, on_failure="drop")
    if not result.failed:
        assert after > 2 and timeless(result)["survivors"] == timeless(cases.run(case))["survivors"]
        return
    assert [record.index for record in result.failed] == [11]
    assert "ValueError: overflow" in result.failed[0].reason
    assert 11 not in [record.index for record in result.survivors]
    assert 0 <= len(model.seen) - result.replications < case[2].get("batch_means", 1)
    if result.guarantee.confidence:
        assert "among the systems that did not fail" in " ".join(str(result).split())
    goal, name, options = case
    if name not in ("race", "sttb", "dsttb") and "budget" not in options:
        never_entered = getattr(parsel, goal)(
            models.plain, models.SYSTEMS[:11], procedure=name, seed=7, **options
        )
        assert result.survivors == never_entered.survivors


@pytest.mark.parametrize("name", ["race", "kn", "nsgs"])
def test_a_run_that_failed_resumes_with_drop(name, tmp_path):
    def model(system, rng):
        output = models.plain(system, rng)
        return np.nan if system["mean"] > 0.95 and output > 1.9 else output

    def run(**more):
        return parsel.select(model, models.SYSTEMS, procedure=name, delta=0.1, seed=7, **more)

    expected, saved = run(on_failure="drop"), tmp_path / "saved"
    with pytest.raises(parsel.ModelError):
        run(checkpoint=saved)
    for budget in range(500, expected.replications, expected.replications // 4):
        run(checkpoint=saved, on_failure="drop", budget=budget)
    found = run(checkpoint=saved, on_failure="drop")
    assert len(found.failed) == 2 and found.survivors == expected.survivors
    assert [record.reason for record in found.failed] == [r.reason for r in expected.failed]


@pytest.mark.parametrize("name", ["race", "rinott", "sttb"])
@pytest.mark.parametrize("how", ["nan", "raise"])
def test_a_vectorized_model_loses_only_the_systems_at_fault(how, name):
    @parsel.vectorized
    def model(systems, n, rng):
        if how == "raise" and 9 in systems:
            raise ValueError
        return rng.normal([[np.nan if x == 9 else x - 20] for x in systems], 0.1, (len(systems), n))

    run = parsel.screen if name == "sttb" else parsel.select
    result = run(model, [1, 9, 3, 2], procedure=name, delta=0.5, on_failure="drop", seed=1)
    assert [record.system for record in result.failed] == [9] and result.survivors[0].system == 3


def test_one_system_left_is_selected_and_none_is_an_error():
    def model(system, rng):
        return rng.normal() / system

    assert parsel.select(model, [0, 1], delta=1, procedure="kn", on_failure="drop").selected.index
    with pytest.raises(parsel.ModelError, match="Every system failed.*ZeroDivisionError"):
        parsel.select(model, [0, 0], delta=1, on_failure="drop")


@posix_only("sh")
def test_a_program_that_hangs_is_dropped_and_ended(tmp_path):
    script = tmp_path / "sim.sh"
    script.write_text(f'[ $1 = 3 ] && echo $$ > {tmp_path}/pid && exec sleep 600\necho "$1.$2"\n')
    model = parsel.command(f"sh {script} {{system}} {{seed}}")
    result = parsel.screen(model, [1, 2, 3], n0=3, timeout=0.5, on_failure="drop", seed=1)
    assert [record.system for record in result.failed] == [3]
    pid = int((tmp_path / "pid").read_text())
    wait_for(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie", 5)


@pytest.mark.long
def test_a_worker_killed_from_outside_changes_nothing(tmp_path):
    study = [f"{MODELS}:paced", f"{MODELS}:SYSTEMS"]
    expected, calls = parsel.select(*study, delta=0.3, seed=1), tmp_path / "calls"
    calls.touch()
    flags = "--delta", 0.3, "--seed", 1, "--workers", 2, "--json"
    command = python("-m", "parsel", "select", study[0], "--systems", study[1], *flags)
    process = start(command, env=models.pace(calls, 2 / expected.replications))
    wait_for(lambda: calls.stat().st_size > 20)
    children = psutil.Process(process.pid).children()
    next(child for child in children if "popen_loky" in " ".join(child.cmdline())).kill()
    done = finish(process, 30)
    assert timeless(json.loads(done.stdout)) == timeless(expected)


@pytest.mark.parametrize("mishap", ["crash", long("abort"), long("exit")])
def test_a_rank_that_dies_lets_the_master_save(mishap, clean, tmp_path):
    saved = tmp_path / "saved"
    done = cli(*STUDY, "--checkpoint", saved, ranks=3, env={"MISHAP": mishap}, timeout=60)
    assert done.returncode and "exited on system" in done.stderr
    done = cli_here(*STUDY, "--checkpoint", saved, "--json")
    assert "resuming" in done.stderr and "after 0 " not in done.stderr
    assert timeless(json.loads(done.stdout)) == clean


@pytest.mark.parametrize("way", ["serial", long("processes"), long("ranks")])
@posix_only("fork")
def test_a_model_may_have_a_pool_of_its_own(way):
    ranks, more = WAYS[way]
    study = f"{MODELS}:with_a_pool", "--systems", f"{MODELS}:SYSTEMS", "--n0", 2
    assert cli_json("screen", *study, *more, ranks=ranks, timeout=30)["replications"] == 24
