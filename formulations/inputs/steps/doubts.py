"""Warnings about what was read as written, but may not be what was meant."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import near_miss
from formulations.core.parameters import Parameter
from formulations.inputs.context import Context, listed
from formulations.inputs.headers import own_name
from formulations.inputs.numbers import as_text, filled, is_number, unit_of
from formulations.inputs.phrases import LAST_RESORT, MAPPED, Phrases, rivals, spaced, split_brackets, squashed
from formulations.inputs.steps.claims import UNIT_COLUMN
from formulations.inputs.tables import Column, Role, Table
from formulations.inputs.units import parse_unit, unit_words
from formulations.inputs.vocabulary import ADJUSTS, DOUBTFUL, INDIRECT, NEEDS, NEEDS_A_UNIT, REMARKS, UNCLEAR_WORDS


def _is_absent(values: Array) -> Array:
    return (values != values).reshape(len(values), -1)[:, 0]


def _blank_cells(table: Table, spread: Mapping[str, Array], context: Context) -> None:
    for name, column in context.origins.items():
        parameter = context.headers.model.parameters.get(name)
        if not parameter or parameter.plant_wide or name in context.forced:
            continue
        values, is_stated = context.given[name], spread.get(name, np.False_)
        blank = ~filled(column.cells) & (_is_absent(values) | is_stated)
        for rival in context.given.keys() & set(rivals(name)) - {name}:
            blank &= _is_absent(context.given[rival])
        if blank.any() and (parameter.default is not None or name in context.stated):
            taken = (
                "the value under [parameters]" if name in context.stated else f"its default ({parameter.default_text})"
            )
            products = listed([context.names[at] for at in np.flatnonzero(blank).tolist()])
            context.notes.append(f"{table.title(column)}: {name} is blank for {products}, and takes {taken}.")


def _hidden_cells(table: Table, context: Context) -> None:
    sheet = table.sheet
    if not sheet:
        return
    hidden = set(sheet.hidden_rows)
    if rows := [
        f"{row} ({name})"
        for row, name in zip(table.rows if hidden else (), context.names, strict=False)
        if row in hidden
    ]:
        context.notes.append(f"{table.source}: hidden or filtered rows are planned like any other: row {listed(rows)}.")
    if columns := [column.header for column in table.having(Role.READ) if column.position in sheet.hidden_columns]:
        context.notes.append(f"{table.source}: hidden columns are read like any other: {listed(columns)}.")


def _missing_units(table: Table, context: Context) -> None:
    converter = context.converter
    time_unit, others = converter.time_unit, set(converter.seen["time"])
    rates = []
    for name in sorted(context.unitless & context.given.keys()):
        column = context.origins.get(name) if name not in context.forced else None
        is_export = bool(column and not table.is_typed and column.header != name)
        declared, is_mixed = context.headers.fields[name].unit, bool(others - {time_unit})
        unit = time_unit or "unit of time of the demand"
        place = f"{table.title(column)}: " if column else ""
        cure = f'--column "{name}={column.header} (%s)"' if column and not table.is_typed else f'{name} = "… %s"'
        if name == "carrying_rate":
            if time_unit not in (None, "year") or (is_export and (is_mixed or not time_unit)):
                context.notes.append(
                    f"{place}carrying_rate names no period, and is read as per {unit}. Such rates are mostly per year; "
                    f"say so with {cure.replace('%s', 'per year')}" + " and --time-unit." * (not converter.is_stated)
                )
        elif column and not table.is_typed and np.any(context.given[name] != 0):
            if declared == "time" and (is_export or others):
                context.notes.append(
                    f"{place}{name} has no unit, and is read in {f'{time_unit}s' if time_unit else f'the {unit}'}. "
                    f"State its unit in the header, or with {cure.replace('%s', 'days' if name in NEEDS else 'h')}."
                )
            elif is_export and (is_mixed or (time_unit and column.meaning.rank == MAPPED)):
                rates.append(f"{name} ({column.header})")
    if rates:
        context.notes.append(f"No period is named for {listed(rates)}, so that is read as per {time_unit}.")


def _unread_units(table: Table, context: Context) -> None:
    """A column of words such as `month` or `1000 PC`, of which it is not plain what they belong to."""
    for column in table.having(Role.UNUSED, Role.SPARE):
        if column.role is Role.SPARE and not UNIT_COLUMN.fullmatch(column.header):
            continue
        texts = list(dict.fromkeys(cell for cell in column.cells[:1000] if isinstance(cell, str) and len(cell) > 1))[
            :20
        ]
        units = [
            (text, parse_unit(text))
            for text in texts
            if not (is_number(text) and "000" not in text and "100" not in text)
        ]
        words = [
            text for text, unit in units if not unit.unknown and (unit.has_time or (unit.scale != 1 and unit.words))
        ]
        if words and not any(unit.unknown for _, unit in units):
            context.notes.append(
                f"{table.title(column)} holds {listed(words)}, which is not applied. If that is the unit of a column, "
                "head it with that column's header and the word unit."
            )


def _unclear_words(table: Table, context: Context) -> None:
    """In a mapped header, in a column of remarks, or in one that gives the length of the demand's period."""
    for column in table.columns:
        words = []
        if column.meaning.rank == MAPPED and column.meaning.known and column.role is Role.READ:
            words = [
                found[0]
                for found in re.finditer(UNCLEAR_WORDS, spaced(split_brackets(column.header)[0]).replace("_", " "))
            ]
        elif column.role is Role.UNUSED and own_name(column.header) in REMARKS and not table.is_typed:
            words = [word for cell in column.cells[:1000] for word in unit_words(as_text(cell)[:200])]
        elif (
            column.role is Role.SPARE
            and own_name(column.header) == "period"
            and context.headers.demand in context.unitless
        ):
            words = [column.header]
        if words:
            context.notes.append(
                f"{table.title(column)} says {listed(list(dict.fromkeys(words)))}, which is not applied."
            )


def _other_counts(context: Context) -> None:
    """A cost per pallet or a batch in kg fits only a demand that is counted so."""
    demand = context.origins.get(context.headers.demand)
    counted = parse_unit(f"{demand.meaning.unit} {unit_of(demand.cells[0])}").words if demand else ()
    for word, place in context.converter.seen["unit"].items():
        if demand and word != "piece" and ("unit", word, 1) not in counted:
            context.notes.append(f"{place}: counts by the {word}, so the demand is taken to be counted so too.")
        elif word in ("case", "box", "carton", "pallet") and "lot_multiple" in context.origins:
            context.notes.append(f"{place}: counts by the {word}, so lot_multiple and costs per unit count so too.")


def _business_days(table: Table, context: Context) -> None:
    if context.converter.calendar.keys().isdisjoint(("days_per_week", "days_per_year")):
        for column in table.having(Role.READ):
            if re.search(r"(?i)\b(business|bus\.?|work(ing)?) ?day", column.meaning.unit):
                context.notes.append(
                    f"{table.title(column)} counts working days, and all seven days of the week are taken as such. "
                    "For five, give --calendar days_per_week=5."
                )


def _unread_safety_stock(table: Table, context: Context) -> None:
    """Where a model works the safety stock out, or has none, the table's figure is not in the plan."""
    if "safety_stock" in context.headers.model.parameters:
        return
    phrases = Phrases({"safety_stock": Parameter("safety_stock", "", "", "units")})
    for column in table.having(Role.SPARE, Role.UNUSED) if not table.is_typed else ():
        if next(phrases.within(column.header), None):
            cure = "Add it to them yourself"
            if "service_level" in context.headers.model.parameters:
                cure += ", or give demand_sd and service_level to have one worked out"
            if context.has(table, "service_level", "fill_rate"):
                cure = "The plan has a safety stock of its own, for the service that is asked for"
            context.notes.append(
                f"{table.title(column)} is not read, so the reorder point, the stock and its cost exclude it. {cure}."
            )


def _mixed_currencies(table: Table, context: Context) -> None:
    for column in table.having(Role.UNUSED):
        if squashed(column.header) in ("currency", "crcy", "curr", "waers", "währung"):
            codes = sorted({as_text(cell).upper() for cell in column.cells} - {""})
            if len({parse_unit(code).words or code for code in codes}) > 1:
                context.notes.append(f"{table.title(column)}: has {listed(codes)}, but currencies are not converted.")


def likely_parameter(column: Column, context: Context) -> str | None:
    """The parameter that an unread column's header hints at, if nothing gives it."""
    headers = context.headers
    names = [
        match.meaning.name
        for match in headers.phrases.within(column.header)
        if match.meaning.rank < LAST_RESORT or match.meaning.name == headers.demand
        if match.phrase not in NEEDS_A_UNIT or not match.before  # `Defect rate` is no hint at a production rate
    ]
    names = names[:1] + [name for name, words in DOUBTFUL.items() if own_name(column.header) in words]
    for name in names:
        target = INDIRECT[name][1] if name in INDIRECT else name
        is_wanted = target in context.given if name in ADJUSTS else context.given.keys().isdisjoint(rivals(name))
        if name == "pieces_per_cycle":
            is_wanted = target in context.origins and context.origins[target].meaning.name == "piece_time"
        if target in headers.model.parameters and is_wanted:
            return name
    return None


def _unread_columns(table: Table, context: Context) -> None:
    for column in table.having(Role.SPARE, Role.UNUSED) if not table.is_typed else ():
        name = None if column.remark else likely_parameter(column, context)
        is_result = column.meaning.name in context.headers.model.quantities
        if name and name not in NEEDS and not is_result and (column.role is Role.SPARE or name == "machine"):
            context.notes.append(
                f'{table.title(column)} is not read. If it gives {name}, say so with --column "{name}={column.header}".'
            )


def raise_doubts(table: Table, spread: Mapping[str, Array], context: Context) -> None:
    if table.sheet:
        _blank_cells(table, spread, context)
    _hidden_cells(table, context)
    _missing_units(table, context)
    _unread_units(table, context)
    _unclear_words(table, context)
    _other_counts(context)
    _business_days(table, context)
    _unread_safety_stock(table, context)
    _mixed_currencies(table, context)
    _unread_columns(table, context)
    rates = context.given.get("carrying_rate")
    if rates is not None and rates.dtype != object and (highest := np.fmax.reduce(rates)) >= 1:
        context.notes.append(f"A carrying_rate of {highest:g} means {highest:.0%} of the unit cost. Is a % missing?")


def _mapping_hint(name: str, unused: list[Column], context: Context) -> str:
    numeric = [column.header for column in unused if column.role is Role.SPARE] or [own.header for own in unused]
    likely = [column.header for column in unused if likely_parameter(column, context) == name]
    header = next(iter(likely), near_miss(name, numeric) or (numeric[0] if len(numeric) == 1 else "HEADER"))
    headers = listed([column.header for column in unused], 20)
    return f'Columns not used: {headers}. If one of them holds it, give --column "{name}={header}"'


def with_hints(faults: list[str], table: Table, context: Context) -> list[str]:
    """Where a parameter is missing altogether, list the unused columns and show how to map one."""
    unused = [column for column in table.having(Role.SPARE, Role.UNUSED) if column.header]
    hinted = list(faults)
    for name in context.headers.model.parameters.keys() - context.given.keys():
        hint = context.hints.get(name) or (unused and _mapping_hint(name, unused, context))
        for at in [at for at, fault in enumerate(faults) if hint and f" {name} is missing" in fault][:1]:
            hinted[at] += f". {hint}"
    return hinted
