"""Tell the rows of products from totals, notes and frames, and name the products."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array, NumberedNames
from formulations.inputs import vocabulary
from formulations.inputs.context import Context, listed
from formulations.inputs.headers import NAME
from formulations.inputs.layout import is_comment, is_rule
from formulations.inputs.numbers import LISTED_CELLS, Unreadable, as_text, filled, is_empty, is_number, shown
from formulations.inputs.phrases import MAPPED, squashed
from formulations.inputs.tables import Column, Role, Table

TOTALS, NOTES, STATISTIC = (
    re.compile(own, re.I) for own in (vocabulary.TOTALS, vocabulary.NOTES, vocabulary.STATISTICS)
)
MAYBE_TOTALS = re.compile(
    rf"\b({'|'.join(vocabulary.TOTAL_WORDS)})\b|^({vocabulary.ALL_PRODUCTS}|{vocabulary.STATISTICS}|[*Σ]+)$", re.I
)
STRONG_HINT = re.compile(r"\b(sub)?totals?\W*$", re.I)
QUICK_HINT = re.compile("|".join((*vocabulary.TOTAL_WORDS, "all", "min", "max", "count", "median", r"\*", "σ")))
FRAME, NOTE, TOTAL, NO_DEMAND = "a frame or a repeated header", "a note or a heading", "a total", "no demand"
# Up to this many rows, every one is tested for being the sum of its neighbours.
FEW_ROWS, MOST_SUSPECTS, LONGEST_GROUP = 300, 20_000, 5000


def _name_columns(table: Table) -> list[Column]:
    columns = [column for column in table.having(Role.SPARE) if column.meaning.name == NAME]
    return sorted(columns, key=lambda column: column.meaning.rank)


def _numeric(table: Table, context: Context) -> list[Column]:
    """The columns of numbers that are read, the demand first."""
    fields = context.headers.fields
    columns = [own for own in table.having(Role.READ) if not (own.meaning.known and fields[own.meaning.name].parse)]
    return sorted(columns, key=lambda column: column.meaning.name != context.headers.demand)


def skip_notes(table: Table, context: Context) -> None:
    """Rows without numbers: frames, repeated headers, headings and notes."""
    numeric, names = _numeric(table, context), _name_columns(table)
    if not table.sheet or not table.columns:
        return
    required = [name for name, parameter in context.headers.model.parameters.items() if parameter.default is None]
    needs_numbers = any(
        own.meaning.name in required and own.meaning.name not in {*context.stated, *context.forced} for own in numeric
    )
    header_rows = [[as_text(cell) for cell in cells if not is_empty(cell)] for _, cells in table.sheet.rows]
    suspects = set(range(max(table.count - 10, 0), table.count))
    for column in numeric[:1] or table.columns[:1]:
        cells = enumerate(column.cells)
        suspects.update(at for at, cell in cells if not (cell[:1].isdigit() if type(cell) is str else is_number(cell)))
    reasons: dict[int, str] = {}
    last = table.count - 1
    for at in sorted(suspects, reverse=True):
        row = [column.cells[at] for column in table.columns]
        texts = [text for text in map(as_text, row) if text]
        values = [column.cells[at] for column in numeric if not is_empty(column.cells[at])]
        is_marked = bool(texts and NOTES.match(texts[0]) and not TOTALS.fullmatch(texts[0]))
        is_apart = at == last and at > 0 and table.rows[at] > table.rows[at - 1] + 1
        if is_rule(row) or texts in header_rows:
            reasons[at] = FRAME
        elif any(isinstance(cell, Unreadable) for cell in values):
            continue
        elif not values:
            is_unnamed = bool(names) and is_empty(names[0].cells[at]) and len(texts) == 1
            if (
                needs_numbers
                or is_comment(row)
                or is_unnamed
                or (is_marked and " " in texts[0] + " " * texts[0].endswith(":"))
            ):
                reasons[at] = NOTE
        elif 2 * len(values) <= len(numeric) and needs_numbers:
            has_numbers = any(map(is_number, values))
            if (is_marked and (at == last or not has_numbers)) or (is_apart and not has_numbers and " " in texts[0]):
                reasons[at] = NOTE
        last -= at == last and at in reasons
    table.captions += [(table.rows[at], table.text(at)) for at in sorted(reasons) if reasons[at] == NOTE]
    table.drop(reasons)


def _labelled_totals(table: Table, numeric: Sequence[Column]) -> Iterator[tuple[int, Column]]:
    """The cells with a word such as `Total`. The whole column is searched first, which is much quicker."""
    for column in table.columns:
        if column in numeric or column.role is Role.UNITS:
            continue
        texts = column.cells if table.sheet and table.sheet.separator else list(map(as_text, column.cells))
        hinted = set(filter(MAYBE_TOTALS.search, set(texts))) if QUICK_HINT.search("\n".join(texts).lower()) else ()
        yield from ((at, column) for at, text in enumerate(texts if hinted else ()) if text in hinted)


class Sum(NamedTuple):
    """A row whose demand is that of some `products` together. `exact_columns` is 0 unless all its numbers are.

    It `is_counted_twice` if the rows add up to more than the one total at the end says.
    """

    row: int
    products: int
    is_below: bool
    exact_columns: int
    is_sparse: bool
    is_counted_twice: bool


def _sums(
    table: Table, suspects: Sequence[int], totals: Array, hinted: Collection[int], context: Context
) -> Iterator[Sum]:
    """Each suspect row that adds up the products just above or just below it. Rows marked in `totals` are none."""

    @cache
    def numbers(column: Column) -> Array:
        values = context.reader(table, column, None, context.converter.aside()).column(column.cells, str)[0]
        return values if values.dtype != object else np.full(table.count, np.nan)

    numeric = _numeric(table, context)[:6]
    grand = numbers(numeric[0])[-1] if suspects and totals[-1] and totals.sum() == 1 else np.nan
    for at in suspects:
        first, tolerance = numbers(numeric[0]), 0.005 if at in hinted else 1e-6  # a printed total is rounded
        reach = table.count if at >= table.count - 10 or at < 10 else LONGEST_GROUP  # a grand total reaches over all
        for side in (np.arange(at - 1, max(at - reach, 0) - 1, -1), np.arange(at + 1, min(at + reach, table.count))):
            rows = side[~totals[side]]
            matches = np.abs(np.cumsum(np.nan_to_num(first[rows], posinf=0)) - first[at]) <= tolerance * first[at]
            if 0 < first[at] < np.inf and matches.any() and not totals[at]:
                rows = rows[: matches.argmax() + 1]
                own = np.array([numbers(column)[at] for column in numeric])
                adds_up = np.isclose([np.nansum(numbers(column)[rows]) for column in numeric], own, rtol=1e-6)[own > 0]
                is_sparse = 2 * np.isnan(own).sum() >= len(own) > 1
                is_twice = bool(first[at] <= grand < 0.995 * np.nansum(first[~totals]))
                yield Sum(at, len(rows), rows[0] < at, len(adds_up) * bool(adds_up.all()), is_sparse, is_twice)


def skip_totals(table: Table, context: Context, by_name_only: bool = False) -> None:
    """A row is a total if its name says so, or if it hints at one or has no name, and adds up other rows."""
    numeric, names = _numeric(table, context), _name_columns(table)
    if not table.sheet or not numeric:
        return
    named = filled(names[0].cells) if names else np.zeros(table.count, dtype=bool)
    totals, hinted = np.zeros(table.count, dtype=bool), {}
    for at, column in _labelled_totals(table, numeric):
        text = as_text(column.cells[at])
        is_label = (column is names[0] or not named[at]) if names else column is table.columns[0]
        if names and is_label and TOTALS.fullmatch(text):
            totals[at] = True
        elif is_label or STRONG_HINT.search(text):
            hinted[at] = text
    statistics = [at for at, text in hinted.items() if STATISTIC.fullmatch(text)]
    totals[statistics] = totals.any() or len(statistics) > 1
    unnamed = set(np.flatnonzero(~named).tolist()) if named.any() else set()
    others = range(table.count) if table.count <= FEW_ROWS else [table.count - 1] * (not names)
    suspects = [] if by_name_only else list(dict.fromkeys([*hinted, *sorted(unnamed), *others]))[:MOST_SUSPECTS]
    for found in _sums(table, suspects, totals, hinted, context):
        at = found.row
        if at in hinted:
            totals[at] = found.products > 1 or found.exact_columns or (bool(names) and not named[at])
        elif at in unnamed:
            totals[at] = found.exact_columns or (found.is_below and (found.products > 1 or found.is_sparse))
        elif found.products > 1 and found.exact_columns and (found.exact_columns > 2 or found.is_sparse):
            # Textbooks have products that are the sum of two others, so this alone seldom settles it.
            totals[at] = found.is_counted_twice or (not names and at == table.count - 1 and found.products > 2)
            hinted[at] = as_text(names[0].cells[at]) if names else table.text(at)
    for at in [at for at in hinted if not totals[at]][:3]:
        context.notes.append(
            f"{table.place(None, at)}: {shown(hinted[at])} may be a total, but is planned as a product."
        )
    table.drop(dict.fromkeys(np.flatnonzero(totals).tolist(), TOTAL))


def _texts(column: Column) -> list[str]:
    return list(column.cells) if set(map(type, column.cells)) == {str} else list(map(as_text, column.cells))


def read_names(table: Table, context: Context, may_repeat: bool = False) -> None:
    """The best column of names that tells the products apart, and the descriptions beside it."""
    candidates = _name_columns(table)
    context.names = NumberedNames(table.count)
    if candidates:
        if len(candidates) > 1 and candidates[0].meaning.rank == candidates[1].meaning.rank:
            context.faults.append(
                f"{table.place(candidates[1])}: a duplicate column; {candidates[0].header!r} stands twice"
            )
        column, names = candidates[0], _texts(candidates[0])
        stated = list(filter(None, names)) if len(candidates) > 1 and column.meaning.rank != MAPPED else []
        for other in candidates[1:] if len(set(stated)) < len(stated) and not may_repeat else ():
            is_code = "desc" not in squashed(other.header)
            if is_code and len(set(_texts(other)) - {""}) == table.count:
                column, names = other, _texts(other)
                break
        column.role = Role.NAMES
        context.names = [name or f"P{at + 1}" for at, name in enumerate(names)] if "" in names else names
        wrong = [(at, cell) for at, cell in enumerate(column.cells) if isinstance(cell, Unreadable | list | dict)]
        for at, cell in wrong[:LISTED_CELLS]:
            cause = cell.cause if isinstance(cell, Unreadable) else "must be text"
            context.faults.append(f"{table.place(column, at) or f'product {at + 1}'}: the name {cause}")
    spare = {squashed(column.header): column for column in table.having(Role.SPARE)}
    best = next((spare[key] for key in map(squashed, vocabulary.DESCRIPTIONS) if key in spare), None)
    if best := best or next((own for own in candidates[:1] if own.role is Role.SPARE), None):
        best.role, context.descriptions = Role.DESCRIPTIONS, _texts(best)


def leave_out_idle(table: Table, context: Context) -> None:
    """A product with no demand has no lot size, where the model needs a steady demand."""
    name = context.headers.demand
    demand = context.given.get(name)
    if (
        demand is None
        or demand.dtype == object
        or name in context.forced
        or context.headers.fields[name].allowed.holds(0)
    ):
        return
    is_idle = demand == 0
    # An export leaves the cell empty. Under the parameter's own name, as in a template, it was more likely forgotten.
    column = context.origins.get(name)
    if table.sheet and column and column.header != name and name not in context.stated:
        is_idle |= ~filled(column.cells)
    idle = [at for at in np.flatnonzero(is_idle).tolist() if context.names[at] not in context.singled_out]
    if 0 < len(idle) < table.count:
        context.left_out += [context.names[at] for at in idle]
        stays = table.drop(dict.fromkeys(idle, NO_DEMAND), context.names)
        context.names = [name for name, own in zip(context.names, stays, strict=True) if own]
        context.descriptions = [text for text, own in zip(context.descriptions, stays, strict=False) if own]
        for columns in (context.given, context.unreadable):
            columns.update({key: column[stays] for key, column in columns.items()})


def refuse_duplicates(table: Table, context: Context) -> None:
    names, first = context.names, {}  # type: ignore[var-annotated]
    for column in (
        table.having(Role.NAMES) if not isinstance(names, NumberedNames) and len(set(names)) < len(names) else ()
    ):
        repeats = [(at, first[name]) for at, name in enumerate(names) if first.setdefault(name, at) != at]
        is_long = any(squashed(own.header) in vocabulary.FORECAST_PERIODS for own in table.columns)
        for at, earlier in repeats[:LISTED_CELLS]:
            here = table.place(column, at) or f"product number {at + 1}"
            there = table.place(None, earlier).rpartition(", ")[2] or f"number {earlier + 1}"
            hint = ". Rows of product, period and quantity go into a file of their own, for --demand" * is_long
            context.faults.append(f"{here}: a duplicate product; {shown(names[at])} is also the name of {there}{hint}")


def tell_skipped(table: Table, context: Context) -> None:
    word = "column" if table.sheet and table.sheet.turned else "row"
    for reason in (TOTAL, NOTE):
        if rows := [f"{word} {row} ({shown(text)})" for row, why, text in sorted(table.skipped) if why == reason]:
            context.notes.append(f"{table.source}: skipped as {reason}: {listed(rows)}.")
    if context.left_out:
        context.notes.append(f"Left out of the plan, having no demand: {listed(context.left_out, 10)}.")
