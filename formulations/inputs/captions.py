"""Titles and footnotes that change the numbers, such as `Quantities in thousands`."""

from __future__ import annotations

import re
from dataclasses import replace

from formulations.core.parameters import unit_powers
from formulations.inputs.context import Context, listed
from formulations.inputs.numbers import unit_of
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import parse_unit, unit_words
from formulations.inputs.vocabulary import ADJECTIVES, KINDS

CLAUSES = re.compile(r"[;,.](?:\s|$)(?<!p\.a\.)(?<!p\.a\. )|\s[-–|]\s")


def _subjects(clause: str, columns: list[Column], context: Context) -> list[Column]:
    """The columns that a clause speaks of: by their own names, or else by a word such as `quantities`."""
    named, rest = set(), clause.lower()
    while found := next(context.headers.phrases.within(rest), None):
        named.add(found[0].name)
        rest = f"{found[1]} | {found[3]}"
    powers = set().union(*(own for words, own in KINDS.items() if re.search(rf"\b({words})\b", rest)))
    dimensions = {name: unit_powers(field.unit) for name, field in context.headers.fields.items()}
    return [column for column in columns if column.meaning.name in named] or [
        column
        for column in columns
        if tuple(dimensions[column.meaning.name][kind] for kind in ("money", "unit", "time")) in powers
    ]


def _lacks(column: Column, word: str, context: Context) -> bool:
    """Whether the word could apply to a column, which says nothing of the kind itself."""
    own, new = parse_unit(f"{column.meaning.unit} {unit_of(column.cells[0])}"), parse_unit(word)
    if new.has_time:
        declared = context.headers.fields[column.meaning.name].unit
        return not (own.has_time or column.meaning.period or new.fault(declared))
    return own.scale == 1 and not own.percent


def apply_captions(table: Table, context: Context) -> None:
    """A word is applied where its subject is plain. Any other that could matter is reported."""
    columns = [column for column in table.having(Role.READ) if column.meaning.known]
    for row, caption in table.captions[:200]:
        place = table.sheet.place(row) if table.sheet and row else table.source
        applied: dict[str, None] = {}
        ignored = []
        for clause in CLAUSES.split(caption[:500]):
            for word in unit_words(clause):
                is_applied = False
                # `Monthly demand review` says how often people meet.
                for column in _subjects(clause, columns, context) if word not in ADJECTIVES else ():
                    meaning = column.meaning
                    unit = f"{meaning.unit} {word}" if word.startswith(("/", "p")) else f"{word} {meaning.unit}"
                    changed = replace(meaning, unit=unit.strip())
                    # `Run rate (pcs/h)` is not in the title's thousands, and a price is seldom in a budget's.
                    counts_itself = parse_unit(word).scale > 1 and (
                        (parse_unit(meaning.unit).powers()["unit"] and meaning.name != context.headers.demand)
                        or unit_powers(context.headers.fields[meaning.name].unit)["unit"] < 0
                    )
                    if _lacks(column, word, context) and not counts_itself and not context.headers.unit_fault(changed):
                        column.meaning, applied[column.header], is_applied = changed, None, True
                if not is_applied and any(_lacks(column, word, context) for column in columns):
                    ignored.append(word)
        if applied:
            context.notes.append(f"{place}: {caption[:120]!r} is applied to {listed(list(applied))} only.")
        if ignored:
            context.notes.append(
                f"{place}: {caption[:120]!r} says {' and '.join(map(repr, ignored))}, which is not applied. If it "
                "holds for a column, put it into that header, as in Demand (thousands per month)."
            )
