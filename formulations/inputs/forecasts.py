"""Values by period: from columns of the product table, or from a forecast in a file of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import InputError, suggest
from formulations.core.parameters import unit_powers
from formulations.inputs.captions import apply_captions
from formulations.inputs.claims import choose_periods, release
from formulations.inputs.columns import describe, find_decimal_mark
from formulations.inputs.context import Context, listed
from formulations.inputs.headers import NAME, own_name
from formulations.inputs.layout import find_table
from formulations.inputs.numbers import LISTED_CELLS, as_text, dashes_as_zero, is_empty, objects
from formulations.inputs.periods import Period, span, split_period
from formulations.inputs.phrases import squashed
from formulations.inputs.rows import read_names, refuse_duplicates, skip_notes, skip_totals, tell_skipped
from formulations.inputs.tables import HEADER_ROWS, Column, Role, Sheet, Table
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import FORECAST_PERIODS, FORECAST_QUANTITIES


def _numbers(table: Table, column: Column, context: Context) -> tuple[Array, Array, str]:
    """A period's values, which are unreadable, and for a demand the unit of time that its header names, if any."""
    name, unit = column.meaning.name, parse_unit(column.meaning.unit)
    is_demand = name == context.headers.demand
    per = next((word for kind, word, _ in unit.words if kind == "time" and is_demand), "")
    converter = replace(context.converter, time_unit=per) if per else context.converter
    reader = context.reader(
        table, column, "units/time" if per else "units" if is_demand else context.headers.fields[name].unit, converter
    )
    cells = dashes_as_zero(column.cells) if is_demand else column.cells
    values, unreadable, faults = reader.column(cells, partial(context.locate, table, column))
    describe(column, reader)
    if values.dtype == object:
        faults, values = [f"{reader.place}: must hold numbers"], np.zeros(table.count)
    below = np.flatnonzero(values < 0)[:LISTED_CELLS].tolist() if context.headers.fields[name].by_period else []
    context.faults += faults + [
        f"{context.locate(table, column, at)} must be 0 or more, not {values[at]:g}" for at in below
    ]
    return np.abs(values) if below else values, unreadable, per


def _lay(
    name: str, periods: Sequence[Period], places: Sequence[str], values: Array, per: str, context: Context
) -> None:
    """Put products by periods into the problem: as lists, or for a steady model as their mean."""
    field, found = context.headers.fields[name], span(periods)
    for pair, cause in ((found.repeat, "a repeated period"), (found.gap, "a gap in the periods")):
        if pair:
            told = context.faults if field.by_period or pair is found.repeat else context.notes
            told.append(f"{places[pair[1]]}: {cause}; {periods[pair[1]].label} follows {periods[pair[0]].label}")
    labels = [periods[at].label for at in found.order]
    values, length = values[:, found.order], per or found.length
    if name == context.headers.demand:
        context.period_length = found.length or per
    if field.by_period:
        if per and found.length not in ("", per):
            context.faults.append(
                f"{places[0]}: is per {per}, but a period is a {found.length}; give each period's total"
            )
        if context.periods and list(context.periods) != labels:
            context.faults.append(f"{places[0]}: the periods of {name} are not those of the demand")
        context.periods = context.periods or labels
        is_blank = np.asarray(np.isnan(values).all(axis=1))
        rows = np.where(np.isnan(values), 0, values).tolist()
        context.given[name] = objects(
            [np.nan if blank else tuple(row) for row, blank in zip(rows, is_blank, strict=True)]
        )
        return
    factor, converter = 1.0, context.converter
    if unit_powers(field.unit)["time"]:
        factor = converter.factor(parse_unit(f"/{length}" if length else ""), field.unit, places[0])
        converter.demand_header_has_unit = bool(length)
    context.given[name] = factor * np.where(np.isnan(values), 0, values).mean(axis=1)
    each = f"a {length}" if length.isalpha() else length or "one unit of time"
    context.notes.append(
        f"{name} is the mean of {len(labels)} period(s), {labels[0]} to {labels[-1]}, each taken as {each}."
    )


def _read_columns(table: Table, name: str, context: Context) -> tuple[list[Period], list[str], Array, str]:
    columns = table.giving(name)
    values, unreadable, per = zip(*(_numbers(table, column, context) for column in columns), strict=True)
    blank = np.isnan(values) & ~np.array(unreadable)
    gaps = [
        context.locate(table, columns[period], at)
        for at, period in np.argwhere((blank & ~blank.all(axis=0)).T)[:LISTED_CELLS]
    ]
    if context.headers.fields[name].by_period:
        context.faults += [f"{place} is blank, which leaves a gap; write 0 for none" for place in gaps]
    elif gaps:
        context.notes.append(f"{gaps[0]} is blank. Blank periods count as 0 in the mean.")
    periods = [column.meaning.period for column in columns if column.meaning.period]
    return periods, list(map(table.place, columns)), np.where(unreadable, 1.0, values).T, per[0]


def read_period_columns(table: Table, context: Context) -> None:
    names = dict.fromkeys(column.meaning.name for column in table.having(Role.READ) if column.meaning.period)
    for name in sorted(names, key=lambda name: name != context.headers.demand):
        _lay(name, *_read_columns(table, name, context), context)


def _pivot(table: Table, when: Column, amount: Column, context: Context) -> tuple[list[Period], list[str], Array, str]:
    """Rows of product, period and quantity as products by periods. The products become the context's names."""
    quantities, unreadable, per = _numbers(table, amount, context)
    years = [own for own in table.columns if own is not when and squashed(own.header) == "year"]
    word = "" if squashed(when.header) not in ("week", "month", "quarter", "day") else when.header
    labels = [as_text(cell) for cell in when.cells]
    if years:
        labels = [
            f"{word * label.isdigit()} {label} {as_text(year)}".strip()
            for label, year in zip(labels, years[0].cells, strict=True)
        ]
    products, columns = ({key: at for at, key in enumerate(dict.fromkeys(keys))} for keys in (context.names, labels))
    rows, faults = np.full((len(products), len(columns)), -1), []
    for at, (name, label) in enumerate(zip(context.names, labels, strict=True)):
        if (earlier := rows[products[name], columns[label]]) >= 0:
            faults.append(
                f"{table.place(when, at)}: a repeated period; {name} has {label} in row {table.rows[earlier]} too"
            )
        elif not label or (is_empty(amount.cells[at])):
            faults.append(f"{table.place(amount if label else when, at)}: is blank, which leaves a gap for {name}")
        rows[products[name], columns[label]] = at
    gaps = [
        f"{list(products)[at]} has no row for period {list(columns)[own]}"
        for at, own in np.argwhere(rows < 0)[:LISTED_CELLS]
    ]
    if context.headers.fields[amount.meaning.name].by_period:
        faults += [f"{table.source}: a gap in the forecast; {gap}. Write 0 for none" for gap in gaps]
    elif gaps:
        context.notes.append(f"{table.source}: {gaps[0]}. Missing periods count as 0 in the mean.")
    context.faults += faults[:LISTED_CELLS]
    periods = []
    for label in columns:
        split = split_period(f"{word} {label}" if label.isdigit() and len(label) < 4 else label)
        periods.append(replace(split[0], label=label) if split and not split[1] else Period(label, ""))
    context.names = list(products)
    places = [table.place(when, int(at)) for at in rows.max(axis=0)]
    return periods, places, np.where(rows < 0, 0.0, np.where(unreadable, 1.0, quantities)[rows]), per


def _claim_columns(sheet: Sheet, context: Context) -> tuple[Table, Column | None]:
    """The forecast's table with its quantities marked, and the column of periods unless they stand side by side."""
    headers, demand = context.headers, context.headers.demand
    for _, cells in sheet.rows[:HEADER_ROWS]:
        titles = {as_text(cell): own_name(as_text(cell)) for cell in cells}
        if any(map(_is_period_header, titles)) and all(headers.meaning(own).name != demand for own in titles):
            amounts = [title for title, name in titles.items() if name.partition("_")[0] in FORECAST_QUANTITIES]
            if len(amounts) == 1:
                context.headers = headers = replace(headers, mapping={**headers.mapping, demand: amounts[0]})
                break
    table = find_table(sheet, headers, context.notes)
    for column in table.columns:
        column.meaning = headers.meaning(column.header)
        column.role = Role.READ if column.meaning.known and column.meaning.name == demand else Role.SPARE
    choose_periods(table, context)
    if any(column.meaning.period for column in table.giving(demand)[1:]):
        return table, None
    whens = sorted(
        (own for own in table.columns if _is_period_header(own.header)), key=lambda own: squashed(own.header) == "year"
    )
    if not whens or len(table.giving(demand)) != 1:
        raise InputError(
            f"{sheet.source}: a forecast has one column each for product, period and quantity, or one for each "
            f"period; this has {listed([column.header for column in table.columns], 10)}"
        )
    return table, whens[0]


def _is_period_header(header: str) -> bool:
    return own_name(header).replace("_", " ") in FORECAST_PERIODS


def read_forecast(sheet: Sheet, products: Table | None, context: Context) -> None:
    """Without a table of `products`, the forecast names them."""
    demand = context.headers.demand
    mapping = {key: value for key, value in context.headers.mapping.items() if NAME in (key, value)}
    headers = replace(context.headers, mapping=mapping, used=())
    own = Context(headers, context.converter, context.decimal, (), (), context.faults, context.notes)
    table, when = _claim_columns(sheet, own)
    find_decimal_mark(table, own)
    skip_notes(table, own)
    skip_totals(table, own, by_name_only=bool(when))
    read_names(table, own, may_repeat=bool(when))
    if not table.having(Role.NAMES):
        if products and products.count > 1:
            raise InputError(f"{sheet.source}: no column names the product")
        own.names = [context.names[0] if products else "P1"] * table.count
    apply_captions(table, own)
    tell_skipped(table, own)
    first_rows = {name: at for at, name in reversed(list(enumerate(own.names)))}
    if not when:
        refuse_duplicates(table, own)
        periods, places, values, per = _read_columns(table, demand, own)
    else:
        periods, places, values, per = _pivot(table, when, table.giving(demand)[0], own)
    if products:
        known, rows = set(context.names), {name: at for at, name in enumerate(own.names)}
        for name in [name for name in rows if name not in known][:LISTED_CELLS]:
            place = table.place(None, first_rows[name])
            context.faults.append(f"{place}: unknown product {name!r} in the forecast{suggest(name, context.names)}")
        if (absent := [name for name in context.names if name not in rows]) and headers.fields[demand].by_period:
            context.faults.append(f"{sheet.source}: a gap in the forecast; it has no demand for {listed(absent)}")
        values = np.vstack([values, np.zeros(len(periods))])[[rows.get(name, -1) for name in context.names]]
        for column in products.giving(demand):
            release(column, context, "the forecast gives the demand")
    else:
        context.names = own.names
    _lay(demand, periods, places, values, per, context)


def settle_period_length(context: Context) -> None:
    """Where units of time are in play, periods called Jan and Feb are a month long, not one unit of time."""
    converter, field = context.converter, context.headers.model.parameters.get("period_length")
    if not field or "period_length" in context.given:
        return
    if context.period_length and (converter.time_unit or field.default is None):
        count, _, word = context.period_length.rpartition(" ")
        length = int(count or 1) * converter.factor(parse_unit(word), "time", "the periods")
        context.given["period_length"], converter.demand_header_has_unit = np.full(len(context.names), length), True
        if length != 1:
            context.notes.append(f"By the periods' labels, period_length is {count or 1} {word}.")
    elif (
        converter.time_unit
        and field.default is not None
        and (not converter.is_stated or len(converter.seen["time"]) > 1)
    ):
        context.notes.append(f"Each period is taken as one {converter.time_unit}. If it is not, give period_length.")
