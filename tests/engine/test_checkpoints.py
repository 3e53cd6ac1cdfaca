import errno
import json
import os
import shutil
import signal
import zipfile

import cases
import models
import psutil
import pytest
from support import (
    MODELS,
    ROOT,
    cli,
    cli_json,
    finish,
    posix_only,
    python,
    start,
    timeless,
    wait_for,
)

import parsel

STORED = ROOT / "tests" / "stored"


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "run.checkpoint"


class Flaky:
    """A model that counts its calls, and fails on every `every`-th."""

    def __init__(self, model, every):
        self.model, self.every, self.calls = model, every, 0
        self.parsel_vectorized = model is models.vectorized

    def __call__(self, *arguments):
        self.calls += 1
        if self.calls % self.every == 0:
            raise OSError("the licence server is down")
        return self.model(*arguments)


@pytest.mark.parametrize("model", [models.plain, models.vectorized], ids=["plain", "vectorized"])
@pytest.mark.parametrize("case", cases.CASES, ids=lambda case: case[1])
def test_failures_lose_no_finished_work(case, model, saved):
    steady = Flaky(model, 10**9)
    expected = cases.run(case, steady)
    flaky, failures = Flaky(model, max(steady.calls // 4, 40 if case[2].get("crn") else 5)), 0
    for _ in range(20):
        try:
            result = cases.run(case, flaky, checkpoint=saved)
            break
        except parsel.ModelError:
            failures += 1
    assert timeless(result) == timeless(expected)
    if model is models.plain:
        assert failures and flaky.calls - steady.calls <= failures * case[2].get("batch_means", 1)


@pytest.mark.parametrize("name", ["race", "ikn", "restart"])
def test_a_budget_may_be_raised(name, saved):
    options = {"procedure": name, "delta": 0.1, "checkpoint": saved}
    stopped = parsel.select("slippage", budget=500, **options)
    assert stopped.status == "stopped" and "larger budget" in stopped.warnings[0]
    expected = parsel.select("slippage", procedure=name, delta=0.1, seed=stopped.seed)
    assert timeless(parsel.select("slippage", **options)) == timeless(expected)


@pytest.mark.parametrize("options", [{}, {"screen": "sttb"}])
def test_the_race_goes_on_to_a_smaller_delta(saved, options):
    first = parsel.select("slippage", delta=0.2, checkpoint=saved, **options)
    second = parsel.select("slippage", delta=0.05, checkpoint=saved, **options)
    assert (
        second.guarantee.epsilon <= 0.05 and second.history[: len(first.history)] == first.history
    )


def run(saved, systems=models.SYSTEMS, model=models.plain, **options):
    return parsel.select(model, systems, checkpoint=saved, **{"delta": 0.3, "seed": 1} | options)


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"seed": 2}, "seed 1, not 2"),
        ({"delta": 0.4}, "delta 0.3, not 0.4"),
        ({"alpha": 0.01}, "alpha"),
        ({"minimize": True}, "minimize"),
        ({"procedure": "ikn"}, "procedure race, not ikn"),
        ({"systems": models.SYSTEMS[::-1]}, "other systems"),
        ({"model": models.slow}, "model plain, not slow"),
        ({"data": {"0": [1, 2]}}, "other data"),
    ],
)
def test_another_run_is_refused(change, reason, saved):
    run(saved)
    before = saved.read_bytes()
    with pytest.raises(parsel.InputError, match=reason):
        run(saved, **change)
    assert saved.read_bytes() == before


@pytest.mark.long
def test_damage_is_refused_or_harmless(saved):
    expected = timeless(run(saved))
    whole, refused = saved.read_bytes(), 0
    for at in range(0, len(whole), len(whole) // 60):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
            saved.write_bytes(damaged)
            try:
                assert timeless(run(saved)) == expected
            except parsel.InputError as error:
                assert "damaged" in str(error) and saved.read_bytes() == damaged
                refused += 1
    assert refused > 100


def test_a_newer_format_is_refused(saved):
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("header.json", '{"format": 99}')
    with pytest.raises(parsel.InputError, match="newer parsel"):
        run(saved)


def test_an_unwritable_path_is_found_first(tmp_path):
    with pytest.raises(parsel.InputError, match="Cannot write"):
        run(tmp_path / "missing" / "file", model=lambda system, rng: pytest.fail("simulated"))


def test_a_full_disk_keeps_the_last_good_file(saved, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    run(saved, budget=70)
    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    result = run(saved, checkpoint_every=1e-6)
    assert result.status == "complete" and "No space left" in result.warnings[0]
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


@pytest.mark.long
def test_a_changed_model_file_draws_a_warning(tmp_path):
    model = tmp_path / "model.py"
    model.write_text("XS = [0, 0.1]\ndef f(x, rng): return rng.normal(x)\n")
    arguments = "select model.py:f --systems model.py:XS --delta 0.1 --checkpoint saved".split()
    assert "changed" not in cli(*arguments, "--budget", 50, cwd=tmp_path).stderr
    model.write_text(model.read_text() + "# tuned\n")
    assert "file changed" in cli_json(*arguments, cwd=tmp_path)["warnings"][0]


SLOW = ["screen", f"{MODELS}:paced", "--systems", f"{MODELS}:SYSTEMS", "--n0", 2000, "--seed", 1]


@pytest.mark.parametrize(
    "name, ranks, workers",
    [
        pytest.param("SIGINT", None, 1, marks=pytest.mark.long),
        ("SIGTERM", None, 2),
        pytest.param("SIGUSR1", 3, 0, marks=pytest.mark.long),
        pytest.param("SIGTERM", 3, 0, marks=pytest.mark.long),
    ],
)
@posix_only("signals from another process")
def test_a_signal_saves_reports_and_exits_3(name, ranks, workers, saved, tmp_path):
    calls = tmp_path / "calls"
    arguments = [*SLOW, "--checkpoint", saved, "--json", *["--workers", workers] * bool(workers)]
    process = start(python("-m", "parsel", *arguments, ranks=ranks), env=models.pace(calls, 0.002))
    wait_for(lambda: calls.exists() and calls.stat().st_size > 100)
    family = psutil.Process(process.pid).children(recursive=True) if ranks else []
    for member in [p for p in family if "python" in p.name()] or [process]:  # as SLURM does
        member.send_signal(signal.Signals[name])
    done = finish(process)
    stopped = json.loads(done.stdout)
    assert (done.returncode, stopped["status"], stopped["guarantee"]["kind"]) == (
        3,
        "stopped",
        "system-wise",
    )
    assert stopped["replications"] == pytest.approx(calls.stat().st_size, abs=2)
    resumed = cli(*SLOW, "--checkpoint", saved, "--json")
    assert f"after {stopped['replications']:,} replications" in resumed.stderr
    assert timeless(json.loads(resumed.stdout)) == timeless(cli_json(*SLOW))


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_time_limit_does_not_wait_for_a_long_replication(ranks, tmp_path):
    env = models.pace(tmp_path / "calls", 600)
    assert (
        cli_json(*SLOW, "--max-time", 0.5, status=3, ranks=ranks, env=env, timeout=40)[
            "replications"
        ]
        == 0
    )


@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("*.checkpoint")))
def test_stored_checkpoints_resume(name, saved):
    shutil.copy(STORED / f"{name}.checkpoint", saved)
    with zipfile.ZipFile(saved) as archive:
        identity = json.loads(archive.read("header.json"))["identity"]
    options = {
        key: value
        for key, value in identity.items()
        if key in (*parsel.options.OPTIONS, "procedure")
    }
    run = getattr(parsel, identity["goal"])
    expected = parsel.Result.load(STORED / f"{name}.json")
    resumed = run(
        identity["model"], checkpoint=saved, budget=expected.settings.get("budget"), **options
    )
    counts = [[(r.index, r.n) for r in result.survivors] for result in (resumed, expected)]
    if identity["procedure"] == "race":  # whose allocation may change between releases
        counts = [own[0][0] for own in counts]
    assert counts[0] == counts[1]
    assert resumed.guarantee.kind == expected.guarantee.kind and resumed.seed == expected.seed


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_stored_results_open_whole(path):
    assert parsel.Result.load(path).to_dict() == json.loads(path.read_text())


def test_another_numpy_draws_a_warning(saved, monkeypatch):
    run(saved, budget=70)
    monkeypatch.setattr("numpy.__version__", "1.0")
    assert "goes on under 1.0" in run(saved).warnings[0]


def test_the_race_keeps_the_priors_that_it_began_with(saved, monkeypatch):
    expected = timeless(run(saved.with_name("other")))
    run(saved, budget=70)
    monkeypatch.setattr("parsel.questions.split.UPPER_PRIOR", ((100.0, 1.0),))
    assert timeless(run(saved)) == expected != timeless(run(saved.with_name("fresh")))
