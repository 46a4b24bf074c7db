"""Tables that mix what cannot be planned together: weeks and months, demand and stock, cases and units."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from formulations.core.data import Array
from formulations.inputs.context import Context, listed
from formulations.inputs.numbers import as_text, dashes_as_zero, is_number, unit_of
from formulations.inputs.phrases import MAPPED, spaced
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import OTHER_FIGURES, PACKS

SAMPLE_ROWS = 200
PACK = "|".join((*PACKS, "ctn", "pack"))
PACK_SIZE = re.compile(rf"\b(units?|pcs|pieces|qty|each(es)?) ?(per |/ ?)({PACK})\b|\b({PACK}) (size|pack|qty)\b")


def _amounts(table: Table, column: Column, context: Context) -> Array:
    reader = context.reader(table, column, None, context.converter.aside())
    values = reader.column(dashes_as_zero(column.cells[:SAMPLE_ROWS]), str)[0]
    return values if values.dtype != object else np.full(len(values), np.nan)


def _run_with_sum(total: Array, parts: Array, start: int) -> range | None:
    """The first neighbours among the columns of `parts`, from `start` on, that add up to `total` in each row."""
    rows = np.isfinite(total) & np.isfinite(parts).any(axis=1)
    for first in range(start, parts.shape[1]):
        sums = np.nancumsum(parts[rows, first:], axis=1)
        matches = np.isclose(sums, total[rows, None], rtol=0.01).all(axis=0)[1:]
        if matches.any():
            return range(first, first + int(matches.argmax()) + 2)
    return None


def weigh_other_periods(
    series: Sequence[Column], others: Sequence[tuple[Column, str]], table: Table, context: Context
) -> None:
    """`others` are periods of another kind than the `series`. Unless they are its subtotals, demand would be lost."""
    parts = np.column_stack([_amounts(table, column, context) for column in series])
    starts: dict[str, int] = defaultdict(int)
    totals, strays = [], []
    for column, kind in others:
        if np.isnan(amounts := _amounts(table, column, context)).all() and not any(map(is_number, column.cells)):
            continue
        if run := _run_with_sum(amounts, parts, starts[kind]):
            starts[kind] = run.stop
            totals.append(column.header)
        else:
            strays.append((column, kind))
    kept = f"{series[0].header} to {series[-1].header}"
    if totals:
        context.notes.append(f"Taken as totals of the periods {kept}, and not read: {listed(totals)}.")
    if not strays:
        return
    told = f"{table.place(strays[0][0])}: periods of unequal length; {listed([own.header for own, _ in strays])}"
    # A year beside its months is mostly the year before, for comparison.
    if context.headers.fields[series[0].meaning.name].by_period and {kind for _, kind in strays} - {"year", "number"}:
        context.faults.append(
            f"{told} cannot be planned with {kept}. Give all periods one length, or use --ignore-column"
        )
    else:
        context.notes.append(f"{told} cannot be counted with {kept}, so only those are read.")


def refuse_other_figures(table: Table, context: Context) -> None:
    """A planning grid has rows of stock and receipts under each product's forecast. They are no products."""
    headers, names = context.headers, table.having(Role.NAMES)
    if not any(column.meaning.period for column in table.giving(headers.demand)):
        return
    for column in table.having(Role.SPARE):
        labels = list(map(as_text, column.cells[:SAMPLE_ROWS]))
        words = [label for label in dict.fromkeys(labels) if label and not is_number(label)][:20]
        meanings = {word: headers.meaning(word) for word in words}
        demand = next((word for word, own in meanings.items() if own.name == headers.demand and not own.period), "")
        for at, label in enumerate(labels if demand else ()):
            is_unnamed = bool(names) and not as_text(names[0].cells[at])
            if label and label != demand and (is_unnamed or re.search(OTHER_FIGURES, label.lower())):
                context.faults.append(
                    f"{table.place(column, at) or table.place(column)}: this row holds {label!r}, and another "
                    f"{demand!r}. Keep one row for each product, with its name and its demand. If every row is a "
                    f'demand, give --ignore-column "{column.header}"'
                )
                return


def refuse_packs_with_units(table: Table, context: Context) -> None:
    """With a demand in cases, a column such as `Units per case` shows that a unit is something else."""
    demand = next(iter(table.giving(context.headers.demand)), None)
    counted = parse_unit(f"{demand.meaning.unit} {unit_of(demand.cells[0])}").words if demand else ()
    pack = next((name for _, name, power in counted if name in PACKS and power > 0), None)
    if not demand or not pack:
        return
    per_unit = [own for own in table.having(Role.READ) if re.search(r"\bunits?\b", spaced(own.header))]
    sizes = [own for own in table.having(Role.READ, Role.SPARE, Role.UNUSED) if PACK_SIZE.search(spaced(own.header))]
    per_unit = [own for own in per_unit if own not in (demand, *sizes) and pack not in own.header.lower()]
    for column in sizes:
        is_multiple = column.meaning.known and column.meaning.name == "lot_multiple" and column.meaning.rank > MAPPED
        if is_multiple or per_unit:
            context.faults.append(
                f"{table.title(column)}: counts units, but {demand.header!r} counts by the {pack}. Give the demand "
                f'in units; or give every cost per {pack}, and --ignore-column "{column.header}"'
            )
            return
    if per_unit:
        context.notes.append(f"{table.title(per_unit[0])}: a unit is taken to be a {pack}, as in {demand.header!r}.")
