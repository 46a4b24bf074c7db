"""Settle which column gives what, where several could."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from itertools import islice
from typing import Any

from formulations.core.errors import near_miss
from formulations.core.parameters import unit_powers
from formulations.inputs.context import Context
from formulations.inputs.headers import NAME
from formulations.inputs.numbers import as_text, filled, is_empty, is_number, unit_of
from formulations.inputs.phrases import CERTAIN, LAST_RESORT, MAPPED, USUAL, squashed
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import COMPANIONS, INDIRECT, RIVALS, SYNONYMS, UNIT_HEADERS
from formulations.models import find_model, model_names

MISSPELT = 0.8
UNIT_COLUMN = re.compile(rf"(.*?)[\W_]*\b({'|'.join(UNIT_HEADERS)})\W*", re.IGNORECASE)


def _sample(column: Column) -> list[Any]:
    return list(islice((cell for cell in column.cells[:2000] if not is_empty(cell)), 50))


def release(column: Column, context: Context, remark: str = "") -> None:
    """Leave a column to the user after all."""
    column.meaning, column.role, column.remark = context.headers.as_own(column.header), Role.SPARE, remark


def _join_unit_columns(table: Table, context: Context) -> None:
    """A column such as `Unit` or `Demand period` gives the unit of time of the column it names or follows."""
    headers = context.headers
    for before, column in zip(table.columns, table.columns[1:], strict=False):
        match = UNIT_COLUMN.fullmatch(column.header.replace("_", " "))
        words = [as_text(cell) for cell in _sample(column) if cell != column.header] if match else []
        timed = [word for word in words if parse_unit(word).has_time and not parse_unit(word).unknown]
        if not match or 2 * len(timed) <= len(words) or column.role is Role.IGNORED:
            continue
        named = [
            own
            for own in table.columns
            if match[1] and own is not column and squashed(own.header).startswith(squashed(match[1]))
        ]
        target = named[0] if named else before
        field = headers.fields.get(headers.meaning(target.header, timed[0]).name)
        field = field or headers.fields.get(headers.meaning(target.header).name)
        if not field or not (power := unit_powers(field.unit)["time"]) or headers.meaning(target.header).period:
            continue
        is_demand = field.name == headers.demand
        is_vague = (
            not named and power < 0 and not is_demand and match[2].lower() in ("period", "frequency", "time unit")
        )
        if is_vague or parse_unit(headers.meaning(target.header).unit).has_time:
            continue
        context.converter.demand_header_has_unit |= is_demand
        target.cells = tuple(
            f"{as_text(cell)} {'/' * (power < 0 < parse_unit(unit).powers()['time'])}{unit}"
            if unit and is_number(cell) and not unit_of(cell)
            else cell
            for cell, unit in zip(target.cells, map(as_text, column.cells), strict=True)
        )
        column.role, column.remark = Role.UNITS, f"of {target.header}"


def _give_meanings(table: Table, context: Context) -> None:
    headers = context.headers
    for column in table.having(Role.SPARE):
        sample = _sample(column)
        units = {unit_of(cell) for cell in sample if is_number(cell)}
        is_exact = column.header in headers.model.parameters
        column.meaning = meaning = headers.meaning(
            column.header, units.pop() if len(units) == 1 and not is_exact else ""
        )
        field = headers.fields.get(meaning.name) if meaning.known else None
        if field and meaning.rank > CERTAIN and not meaning.period:
            has_no_numbers = not field.parse and not any(map(is_number, sample))
            if has_no_numbers or (table.is_typed and re.fullmatch("[a-z0-9_]+", column.header)):
                release(column, context)
        if column.meaning.name != NAME and (column.meaning.known or column.meaning.name in headers.used):
            is_reserved = not column.meaning.known and column.meaning.name in {*headers.model.quantities, "objective"}
            column.role = Role.UNUSED if is_reserved else Role.READ


def choose_periods(table: Table, context: Context) -> None:
    """Of months and their quarters, the months count. One label alone needs a word beside it."""
    for name in {column.meaning.name for column in table.having(Role.READ) if column.meaning.period}:
        columns = [(column, column.meaning.period) for column in table.giving(name) if column.meaning.period]
        kind, count = Counter(period.kind for _, period in columns).most_common(1)[0]
        for column, period in columns:
            is_alone = count == 1 and (column.meaning.rank == LAST_RESORT or kind in ("number", "date"))
            if period.kind != kind or is_alone:
                release(column, context)
        series = [column for column in table.giving(name) if column.meaning.period]
        others = [column for column in table.giving(name) if not column.meaning.period]
        is_certain = any(own.meaning.rank <= CERTAIN and not context.headers.unit_fault(own.meaning) for own in others)
        if series and others:
            losers, winner = (
                (series, others) if is_certain and not context.headers.fields[name].by_period else (others, series)
            )
            for column in losers:
                release(column, context, f"{name} is taken from {winner[0].header}")


def _choose_among_rivals(table: Table, context: Context) -> None:
    """The surest column for a parameter gives it. Equally sure ones are compared once they are read."""
    headers, groups = context.headers, {}  # type: ignore[var-annotated]
    for column in table.having(Role.READ):
        name = column.meaning.name
        groups.setdefault(next((own for own in RIVALS if name in own), (name,)), []).append(column)
    for group, columns in groups.items():
        ranks = {
            own: (bool(headers.unit_fault(own.meaning)), own.meaning.rank, own.meaning.name in INDIRECT)
            for own in columns
        }
        best = min(columns, key=ranks.__getitem__)
        # A guess must not push aside a value that the problem file gives by name.
        stated = next((name for name in group if name in context.stated and name not in headers.added), None)
        if stated and best.meaning.rank > CERTAIN and all(filled(column.cells).all() for column in columns):
            context.notes.append(
                f"{table.title(best)} is not read, since [parameters] gives {stated}. Delete that to use it."
            )
            ranks = {}
        for column in columns:
            fills_blanks = (
                column.meaning.name != best.meaning.name and not (filled(column.cells) & filled(best.cells)).any()
            )
            if not ranks or not (ranks[column] == ranks[best] or column.meaning.period or fills_blanks):
                if ranks and not ranks[column][0] and column.meaning.rank < LAST_RESORT and best.meaning.rank > MAPPED:
                    context.notes.append(f"{table.title(column)} is not read, since {best.header!r} gives {group[0]}.")
                release(column, context, f"{group[0]} is taken from {best.header if ranks else '[parameters]'}")


def _release_needless(table: Table, context: Context) -> None:
    """Columns that only make sense beside another."""

    def has(*names: str) -> bool:
        return any(table.giving(name) or name in context.stated or name in context.forced for name in names)

    for column in table.having(Role.READ):
        name, rank = column.meaning.name, column.meaning.rank
        if rank == MAPPED or not column.meaning.known:
            continue
        if name in context.headers.added and name in COMPANIONS and not has(COMPANIONS[name]):
            release(column, context, f"it needs {COMPANIONS[name]}")
            context.notes.append(f"{table.title(column)} is not read: {name} has no effect without {COMPANIONS[name]}.")
        elif name == "unit_cost" and rank == LAST_RESORT and (not has("carrying_rate") or has("price_breaks")):
            release(column, context)
        elif rank == LAST_RESORT and not column.meaning.period:
            context.notes.append(f"{table.title(column)} is taken as {name}. If it is not, use --ignore-column.")
        elif name == "machine" and rank == USUAL and len(set(column.cells)) > 1:
            context.notes.append(
                f"{table.title(column)} is taken as the machine. For one machine, use --ignore-column."
            )
    needs = {"pieces_per_cycle": ["piece_time"], "price_unit": ["unit_cost"], "cleanup_time": ["setup_time"]}
    needs |= dict.fromkeys(("oee", "availability", "performance"), ["production_rate", "piece_time"])
    for name, others in needs.items():
        is_in_oee = name in ("availability", "performance") and table.giving("oee")
        for column in table.giving(name) if is_in_oee or not any(map(table.giving, others)) else ():
            if column.meaning.known:
                release(column, context, "OEE includes it" if is_in_oee else f"no column gives {others[0]}")
                if not is_in_oee and has(*others):
                    context.notes.append(f"{table.title(column)} is not applied to the {others[0]} given by name.")


def _refuse_misspelling(table: Table, column: Column, context: Context) -> None:
    """An unused column that is nearly a parameter, and has values where that parameter has none."""
    name, parameters = column.meaning.name, context.headers.model.parameters
    spellings = {
        word.replace(" ", "_"): own
        for own in parameters
        for word in (*SYNONYMS.get(own, ()), own)
        if len(word) > 8 or word == own
    }
    match = near_miss(name, spellings, MISSPELT)
    if not match or any(name.rstrip("_") in find_model(other).parameters for other in model_names()):
        return
    meant, only_here = spellings[match], filled(column.cells)
    for other in table.having(Role.READ):
        if meant in (other.meaning.name, INDIRECT.get(other.meaning.name, "  ")[1]):
            only_here &= ~filled(other.cells)
    if only_here.any():
        place = table.place(column) if table.sheet else f"product {context.names[int(only_here.argmax())]}"
        # `Total holding cost` is a sheet's own result, and a name that is new may be an old column's by chance.
        is_harmless = meant in context.headers.added or (match in name.split("_", 1)[1:] and not table.is_typed)
        (context.notes if is_harmless else context.faults).append(
            f"{place}: unknown parameter {column.header!r}; did you mean {meant}? "
            "If not, list it under ignore_columns, or use --ignore-column"
        )


def refuse_misspellings(table: Table, context: Context) -> None:
    headers = context.headers
    for column in table.having(Role.SPARE):
        if column.meaning.name and column.meaning.rank == CERTAIN and not (column.remark or column.meaning.known):
            _refuse_misspelling(table, column, context)
    matched = {headers.mapped(column.header) for column in table.columns}
    for key, value in headers.mapping.items():
        if key not in matched:
            close = near_miss(value, [column.header for column in table.columns])
            hint = f"; did you mean {close!r}?" if close else ""
            context.faults.append(f"[columns] {key}: {table.source} has no column {value!r}{hint}")
        elif {key, value}.isdisjoint({*headers.fields, *headers.used}) and (
            match := near_miss(key, headers.model.parameters, MISSPELT)
        ):
            context.faults.append(f"[columns] unknown parameter {key!r}; did you mean {match}?")


def claim_columns(table: Table, ignored: Collection[str], context: Context) -> None:
    """Give each column its meaning, and mark those that are to be read."""
    skipped = set(map(squashed, ignored))
    for column in table.columns:
        if column.header and squashed(column.header) in skipped:
            column.role = Role.IGNORED
    _join_unit_columns(table, context)
    _give_meanings(table, context)
    choose_periods(table, context)
    _choose_among_rivals(table, context)
    _release_needless(table, context)
