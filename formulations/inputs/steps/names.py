"""The products' names and descriptions."""

from __future__ import annotations

from formulations.core.data import NumberedNames
from formulations.inputs.context import Context
from formulations.inputs.headers import NAME
from formulations.inputs.numbers import LISTED_CELLS, Unreadable, as_text, shown
from formulations.inputs.phrases import MAPPED, squashed
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.vocabulary import DESCRIPTIONS


def name_columns(table: Table) -> list[Column]:
    """The columns that could name the products, the best first."""
    columns = [column for column in table.having(Role.SPARE) if column.meaning.name == NAME]
    return sorted(columns, key=lambda column: column.meaning.rank)


def _texts(column: Column) -> list[str]:
    return list(column.cells) if set(map(type, column.cells)) == {str} else list(map(as_text, column.cells))


def _telling_apart(candidates: list[Column], count: int) -> Column:
    """The best column, unless its names repeat and another has an ID of its own for each product."""
    best, *others = candidates
    names = list(filter(None, _texts(best))) if others and best.meaning.rank != MAPPED else []
    codes = [own for own in others if "desc" not in squashed(own.header)] if len(set(names)) < len(names) else []
    return next((own for own in codes if len(set(_texts(own)) - {""}) == count), best)


def read_names(table: Table, context: Context, may_repeat: bool = False) -> None:
    candidates = name_columns(table)
    context.names = NumberedNames(table.count)
    if len(candidates) > 1 and candidates[0].meaning.rank == candidates[1].meaning.rank:
        context.faults.append(
            f"{table.place(candidates[1])}: a duplicate column; {candidates[0].header!r} stands twice"
        )
    if candidates:
        column = candidates[0] if may_repeat else _telling_apart(candidates, table.count)
        column.role, names = Role.NAMES, _texts(column)
        context.names = [name or f"P{at + 1}" for at, name in enumerate(names)] if "" in names else names
        wrong = [(at, cell) for at, cell in enumerate(column.cells) if isinstance(cell, Unreadable | list | dict)]
        for at, cell in wrong[:LISTED_CELLS]:
            cause = cell.cause if isinstance(cell, Unreadable) else "must be text"
            context.faults.append(f"{table.place(column, at) or f'product {at + 1}'}: the name {cause}")
    spare = {squashed(column.header): column for column in table.having(Role.SPARE)}
    describing = [spare[key] for key in map(squashed, DESCRIPTIONS) if key in spare]
    for column in [*describing, *(own for own in candidates[:1] if own.role is Role.SPARE)][:1]:
        column.role, context.descriptions = Role.DESCRIPTIONS, _texts(column)


def refuse_duplicates(table: Table, context: Context) -> None:
    names, columns = context.names, table.having(Role.NAMES)
    if not columns or len(set(names)) == len(names):
        return
    first: dict[str, int] = {}
    repeats = [(at, first[name]) for at, name in enumerate(names) if first.setdefault(name, at) != at]
    for at, earlier in repeats[:LISTED_CELLS]:
        here = table.place(columns[0], at) or f"product number {at + 1}"
        there = table.place(None, earlier).rpartition(", ")[2] or f"number {earlier + 1}"
        context.faults.append(f"{here}: a duplicate product; {shown(names[at])} is also the name of {there}")
