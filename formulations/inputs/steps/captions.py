"""Titles and footnotes that change the numbers, such as `Quantities in thousands`."""

from __future__ import annotations

import re
from dataclasses import replace

from formulations.core.parameters import unit_powers
from formulations.inputs.context import Context, listed
from formulations.inputs.numbers import unit_of
from formulations.inputs.periods import MONTH_NUMBERS
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import parse_unit, unit_words
from formulations.inputs.vocabulary import ADJECTIVES, KINDS

STATED_VALUE = re.compile(r"(\D+?)[\s:=]+([$€£]?\d.*)")
CLAUSES = re.compile(r"[;,.](?:\s|$)(?<!p\.a\.)(?<!p\.a\. )|\s[-–|]\s")
MONTH = rf"(?:{'|'.join(MONTH_NUMBERS)})\b"
DATE = rf"(?:\d{{1,4}}[-./]\d\d?(?:[-./]\d{{1,4}})?\.?|(?:\d\d?\.? ?)?{MONTH}(?: \d\d?\b,?)?(?:[- ]\d{{2,4}})?)"
# A stretch of time. One day alone is when the report was printed.
STRETCH = re.compile(
    rf"\b{DATE}(?: ?(?:–|to|through|until|bis|\.\.) ?| - |-(?=[a-z]|\d+[./])){DATE}"
    r"|\b(?:q[1-4]|[1-4]q|h[12]|(?:quarter|qtr|weeks?|wk|cw|kw|w) ?\d\d?(?: ?- ?\d\d?)?)\b(?:[ /]\d{4})?"
    r"|\b(?:first|second|third|fourth|1st|2nd|3rd|4th|last|this|next|prior) (?:quarter|half|month|week)\b"
    r"|\b(?:[ymq]td|(?:year|quarter|month)[- ]to[- ]date|(?:quarter|month|week) end(?:ing|ed))\b"
    rf"|(?<!\d )(?<!\d-)\b{MONTH}(?![ -]\d\d?\b,? \d)(?:[- ]\d{{2,4}})?"
    r"|(?<![-./\d])(?:(?:19|20)\d\d[-/]\d\d|\d\d[./](?:19|20)\d\d)(?![-./\d])",
    re.IGNORECASE,
)
YEAR = re.compile(r"(?<![-./\w])(?:fy ?\d{2,4}|(?:19|20)\d\d)(?![-./]?\w)", re.IGNORECASE)


def _subjects(clause: str, columns: list[Column], context: Context) -> list[Column]:
    """The columns that a clause speaks of: by their own names, or else by a word such as `quantities`."""
    named, rest = set(), clause.lower()
    while found := next(context.headers.phrases.within(rest), None):
        named.add(found[0].name)
        rest = f"{found[1]} | {found[3]}"
    powers = set().union(*(own for words, own in KINDS.items() if re.search(rf"\b({words})\b", rest)))
    dimensions = {name: unit_powers(field.unit) for name, field in context.headers.fields.items()}
    marked = [column for column in columns if clause[:1] == "*" == column.header[-1:]]  # by its footnote's star
    return (
        marked
        or [column for column in columns if column.meaning.name in named]
        or [
            column
            for column in columns
            if tuple(dimensions[column.meaning.name][kind] for kind in ("money", "unit", "time")) in powers
        ]
    )


def _lacks(column: Column, word: str, context: Context) -> bool:
    """Whether the word could apply to a column, which says nothing of the kind itself."""
    own, new = parse_unit(f"{column.meaning.unit} {unit_of(column.cells[0])}"), parse_unit(word)
    if new.has_time:
        declared = context.headers.fields[column.meaning.name].unit
        return not (own.has_time or column.meaning.period or new.fault(declared))
    return own.scale == 1 and not own.percent


def _apply(word: str, column: Column, context: Context) -> bool:
    meaning, headers = column.meaning, context.headers
    unit = f"{meaning.unit} {word}" if word.startswith(("/", "p")) else f"{word} {meaning.unit}"
    changed = replace(meaning, unit=unit.strip())
    # `Run rate (pcs/h)` is not in the title's thousands, and a price is seldom in a budget's.
    counts_itself = parse_unit(word).scale > 1 and (
        (parse_unit(meaning.unit).powers()["unit"] and meaning.name != headers.demand)
        or unit_powers(headers.fields[meaning.name].unit)["unit"] < 0
    )
    if counts_itself or headers.unit_fault(changed):
        return False
    column.meaning = changed
    return True


def _tell_stated_value(place: str, caption: str, table: Table, context: Context) -> None:
    """`Scrap rate 5%` beside the table."""
    stated = STATED_VALUE.fullmatch(caption)
    if not stated or parse_unit(unit_of(stated[2])).unknown:
        return
    meaning = context.headers.meaning(stated[1], unit_of(stated[2]))
    is_given = table.giving(meaning.name) or meaning.name in {*context.stated, *context.forced}
    if meaning.name in context.headers.model.parameters and not (is_given or meaning.period):
        option = f'--set "{meaning.name}={stated[2]} {meaning.unit}'.strip() + '"'
        context.hints[meaning.name] = f"{caption!r} stands outside the table, and is not read. To use it, give {option}"
        context.notes.append(f"{place}: {context.hints[meaning.name]}.")


def _tell_stretch(place: str, caption: str, table: Table, context: Context) -> None:
    """`Usage for Q1 2026` above a demand with no period may be that demand's period, or only the report's."""
    time_unit = context.converter.time_unit
    found = STRETCH.search(caption) or (YEAR.search(caption) if time_unit not in (None, "year") else None)
    for column in table.giving(context.headers.demand)[:1]:
        if found and _lacks(column, "/year", context):
            context.notes.append(
                f"{place}: {caption[:120]!r} names the period {found[0]}, which is not applied: {column.header} is "
                f"read as per {time_unit or 'unit of time'}. If it is that period's total, state the period's length, "
                f'as in --column "{column.meaning.name}={column.header} (per 3 months)".'
            )


def apply_captions(table: Table, context: Context) -> None:
    """A word is applied where its subject is plain. Any other that could matter is reported."""
    columns = [column for column in table.having(Role.READ) if column.meaning.known]
    as_headed = {column: replace(column) for column in columns}
    for row, caption in table.captions[:200]:
        place = table.sheet.place(row) if table.sheet and row else table.source
        _tell_stated_value(place, caption[:200], table, context)
        applied, ignored = [], []
        for clause in CLAUSES.split(caption[:500]):
            for word in unit_words(clause):
                lacking = [column for column in columns if _lacks(as_headed[column], word, context)]
                # `Monthly demand review` says how often people meet.
                subjects = [
                    own for own in _subjects(clause, columns, context) if own in lacking and word not in ADJECTIVES
                ]
                if subjects and table.rows[0] < row < table.rows[-1]:
                    context.faults.append(
                        f"{place}: {caption[:120]!r} changes a unit part of the way down; "
                        "give all rows one unit, or write it into their cells"
                    )
                changed = [own.header for own in subjects if _lacks(own, word, context) and _apply(word, own, context)]
                applied += changed
                ignored += [word] * bool(lacking and not changed)
        _tell_stretch(place, caption[:200], table, context)
        if applied:
            context.notes.append(
                f"{place}: {caption[:120]!r} is applied to {listed(list(dict.fromkeys(applied)))} only."
            )
        if ignored:
            context.notes.append(
                f"{place}: {caption[:120]!r} says {' and '.join(ignored)}, which is not applied. If it holds for a "
                "column, put it into that header, as in Demand (thousands per month)."
            )
