"""Settle which column gives what, where several could."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import islice, pairwise
from typing import Any

from formulations.core.parameters import Parameter, unit_powers
from formulations.core.records import Cell
from formulations.inputs.context import Context, listed
from formulations.inputs.headers import NAME, Headers
from formulations.inputs.numbers import Unreadable, as_text, filled, is_empty, is_number, unit_of
from formulations.inputs.phrases import CERTAIN, LAST_RESORT, MAPPED, USUAL, rivals, squashed
from formulations.inputs.prices import units_priced
from formulations.inputs.steps.mixtures import weigh_other_periods
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import ADJUSTS, COMPANIONS, INDIRECT, PACKS, UNIT_HEADERS

VAGUE_UNITS = ("period", "frequency", "time unit")
UNIT_COLUMN = re.compile(rf"(.*?)[\W_]*\b({'|'.join(UNIT_HEADERS)})\W*", re.IGNORECASE)


def _sample(column: Column) -> list[Any]:
    return list(islice((cell for cell in column.cells[:2000] if not is_empty(cell)), 50))


def release(column: Column, context: Context, remark: str = "") -> None:
    """Leave a column to the user after all."""
    column.meaning, column.role, column.remark = context.headers.as_own(column.header), Role.SPARE, remark


def _measured_by(column: Column, before: Column, table: Table, headers: Headers) -> tuple[Column, Parameter] | None:
    """If a column such as `Unit` or `Demand period` holds units of time: the column that it names or follows."""
    match = UNIT_COLUMN.fullmatch(column.header.replace("_", " "))
    words = [as_text(cell) for cell in _sample(column)] if match else []
    timed = [word for word in words if parse_unit(word).has_time and not parse_unit(word).unknown]
    if not match or 2 * len(timed) <= len(words):
        return None
    subject = squashed(match[1])
    named = [own for own in table.columns if subject and own is not column and squashed(own.header).startswith(subject)]
    target = named[0] if named else before
    meaning = headers.meaning(target.header)
    field = headers.fields.get(headers.meaning(target.header, timed[0]).name) or headers.fields.get(meaning.name)
    if not field or not unit_powers(field.unit)["time"] or meaning.period or parse_unit(meaning.unit).has_time:
        return None
    # After a rate other than the demand, a bare `Period` may as well be the whole row's.
    is_other_rate = unit_powers(field.unit)["time"] < 0 and field.name != headers.demand
    return None if is_other_rate and not named and match[2].lower() in VAGUE_UNITS else (target, field)


def _join_unit_columns(table: Table, context: Context) -> None:
    for before, column in pairwise(table.columns):
        if column.role is Role.SPARE and (found := _measured_by(column, before, table, context.headers)):
            target, field = found
            is_rate = unit_powers(field.unit)["time"] < 0
            units = [
                f"/{own}" if is_rate and parse_unit(own).powers()["time"] > 0 else own
                for own in map(as_text, column.cells)
            ]
            target.cells = tuple(
                f"{as_text(cell)} {unit}" if unit and is_number(cell) and not unit_of(cell) else cell
                for cell, unit in zip(target.cells, units, strict=True)
            )
            column.role, column.remark = Role.UNITS, f"of {target.header}"
            context.converter.demand_header_has_unit |= field.name == context.headers.demand


def _is_pack(cell: Cell) -> bool:
    return any(name in PACKS for _, name, _ in parse_unit(as_text(cell)).words)


def count_price_units(table: Table) -> None:
    """Words such as `per 100` become numbers. `case` is 1 only where the row is counted in cases anyway."""
    counted = [own for own in table.having(Role.SPARE) if UNIT_COLUMN.fullmatch(own.header)]

    def count(at: int, cell: Cell) -> Any:
        if not isinstance(cell, str) or not cell or is_number(cell):
            return cell
        if any(squashed(own.cells[at]) == squashed(cell) for own in counted):
            return "1"
        units = units_priced(cell)
        return f"{units:.0f}" if units else Unreadable(f"is {cell!r}; write the number of units that the price is for")

    for column in table.giving("price_unit"):
        column.cells = tuple(count(at, cell) for at, cell in enumerate(column.cells))


def _give_meanings(table: Table, context: Context) -> None:
    headers = context.headers
    for column in table.having(Role.SPARE):
        sample = _sample(column)
        units = {unit_of(cell) for cell in sample if is_number(cell)}
        cell_unit = units.pop() if len(units) == 1 and column.header not in headers.model.parameters else ""
        column.meaning = meaning = headers.meaning(column.header, cell_unit)
        field = headers.fields.get(meaning.name) if meaning.known else None
        if field and meaning.rank > CERTAIN and not meaning.period:
            has_no_numbers = not field.parse and not any(map(is_number, sample))
            if meaning.name == "price_unit":
                has_no_numbers &= not any(units_priced(as_text(cell)) or _is_pack(cell) for cell in sample)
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
        is_steady = not context.headers.fields[name].by_period
        unlike = [(column, period.kind) for column, period in columns if period.kind != kind]
        if series and unlike and not (is_certain and is_steady):
            weigh_other_periods(series, unlike, table, context)
        if series and others:
            for column in series if is_certain and is_steady else others:
                release(column, context, f"another column gives {name}")
            if is_certain and is_steady:
                labels = listed([column.header for column in series], 3)
                context.notes.append(f"{name} is taken from {others[0].header!r}, and not from the periods {labels}.")


def _choose_one(columns: list[Column], group: tuple[str, ...], table: Table, context: Context) -> None:
    """The surest column gives the parameter. Equally sure ones are compared once they are read."""
    headers = context.headers
    ranks = {
        own: (bool(headers.unit_fault(own.meaning)), own.meaning.rank, own.meaning.name in INDIRECT) for own in columns
    }
    best = min(columns, key=ranks.__getitem__)
    # A guess must not push aside a value that the problem file gives by name.
    stated = next((name for name in group if name in context.stated and name not in headers.added), None)
    if stated and best.meaning.rank > CERTAIN and all(filled(column.cells).all() for column in columns):
        context.notes.append(
            f"{table.title(best)} is not read, since [parameters] gives {stated}. Delete that to use it."
        )
        for column in columns:
            release(column, context, f"[parameters] gives {stated}")
        return
    for column in (own for own in columns if ranks[own] != ranks[best] and not own.meaning.period):
        if column.meaning.name != best.meaning.name and not (filled(column.cells) & filled(best.cells)).any():
            continue  # it fills the other's blanks
        if column.meaning.rank < LAST_RESORT and best.meaning.rank > MAPPED:
            context.notes.append(f"{table.title(column)} is not read, since {best.header!r} gives {group[0]}.")
        release(column, context, f"{best.header} gives {group[0]}")


def _choose_among_rivals(table: Table, context: Context) -> None:
    groups = defaultdict(list)
    for column in table.having(Role.READ):
        groups[rivals(column.meaning.name)].append(column)
    for group, columns in groups.items():
        _choose_one(columns, group, table, context)


def _weigh_guess(column: Column, table: Table, context: Context) -> None:
    """Release a column that makes sense only beside another, and say so of one that may mean something else."""
    name, rank, title = column.meaning.name, column.meaning.rank, table.title(column)
    if name in context.headers.added and name in COMPANIONS and not context.has(table, COMPANIONS[name]):
        release(column, context, f"it needs {COMPANIONS[name]}")
        context.notes.append(f"{title} is not read: {name} has no effect without {COMPANIONS[name]}.")
    elif (
        name == "unit_cost"
        and rank == LAST_RESORT
        and (not context.has(table, "carrying_rate") or context.has(table, "price_breaks"))
    ):
        release(column, context)
    elif rank == LAST_RESORT and not column.meaning.period:
        context.notes.append(f"{title} is taken as {name}. If it is not, use --ignore-column.")
    elif name == "machine" and rank == USUAL and len(set(map(as_text, column.cells))) > 1:
        context.notes.append(f"{title} is taken as the machine. For one machine, use --ignore-column.")


def _release_idle_adjustments(table: Table, context: Context) -> None:
    for column in table.having(Role.READ):
        name = column.meaning.name if column.meaning.known else ""
        if name in ("availability", "performance") and table.giving("oee"):
            release(column, context, "OEE includes it")
        elif name in ADJUSTS and not any(map(table.giving, ADJUSTS[name])):
            release(column, context, f"no column gives {ADJUSTS[name][0]}")
            if context.has(table, *ADJUSTS[name]):
                context.notes.append(f"{table.title(column)} is not applied to the {ADJUSTS[name][0]} given by name.")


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
    for column in table.having(Role.READ):
        if column.meaning.known and column.meaning.rank > MAPPED:
            _weigh_guess(column, table, context)
    _release_idle_adjustments(table, context)
