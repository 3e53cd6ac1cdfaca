"""The one way from a procedure's decision to a result, for simulated and recorded runs alike."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parsel.engine.ledger import Ledger
from parsel.options import READ, as_settings
from parsel.procedures.shared.base import Decision, Procedure
from parsel.result import Result, Timing, versions
from parsel.result.guarantee import INDEPENDENT
from parsel.result.records import Computed
from parsel.runner import details, diagnostics, differences, sampling
from parsel.runner.inputs import Inputs
from parsel.stats import Floats, Ints, Mask, shape


@dataclass(frozen=True)
class Outputs:
    """The outputs that a decision rests on."""

    ledger: Ledger
    sample: Floats  # the first outputs of some systems, in the user's sign
    names: tuple[str, ...] | None
    pairing: differences.Pairing
    adaptive: bool  # whether their numbers depended on their values
    recorded: bool = False
    unseeded: bool = False
    listed: int | None = None  # systems, from which these may have been picked by their outputs


@dataclass(frozen=True)
class Course:
    """How a run went. Its `warnings` and `notes` are those that the outputs do not show."""

    procedure: str
    status: str
    seed: int | None
    replications: int
    settings: dict[str, Any]
    history: list[dict[str, int]]
    timing: Timing
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reused: int | None = None  # replications, if there is a study


@dataclass(frozen=True)
class Findings:
    """A result that lacks only its records, and the figures from which to make them.

    The master sends it to every rank, so it holds no systems, which may not pickle.
    """

    draft: Result
    decision: Decision
    ledger: Ledger
    names: tuple[str, ...] | None  # of the outputs

    def result(self, inputs: Inputs) -> Result:
        """Add the records, in the user's terms: their systems, their sign, best first."""
        decision, ledger, binding = self.decision, self.ledger, inputs.binding
        minimize, k = self.draft.settings["minimize"], len(inputs.systems)
        total, order = ledger.total[:k], _best_first(decision)
        objective, kept = binding.criteria.objective, decision.survivors[order]

        figures, responses = details.figures(total, minimize), {}
        if self.names or binding.terms or (binding.columns and binding.outputs[0]):
            names, others = binding.names(self.names), ledger.others
            responses = {} if binding.outputs[0] in binding.terms else {names[0]: figures}
            responses |= {x: details.figures(others[x][:k]) for x in names if x in others}
            responses |= details.of_terms(binding, ledger, decision.details, minimize)
        if objective in binding.terms:
            figures = responses[objective]
        if objective in binding.columns:
            nothing = np.where(total.n > 0, 0.0, np.nan)
            figures = binding.columns[objective] + nothing, nothing
        # A procedure may rank by other figures than the ledger's, such as weighted means.
        own = total.n[kept], figures[0][kept], figures[1][kept]
        if binding.criteria.is_simple and not binding.terms:
            own = decision.summary.n[order], *details.figures(decision.summary[order], minimize)

        mcb = None if decision.mcb is None else decision.mcb[order]
        if minimize and mcb is not None:
            mcb = 0.0 - mcb[:, ::-1]
        safe = None if decision.safe is None else _mask(k, decision.safe)
        records = functools.partial(
            Computed,
            inputs.systems,
            inputs.labels,
            responses=responses,
            safe=safe,
            places=inputs.places,
        )
        survivors, out = records(kept, *own, mcb=mcb), ledger.failed
        everyone = records(np.arange(k), total.n, *figures, survived=_mask(k, kept), reasons=out)
        chosen = int(decision.selected is not None) if decision.top is None else len(decision.top)
        return replace(
            self.draft,
            selected=None if decision.selected is None else survivors[0],
            survivors=survivors,
            failed=[everyone[i] for i in sorted(ledger.failed)],
            records=everyone,
            top=survivors[:chosen],
        )


def conclude(
    procedure: Procedure,
    decision: Decision,
    outputs: Outputs,
    course: Course,
    inputs: Inputs,
    options: dict[str, Any],
) -> Findings:
    """Return a decision with all that goes with it. Every key of a result is filled in here."""
    ledger, sample = outputs.ledger, outputs.sample
    seen = diagnostics.Shape.of(
        sample, inputs.binding, options, procedure.adapts(), outputs.recorded
    )
    seen = seen.after(decision, sample, ledger, options, inputs.label)
    about_outputs = diagnostics.about_outputs(decision, seen, ledger, outputs.unseeded)

    guarantee = seen.qualified(decision.guarantee)
    if inputs.space:
        guarantee = sampling.about_the_space(guarantee, options)
    settings = course.settings | as_settings(options, "always")
    settings |= as_settings(options, "on failure") if ledger.failed else {}
    settings |= {name: options[name] for name in READ if name in options}
    if guarantee.standard is not None:
        settings["standard"] = -guarantee.standard if settings["minimize"] else guarantee.standard
        guarantee = replace(guarantee, standard=settings["standard"])

    notes = course.notes
    has_ruled_out = course.status == "complete" or not outputs.recorded  # unlike an open plan
    if has_ruled_out and guarantee.assumes != INDEPENDENT:
        spared = np.concatenate([np.array([*ledger.failed], dtype=np.int64), decision.survivors])
        notes = diagnostics.about_few_outputs(ledger.total.n, spared, options) + notes

    if not outputs.recorded:
        notes = notes + diagnostics.about_unsimulated(ledger, inputs.binding, course.status)

    correlation, pairing = None, None
    if options.get("crn"):
        correlation = decision.correlation or shape.average_correlation(sample)
        pairing = outputs.pairing

    ranked = decision.survivors[_best_first(decision)]
    draft = Result(
        procedure=course.procedure,
        status=course.status,
        seed=course.seed,
        replications=course.replications,
        guarantee=guarantee,
        selected=None,
        survivors=[],
        warnings=[*course.warnings, *about_outputs, *inputs.warnings],
        settings=settings,
        history=course.history,
        timing=course.timing,
        notes=notes + diagnostics.about_pairing(correlation),
        versions=versions(),
        correlation=correlation,
        differences=differences.of_runners_up(
            ranked,
            ledger,
            inputs.binding,
            pairing,
            procedure.alpha,
            outputs.adaptive,
            outputs.listed,
        ),
        baseline=details.baseline(decision, inputs, ledger.failed),
        limits=details.limits(inputs.binding, decision.details),
        distributions=details.distributions(inputs.binding, decision.details),
        reused=course.reused,
        new=None if course.reused is None else course.replications - course.reused,
    )
    draft = details.at_their_places(draft, inputs)
    summaries = Ledger(ledger.total, ledger.failed, ledger.others)  # without the outputs it holds
    return Findings(draft, decision, summaries, outputs.names)


def _best_first(decision: Decision) -> Ints:
    """Return the order of the survivors: the selected one, the others chosen, then the rest."""
    survivors, mean = decision.survivors, decision.summary.mean
    ties = survivors if decision.tie_break is None else -decision.tie_break
    unchosen = ~np.isin(survivors, [] if decision.top is None else decision.top)
    mean = np.where(decision.summary.n > 0, mean, np.nan)
    return np.lexsort((survivors, ties, -mean, unchosen, survivors != decision.selected))


def _mask(k: int, systems: Ints) -> Mask:
    mask = np.zeros(k, dtype=bool)
    mask[systems] = True
    return mask
