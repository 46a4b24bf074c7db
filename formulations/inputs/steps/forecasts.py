"""Rows of product, period and quantity: in a forecast of its own, or in the table of products."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from formulations.core.errors import InputError, suggest
from formulations.inputs.context import Context, listed
from formulations.inputs.headers import NAME, Headers, own_name
from formulations.inputs.numbers import LISTED_CELLS, as_text, filled, is_empty
from formulations.inputs.periods import Period, split_period
from formulations.inputs.steps.captions import apply_captions
from formulations.inputs.steps.claims import choose_periods, release
from formulations.inputs.steps.columns import find_decimal_mark
from formulations.inputs.steps.layout import find_table
from formulations.inputs.steps.mixtures import refuse_other_figures
from formulations.inputs.steps.names import name_columns, read_names, refuse_duplicates
from formulations.inputs.steps.rows import skip_notes, tell_skipped
from formulations.inputs.steps.series import Series, lay_series, read_amounts, side_by_side
from formulations.inputs.steps.totals import skip_totals
from formulations.inputs.tables import HEADER_ROWS, Column, Role, Sheet, Table
from formulations.inputs.vocabulary import FORECAST_PERIODS, FORECAST_QUANTITIES


def _is_period_header(header: str) -> bool:
    return own_name(header).replace("_", " ") in FORECAST_PERIODS


def _period_column(table: Table) -> Column | None:
    columns = [column for column in table.having(Role.SPARE) if _is_period_header(column.header)]
    return min(columns, key=lambda column: own_name(column.header) == "year", default=None)


def _headers(sheet: Sheet, headers: Headers) -> Headers:
    """Beside a column of periods, `Quantity` is the demand. Of the user's [columns], only the name's applies."""
    headers = Headers(headers.model, {key: own for key, own in headers.mapping.items() if NAME in (key, own)})
    for _, cells in sheet.rows[:HEADER_ROWS]:
        titles = list(map(as_text, cells))
        amounts = [title for title in titles if own_name(title).partition("_")[0] in FORECAST_QUANTITIES]
        is_named = any(headers.meaning(title).name == headers.demand for title in titles)
        if len(amounts) == 1 and not is_named and any(map(_is_period_header, titles)):
            return Headers(headers.model, {**headers.mapping, headers.demand: amounts[0]})
    return headers


def _claim_columns(table: Table, context: Context) -> Column | None:
    """Mark the quantities, and return the column of periods, unless the periods stand side by side."""
    demand = context.headers.demand
    for column in table.columns:
        column.meaning = context.headers.meaning(column.header)
        column.role = Role.READ if column.meaning.known and column.meaning.name == demand else Role.SPARE
    choose_periods(table, context)
    if any(column.meaning.period for column in table.giving(demand)[1:]):
        return None
    if not (when := _period_column(table)) or len(table.giving(demand)) != 1:
        raise InputError(
            f"{table.source}: a forecast has one column each for product, period and quantity, or one for each "
            f"period; this has {listed([column.header for column in table.columns], 10)}"
        )
    return when


def _labels(table: Table, when: Column) -> tuple[list[str], dict[str, Period]]:
    """Each row's period, and the periods. Under `Month`, 3 is March, and a column `Year` is part of the label."""
    word = when.header if own_name(when.header) in ("week", "month", "quarter", "day") else ""
    labels = list(map(as_text, when.cells))
    for years in [own for own in table.columns if own is not when and own_name(own.header) == "year"][:1]:
        pairs = zip(labels, map(as_text, years.cells), strict=True)
        labels = [f"{word * label.isdigit()} {label} {year}".strip() for label, year in pairs]
    periods = {}
    for label in dict.fromkeys(labels):
        split = split_period(f"{word} {label}" if label.isdigit() and len(label) < 4 else label)
        periods[label] = replace(split[0], label=label) if split and not split[1] else Period(label, "")
    return labels, periods


def _pivot(table: Table, when: Column, context: Context) -> Series:
    """Rows of product, period and quantity as products by periods. Each product is named once afterwards."""
    demand, (labels, periods) = context.headers.demand, _labels(table, when)
    amount, names = table.giving(demand)[0], list(dict.fromkeys(context.names))
    quantities, per = read_amounts(table, amount, context)
    products, columns = ({key: at for at, key in enumerate(keys)} for keys in (names, periods))
    rows, faults = np.full((len(products), len(columns)), -1), []
    for at, (name, label) in enumerate(zip(context.names, labels, strict=True)):
        if (earlier := rows[products[name], columns[label]]) >= 0:
            faults.append(
                f"{table.place(when, at)}: a repeated period; {name} has {label} in row {table.rows[earlier]} too"
            )
        elif not label or np.isnan(quantities[at]):
            faults.append(f"{table.place(amount if label else when, at)}: is blank, which leaves a gap for {name}")
        rows[products[name], columns[label]] = at
    gaps = [
        f"{names[at]} has no row for period {list(periods)[own]}" for at, own in np.argwhere(rows < 0)[:LISTED_CELLS]
    ]
    if context.headers.fields[demand].by_period:
        faults += [f"{table.source}: a gap in the forecast; {gap}. Write 0 for none" for gap in gaps]
    elif gaps:
        context.notes.append(f"{table.source}: {gaps[0]}. Missing periods count as 0 in the mean.")
    context.faults += faults[:LISTED_CELLS]
    context.names, places = names, [table.place(when, int(at)) for at in rows.max(axis=0)]
    return Series(demand, list(periods.values()), places, np.where(rows < 0, 0.0, quantities[rows]), per)


def fold_periods(table: Table, context: Context) -> None:
    """A table of products with a row for each period gets one row for each product, and a column for each period."""
    demand, when, names = context.headers.demand, _period_column(table), name_columns(table)
    if not when or len(amounts := table.giving(demand)) != 1 or amounts[0].meaning.period:
        return
    labels, periods = _labels(table, when)
    products: dict[str, dict[str, int]] = {}
    for at, label in enumerate(labels):
        products.setdefault(as_text(names[0].cells[at]) if names else "", {}).setdefault(label, at)
    by_period = context.headers.fields[demand].by_period
    # For a steady model, rows without a name are separate cases.
    if len(periods) < 2 or not (by_period or (names and len(products) < table.count)):
        return
    for column in (own for own in (when, *names[:1]) if not filled(own.cells).all()):
        place = table.place(column, int(filled(column.cells).argmin())) or table.place(column)
        raise InputError(f"{place}: is blank; each row needs its product and its period")
    for at in sorted(set(range(table.count)).difference(*(own.values() for own in products.values())))[:LISTED_CELLS]:
        context.faults.append(f"{table.place(when, at)}: a repeated period; this product has {labels[at]} above too")
    folded = []
    for column in (own for own in table.columns if own is not when):
        cells = [
            [column.cells[at] for at in own.values() if not is_empty(column.cells[at])] for own in products.values()
        ]
        field = context.headers.fields.get(column.meaning.name) if column.role is Role.READ else None
        varies = [own for own in cells if any(cell != own[0] for cell in own)]
        if column is amounts[0] or (varies and field and field.by_period):
            for label, period in periods.items():
                own_cells = tuple(column.cells[own[label]] if label in own else "" for own in products.values())
                folded.append(replace(column, cells=own_cells, meaning=replace(column.meaning, period=period)))
            continue
        if varies and column.role is Role.READ:
            context.faults.append(
                f"{table.title(column)}: must be the same in all periods of a product, not {listed(varies[0])}"
            )
        folded.append(replace(column, cells=tuple(own[0] if own else "" for own in cells)))
    table.rows = [table.rows[min(own.values())] for own in products.values()] if table.sheet else ()
    table.columns, table.count = folded, len(products)


def read_forecast(sheet: Sheet, products: Table, context: Context) -> None:
    """If the table of `products` has no columns, the forecast names them."""
    own = Context(_headers(sheet, context.headers), context.converter, context.decimal, context.faults, context.notes)
    demand, table = own.headers.demand, find_table(sheet, own.headers, context.notes)
    when = _claim_columns(table, own)
    skip_notes(table, own)
    find_decimal_mark(table, own)
    skip_totals(table, own, by_label_only=bool(when))
    read_names(table, own, may_repeat=bool(when))
    if not table.having(Role.NAMES):
        if products.count > 1:
            raise InputError(f"{sheet.source}: no column names the product")
        own.names = [context.names[0]] * table.count
    apply_captions(table, own)
    refuse_other_figures(table, own)
    tell_skipped(table, own)
    if not when:
        refuse_duplicates(table, own)
    if not products.columns:
        context.names = list(dict.fromkeys(own.names))
        products.count = len(context.names)
    known = set(context.names)
    unknown = {name: at for at, name in reversed(list(enumerate(own.names))) if name not in known}
    for name in sorted(unknown, key=unknown.__getitem__)[:LISTED_CELLS]:
        place = table.place(None, unknown[name])
        context.faults.append(f"{place}: unknown product {name!r} in the forecast{suggest(name, context.names)}")
    series = _pivot(table, when, own) if when else side_by_side(table, demand, own)
    rows = {name: at for at, name in enumerate(own.names)}
    if (absent := [name for name in context.names if name not in rows]) and own.headers.fields[demand].by_period:
        context.faults.append(f"{sheet.source}: a gap in the forecast; it has no demand for {listed(absent)}")
    padded = np.vstack([series.values, np.zeros(len(series.periods))])
    lay_series(replace(series, values=padded[[rows.get(name, -1) for name in context.names]]), context)
    for column in products.giving(demand):
        release(column, context, "the forecast gives the demand")
