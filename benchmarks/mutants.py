"""Break one constant at a time, in a copy of the code, and list the faults that no test catches.

The exit status is 1 if there is one. --only TEXT keeps the mutants whose file's name holds TEXT.
"""

# ruff: noqa: E501
from __future__ import annotations

import argparse
import importlib
import multiprocessing
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SECONDS = 120  # for one mutant's tests

BOUNDS = ["procedures/test_bounds.py"]
STAGES = ["procedures/test_stages.py"]
SCREENS = ["procedures/test_stages.py", "stats/test_screens.py"]
CONSTANTS = ["stats/test_constants.py"]
BETTING = [f"{CONSTANTS[0]}::test_a_betting_margin_is_the_least_that_fans_inequality_allows"]
TAILS = [
    f"{CONSTANTS[0]}::test_a_tail_is_long_if_the_skewness_matters_and_is_beyond_chance",
    f"{CONSTANTS[0]}::test_one_outlier_makes_a_long_tail_at_grubbss_critical_value",
    f"{CONSTANTS[0]}::test_a_widened_margin_goes_toward_the_peers_but_only_by_what_may_be_unseen",
]
PAIRS = [
    f"{CONSTANTS[0]}::test_only_rounding_is_taken_out_of_differences",
    f"{CONSTANTS[0]}::test_paired_margins_are_widened_if_constant_or_if_a_tail_is_long",
]
QUESTIONS = ["procedures/test_questions.py"]
WORKER = ["cli/test_cli.py::test_a_worker_loads_nothing_heavy"]

# Two classes in dudewicz_dalal.py have these lines.
SECOND_STAGE = """    def second_stage(self) -> Request | None:
        return self.top_up(np.maximum(self.sizes(self.h(), self.alive), self.n0"""

# For each file: the tests that should notice, and each old text with the new texts to try for it.
MUTANTS: dict[str, tuple[list[str], list[tuple[str, ...]]]] = {
    "questions/split.py": (BOUNDS + QUESTIONS, [
        ("shares[0] * alpha / (protected * noisy)", "shares[0] * 0.05 / (protected * noisy)", "shares[0] * alpha / noisy", "shares[0] * alpha / protected"),
        ("shares[1] * alpha / k", "shares[1] * 0.05 / k", "shares[1] * alpha", "shares[1] * alpha / max(k - 1, 1)"),
        ("(protected * max(k - 1, 1))", "max(k - 1, 1)", "protected", "(protected * k)"),
        ("0.95, 1 - 0.95, 0.0", "1.0, 1 - 0.95, 0.0", "0.95, 0.1, 0.0"),
        ("(0.48, 0.02, 0.5)", "(0.5, 0.02, 0.5)", "(0.48, 0.04, 0.5)"),
        ("(0.18, 0.02, 0.8)", "(0.2, 0.02, 0.8)", "(0.18, 0.02, 0.82)"),
        ("0.04, 0.01, 0.95", "0.05, 0.01, 0.95", "0.04, 0.01, 1.0"),
        ("(0.2, 0.02, 0.78)", "(0.22, 0.02, 0.78)", "(0.2, 0.02, 0.8)"),
        ("(0.75, 0.05, 0.2)", "(0.8, 0.05, 0.2)", "(0.75, 0.1, 0.2)"),
        ("(0.45, 0.05, 0.5)", "(0.5, 0.05, 0.5)"),
        ("(0.3, 0.3, 0.4)", "(0.3, 0.3, 0.5)"),
        ("(8.0, 0.88)", "(8.0, 1.0)"),
        ("(2000.0, 0.8)", "(2000.0, 1.0)"),
        ("(300.0, 0.8)", "(300.0, 1.0)"),
        ("((0.5, 0.5), (8.0, 0.5))", "((0.5, 0.6), (8.0, 0.5))"),
    ]),
    "questions/intervals.py": (BOUNDS + QUESTIONS, [
        ("self.upper[0] + delta", "self.upper[0] + delta / 2", "self.mean[0] + delta"),
        ("self.lead_over(s) + delta < 0", "self.lead_over(s) + delta / 2 < 0"),
        ("self.upper[row] - self.lower[row, s]", "self.upper[row] - self.mean[row, s]"),
        ("np.minimum(lead[leads.rivals], leads.upper)", "leads.upper", "lead[leads.rivals]"),
        ("self.meet(self.lower, 1.0)", "self.meet(self.upper, 1.0)"),
        ("self.meet(self.upper)", "self.meet(self.mean)"),
        ("self.lower[0, singly].min()", "self.lower[0, singly].max()"),
    ]),
    "questions/best.py": (BOUNDS + QUESTIONS, [
        ("<= (self.delta or 0.0)", "<= 2 * (self.delta or 0.0)", "<= (self.delta or 0.0) / 2"),
        ("max(epsilon, self.delta or 0.0)", "self.delta or epsilon"),
    ]),
    "questions/front.py": (QUESTIONS, [
        ("found.lower[rows, found.sure]", "found.lower[rows, found.possible]"),
    ]),
    "procedures/race/pairs.py": (BOUNDS, [
        ("starts[leader] + number]", "starts[leader] + np.maximum(number - 1, 0)]"),
    ]),
    "procedures/race/__init__.py": (BOUNDS, [
        ("verdict.kind, 1 - self.alpha", "verdict.kind, 0.95"),
    ]),
    "procedures/bipass.py": (BOUNDS, [
        ("Side(SYSTEM_SHARE * self.alpha", "Side(SYSTEM_SHARE * 0.05", "Side(self.alpha"),
        ("* self.alpha / 2", "* 0.05 / 2", "* self.alpha"),
        ("tail / self.k", "tail", "tail / len(self.alive)", "tail / max(self.k - 1, 1)"),
        ("((5.0, 1.0),)", "((5.0, 1.2),)"),
        ("_bound_on_best(answer.summary)", "_bound_on_best(self.total)"),
        ("newest.mean.mean()", "self.total.mean.mean()"),
        ("tail * share", "tail"),
        ("share = 10 /", "share = 11 /"),
        ("int(newest.n[0]) - 1", "int(newest.n[0])"),
        ("(variance / newest.n)", "(variance / self.total.n)"),
        ("/ len(newest)", "/ self.k"),
        ("max(self.adaptive, self._bound", "max(-math.inf, self._bound"),
        ("margin + self.delta", "margin + self.delta / 2"),
        ("min(self.adaptive, self.standard)", "self.standard", "self.adaptive"),
        ("constant(self.alpha)", "constant(0.05)"),
        ("if (self.total.constant & ~self._deterministic()).any():", "if False:"),
        ("np.where(newest.constant, self.total.variance, newest.variance)", "newest.variance"),
        ("PRINTED_C = 5.0", "PRINTED_C = 4.5"),
        ('"efer", 1 - self.alpha', '"efer", 0.95'),
    ]),
    "stats/sequences.py": (BOUNDS, [
        (" + math.log(w)", ""),
        ("math.sqrt((n - 1) * share", "math.sqrt(n * share"),
        ("stdtr(n,", "stdtr(n - 1,"),
        ("2 * student", "student"),
        ("RARE = 0.01", "RARE = 0.02"),
        ("math.ceil(math.log(alpha)", "math.floor(math.log(alpha)"),
        ("summary.n >= trusted", "summary.n >= trusted / 2"),
    ]),
    "stats/pairs.py": (PAIRS + BOUNDS, [
        ("ROUNDING = 1e-13", "ROUNDING = 1e-9", "ROUNDING = 0.0"),
        ("UNSEEN = 8.0", "UNSEEN = 7.0"),
        ("self.differences.mean + self.margin", "self.differences.mean + 0.99 * self.margin"),
        ("EARLY = 50", "EARLY = 40"),
        ("SAME_SHIFT = 40", "SAME_SHIFT = 39"),
        ("noisy & (self.differences.mean != 0)", "noisy", "self.differences.mean != 0"),
        ("constant(side.tail)", "constant(0.05)"),
        ("side.tail, 2 * (high - low)", "side.tail, high - low", "0.05, 2 * (high - low)"),
        ("** 4", "** 5"),
        ("np.minimum(own_noise, 1)", "own_noise"),
        ("skewed or any(tails.long_tails(found))", "skewed", "any(tails.long_tails(found))"),
        ("found.constant | long", "np.full(len(found), long)"),
        ("np.maximum(found.high - found.mean, found.mean - found.low)", "found.high - found.mean"),
        ("found.high >= 0", "found.mean >= 0", "found.n > 0"),
        ("c, side.tail, peers", "c, 0.05, peers"),
    ]),
    "stats/betting.py": (BETTING, [
        ("0.9 * 0.6 **", "0.8 * 0.6 **", "0.9 * 0.5 **"),
        ("np.arange(16)", "np.arange(12)"),
        ("-np.log1p(-BETS) - BETS", "BETS**2 / 2"),
        ("HALVINGS = 8", "HALVINGS = 2"),
        ("/ width**2", "/ width"),
        ("return width * ", "return "),
        ("len(BETS) / tail", "1 / tail"),
        ("(m2 + n * less**2)", "m2"),
        (".mean(axis=1, keepdims", ".sum(axis=1, keepdims"),
        ("wealth * tail >= 1", "wealth * 0.05 >= 1", "wealth * tail >= 0.9"),
    ]),
    "stats/tails.py": (TAILS, [
        ("LEAST_SKEW = 0.4", "LEAST_SKEW = 0.5", "LEAST_SKEW = 0.3"),
        ("STANDARD_ERRORS = 2.3", "STANDARD_ERRORS = 3.0", "STANDARD_ERRORS = 1.6"),
        ("LEAN_DEVIATION = 0.6", "LEAN_DEVIATION = 0.8"),
        ("OUTLIER_LEVEL = 0.005", "OUTLIER_LEVEL = 0.004"),
        ("VARIANCE_FACTOR = 1.5", "VARIANCE_FACTOR = 1.0"),
        ("(z * z - 1) / 3", "(z * z - 1) / 6"),
        ("-skew > clear", "skew > clear"),
        ("varied.n, below,", "varied.n, above,"),
        ("stdtr(n[far] - 2", "stdtr(n[far] - 1"),
        ("* n.sum() <", "* n[far] <"),
        ("(n[peers] - 1).sum()", "n[peers].sum()"),
        ("farthest[peers].max()", "farthest.max()", "farthest[peers].mean()"),
        ("math.log(1 / tail)", "math.log(1 / 0.05)"),
        ("n), margin, margin + unseen", "n), 0, margin + unseen", "n), margin, np.inf"),
    ]),
    "procedures/shared/first_stage.py": (STAGES, [
        ("constant(self.alpha)", "constant(0.05)", "constant(2 * self.alpha)"),
        ("(total[answer.systems] + answer.summary).variance", "total[answer.systems].variance"),
    ]),
    "procedures/shared/sequential.py": (STAGES, [
        ("self.n0, self.alpha)", "self.n0, 0.05)"),
        ("tail = 2 * self.alpha", "tail = 2 * 0.05", "tail = 4 * self.alpha", "tail = self.alpha"),
        ("max(self.k - 1, 1)", "self.k", "max(len(self.alive) - 1, 1)"),
        ("return (n - 1) *", "return n *"),
        ("/ (n - 1))", "/ n)"),
        ("1 - self.alpha", "0.95"),
    ]),
    "procedures/ikn.py": (STAGES, [
        ("self.first_stage.variance[self.alive], self.n0", "self.first_stage.variance[self.alive], r", "self.total.variance, self.n0"),
        ("self.total.variance), r", "self.total.variance), self.n0"),
        ("/ r), self.delta)", "/ r), 2 * self.delta)"),
        ("lower[best] + delta / 2", "lower[best] + delta"),
        ("strongest[:-1] + delta / 2", "strongest[:-1] + delta"),
    ]),
    "procedures/kn.py": (STAGES, [
        ("self.slope(self.n0)", "self.slope(r)"),
        ("- self.delta / 2", "- self.delta"),
        ("outputs.shape[1] - 1", "outputs.shape[1]"),
        ("self.pairs += missed\n", "pass\n"),
        ("self.pairs += missed[:, None]", "pass"),
        ("self.total.constant | twins", "self.total.constant"),
    ]),
    "procedures/rinott.py": (STAGES, [
        ("self.rinott(self.alpha)", "self.rinott(0.05)", "self.rinott(2 * self.alpha)"),
    ]),
    "procedures/shared/two_stage.py": (STAGES, [
        ("np.ceil(self.first_stage", "np.floor(self.first_stage"),
        ("self.n0, self.alpha)", "self.n0, 0.05)"),
        ("solve(self.k,", "solve(max(self.k - 1, 2),", "solve(max(len(self.alive), 2),"),
        ("alpha, smallest)", "alpha, smallest + 1)", "alpha, largest)"),
        ("if smallest == largest", "if True"),
        ("1 - self.alpha", "0.95"),
    ]),
    "procedures/dudewicz_dalal.py": (STAGES, [
        ("self.k, self.alpha, self.n0, 1)", "self.k, 0.05, self.n0, 1)", "max(self.k - 1, 2), self.alpha, self.n0, 1)", "self.k, self.alpha, self.n0 + 1, 1)"),
        ("(1 + np.sqrt(spare))", "1"),
        (f"1)\n\n{SECOND_STAGE} + 1", f"1)\n\n{SECOND_STAGE}"),
        (f"k))\n\n{SECOND_STAGE} + 1", f"k))\n\n{SECOND_STAGE}"),
        ("self.alpha, self.n0, min(", "0.05, self.n0, min(", "self.alpha, self.n0 + 1, min("),
        ("min(self.size or 1,", "min(self.size + 1,"),
        ("mean.max() - self.delta", "mean.max() - self.delta / 2"),
        ("[: self.size]", "[: self.size + 1]"),
        ("1 - self.alpha", "0.95"),
    ]),
    "procedures/nsgs.py": (STAGES, [
        ("= self.alpha / 2,", "= 0.025,"),
        ("(half, half)", "(self.alpha, half)"),
        ("screens.sidak(self.alpha, 2)", "screens.sidak(0.05, 2)", "self.alpha"),
        ("self.rinott(self.select_alpha)", "self.rinott(self.alpha)"),
        ("else self.subset.alpha", "else self.subset.alpha / 2"),
        ("lead - self.delta", "lead - self.delta / 2"),
    ]),
    "procedures/shared/subset.py": (STAGES, [
        ("len(variance) - 1", "len(variance)", "1"),
        ("first_n - 1", "first_n", "first_n.max() - 1"),
        ("*theirs, self.delta)", "*theirs, 2 * self.delta)"),
        ("*theirs, 0.0)", "*theirs, -self.delta)"),
        ("(alpha / 4, alpha / 2)", "(0.0125, 0.025)", "(alpha / 2, alpha / 4)"),
        ("(alpha / 2, alpha / 2)", "(0.025, 0.025)"),
        ("self.of.rinott(self.select_alpha)", "self.of.rinott(self.of.alpha)"),
        ("2 * self.screen.alpha", "self.screen.alpha"),
        ("self.select_alpha if finished else alpha", "self.select_alpha"),
    ]),
    "procedures/shared/chain.py": (STAGES, [
        ("screens.sidak(self.alpha, 2)", "screens.sidak(0.05, 2)", "self.alpha"),
        ("(1 - self.first.alpha) * ", ""),
        ("1 - self.second.alpha", "1.0"),
        ("2 * asked.phase + 1", "2 * asked.phase"),
    ]),
    "procedures/restart.py": (STAGES, [
        ("STTB(k=self.k, alpha=self.even_alpha,", "STTB(k=self.k, alpha=self.alpha,"),
        ("len(screened.survivors), self.even_alpha", "len(screened.survivors), self.alpha"),
        ("alpha=alpha, delta=self.delta", "alpha=alpha, delta=2 * self.delta"),
        ("k=self.k, alpha=self.even_alpha, delta=self.delta", "k=self.k, alpha=self.alpha, delta=self.delta", "k=self.k, alpha=self.even_alpha, delta=2 * self.delta"),
        ("k=m, alpha=self.even_alpha", "k=m, alpha=self.alpha"),
        ('kind="pcs-iz"', 'kind="pgs"'),
    ]),
    "procedures/screened.py": (STAGES, [
        ("SCREEN_SHARE * self.alpha", "SCREEN_SHARE * 0.05"),
        ('"alpha": self.screen_alpha', '"alpha": self.alpha'),
        ('"delta": self.screen_delta', '"delta": 0.0'),
        (" / (1 - (self.screen_alpha or 0))", ""),
        ("self.delta - self.screen_delta", "self.delta"),
        ("(second.delta or 0) + self.screen_delta", "(second.delta or 0)"),
        (", crn=self.crn)", ")"),
    ]),
    "procedures/shared/one_stage.py": (SCREENS, [
        ("p, self.n0 - 1", "p, self.n0"),
        ("return self.delta", "return self.delta / 2"),
        ("1 - self.alpha", "0.95"),
    ]),
    "procedures/sttb.py": (SCREENS, [
        ("sidak(self.alpha, self.k - 1)", "sidak(0.05, self.k - 1)", "sidak(self.alpha, self.k)"),
        ("sidak(self.alpha, self.k))", "sidak(0.05, self.k))", "sidak(self.alpha, 1))"),
        ("self.alpha / max(self.k - 1, 1)", "0.05 / max(self.k - 1, 1)", "self.alpha / self.k", "screens.sidak(self.alpha, self.k - 1)"),
        ("outputs, tail, self.delta,", "outputs, tail, self.delta / 2,"),
    ]),
    "procedures/dsttb.py": (SCREENS, [
        ("self.alpha, self.k", "0.05, self.k", "self.alpha, self.k - 1"),
        ("tail / 2 if", "tail if"),
    ]),
    "stats/screens.py": (SCREENS, [
        ("summary.n - 1, 0", "summary.n, 0"),
        ("t_quantile(tail, total)", "t_quantile(tail, total + 1)"),
        (" + margin[rival]", ""),
        ("t = t_quantile(tail, n - 1)", "t = t_quantile(tail, n)"),
        ("(t_quantile(tail, n - 1) /", "(t_quantile(tail, n) /"),
        ("n * (n - 1)", "n * n"),
        ("part.variance / part.n", "part.variance / (part.n + 1)"),
    ]),
    "stats/critical.py": (CONSTANTS + STAGES, [
        ("nu = n0 - 1", "nu = n0"),
        ("(k - 1) * np.log1p(-beaten)", "k * np.log1p(-beaten)"),
        ("2, sidak(alpha, k - 1)", "2, sidak(alpha, k)", "2, sidak(0.05, k - 1)"),
        ("1, sidak(alpha, k - 1)", "1, sidak(alpha, k)", "1, sidak(0.05, k - 1)"),
        ("(k - 1) * np.log1p(-past_b)", "k * np.log1p(-past_b)"),
        ("betainc(m, k - m,", "betainc(m, k - m + 1,"),
        ("(h, 2 * h)", "(h, 3 * h)"),
    ]),
    "stats/summary.py": (STAGES, [
        ("self.n - 1, np.nan", "self.n, np.nan"),
    ]),
    "runner/inputs.py": (WORKER, [
        ("import numpy as np\n", "import numpy as np\nimport pyarrow\n"),
    ]),
    "workers/simulator.py": (WORKER, [
        ("import numpy as np\n", "import numpy as np\nimport scipy.spatial\n", "import numpy as np\nimport pyarrow\n"),
    ]),
    "stats/envelope.py": (WORKER, [
        ("    centred = ", "    import pyarrow\n    centred = "),
    ]),
}  # fmt: skip


def mutants(only: str) -> Iterator[tuple[str, str, str, list[str]]]:
    for name, (tests, changes) in MUTANTS.items():
        if only not in name:
            continue
        source = (ROOT / "parsel" / name).read_text()
        for old, *news in changes:
            if source.count(old) != 1:
                sys.exit(f"{name} has {old!r} {source.count(old)} times, not once. Mend the list.")
            yield from ((name, old, new, tests) for new in news)


def run_tests(copy: Path, tests: list[str]) -> None:
    os.chdir(copy)
    sys.path.insert(0, str(copy))
    os.environ["PYTHONPATH"] = str(copy)
    with open(copy / "log", "w") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    flags = "-xq", "--failed-first", "--tb=line", "--assert=plain", "-m", ""  # long ones too
    sys.exit(pytest.main([*flags, *(f"tests/{t}" for t in tests)]))


def passes(copy: Path, tests: list[str]) -> bool:
    child = multiprocessing.get_context("fork").Process(target=run_tests, args=(copy, tests))
    child.start()
    child.join(SECONDS)
    child.kill()
    child.join()
    if child.exitcode not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        sys.exit(f"The tests hung or could not run.\n{(copy / 'log').read_text()}")
    return child.exitcode == pytest.ExitCode.OK


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="TEXT")
    chosen, survivors = list(mutants(parser.parse_args().only)), 0
    if not chosen:
        parser.error("no file's name holds that text")
    # Python takes a cached module for current if the size and the second of writing agree.
    sys.dont_write_bytecode, os.environ["PYTHONDONTWRITEBYTECODE"] = True, "1"
    for module in ("scipy.stats", "hypothesis"):  # once, for all the forks
        importlib.import_module(module)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for part in ("parsel", "tests"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        if not passes(copy, sorted({test for *_, tests in chosen for test in tests})):
            sys.exit(f"The tests fail with no mutant.\n{(copy / 'log').read_text()}")
        for name, old, new, tests in chosen:
            path = copy / "parsel" / name
            source = path.read_text()
            path.write_text(source.replace(old, new))
            if passes(copy, tests):
                survivors += 1
                print(f"{name}: {old!r} -> {new!r}", flush=True)
            path.write_text(source)
    print(f"{survivors} of {len(chosen)} mutants survive.")
    sys.exit(survivors > 0)


if __name__ == "__main__":
    main()
