"""The table of all systems, which sort.js makes sortable."""

from __future__ import annotations

from html import escape
from typing import Any

from parsel.report import wording
from parsel.report.page import names
from parsel.report.page.factor import is_number
from parsel.report.page.study import FEW_OUTPUTS, Study, design

MOST_OUTPUTS = 8
MOST_FACTORS = 12
MOST_PRINTED = 50  # rows, as page.css has it
Column = tuple[str, bool, list[str]]  # a heading, whether it holds numbers, and the cells


def section(study: Study) -> str:
    records, outputs, factors = study.listed, _outputs(study), _factors(study)
    columns = [*_basics(study), *outputs[:MOST_OUTPUTS], *factors[:MOST_FACTORS]]
    if any(record.reason for record in records):
        reasons = [wording.printable(record.reason or "", 200) for record in records]
        columns.append(("why dropped", False, reasons))
    head = "".join(
        f'<th scope="col" class="{"number" if numeric else "words"}">'
        f"<button>{escape(heading)}</button></th>"
        for heading, numeric, _ in columns
    )
    cells = [
        [f"<td{'' if numeric else ' class=words'}>{escape(text)}" for text in texts]
        for _, numeric, texts in columns
    ]
    body = "".join(
        f"<tr class={study.kind(record)}>{''.join(row)}"
        for record, *row in zip(records, *cells, strict=True)
    )
    notes = ['Survivors come first. <span class="on-screen">Press a heading to sort.</span>']
    if len(records) > MOST_PRINTED:
        notes.append(f'<span class="on-paper">Only the first {MOST_PRINTED} are printed.</span>')
    if any(study.kind(record) == "rough" for record in records):
        rough = f"so its {study.figures_are}s are rough"
        notes.append(f"A muted row has fewer than {FEW_OUTPUTS} outputs, {rough}.")
    if len(study.result.records) < study.k:
        notes.append("This result holds only its survivors.")
    narrowed = len(outputs) > MOST_OUTPUTS or len(factors) > MOST_FACTORS
    if narrowed or len(records) < len(study.result.records):
        notes.append(
            "For every row and column, save a CSV file: <code>--out FILE.csv --all</code>, or "
            "<code>result.save(path, all=True)</code>."
        )
    whole = len(records) == study.k
    heading = "All systems" if whole else f"The first {len(records):,} of {study.k:,} systems"
    return (
        f'<h2>{heading}</h2><p class="quiet">{" ".join(notes)}</p>'
        f'<div class="scroll" tabindex="0" role="region" aria-label="{heading}">'
        f'<table class="sortable"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )


def _basics(study: Study) -> list[Column]:
    records, objective = study.listed, study.criteria.objective
    columns = [
        ("system", False, [study.labels[record.label] for record in records]),
        ("outcome", False, [study.fate(record) for record in records]),
        (study.title(objective), True, [study.figure(record, objective) for record in records]),
    ]
    if objective not in study.columns:
        columns.append(("std", True, [wording.number(record.std) for record in records]))
    columns.append(("n", True, [f"{record.n:,}" for record in records]))
    if study.criteria.constraints and study.criteria.objectives:
        columns.append(("meets limits", False, [study.meets(record) for record in records]))
    return columns


def _outputs(study: Study) -> list[Column]:
    records, objective = study.listed, study.criteria.objective
    if not (records and objective):  # with no objective named, the model has one output
        return []
    others = [x for x in dict.fromkeys([*study.outputs, *records[0].responses]) if x != objective]
    titles = names.shortened(others, 40)
    titles |= {x: f"mean {titles[x]}" for x in others if not wording.term(x, study.result.settings)}
    return [(titles[x], True, [study.figure(r, x) for r in records]) for x in others]


def _factors(study: Study) -> list[Column]:
    designs = [design(record) for record in study.listed]
    titles = names.shortened((name for each in designs for name in each), 40)
    if study.criteria.objective in study.columns:
        titles.pop(study.criteria.objective, None)
    labels, columns = [record.label for record in study.listed], []
    for name in list(titles)[: MOST_FACTORS + 2]:
        values = [each.get(name) for each in designs]
        if name == "system" and list(map(str, values)) == labels:
            continue
        texts = list(map(_text, values))
        short = names.shortened(texts, 40)
        numeric = all(value is None or is_number(value) for value in values)
        columns.append((titles[name], numeric, [short[text] for text in texts]))
    return columns


def _text(value: Any) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
