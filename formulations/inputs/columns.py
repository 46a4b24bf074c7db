"""From a table's cells to names and columns of numbers, with every fault that shows on the way."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from formulations.core.data import Array, NumberedNames
from formulations.core.errors import near_miss
from formulations.inputs.headers import NAME, SYNONYMS, Headers, Meaning, squashed
from formulations.inputs.numbers import LISTED_CELLS, CellReader, Unreadable, is_empty, marks_in, shown
from formulations.inputs.tables import Table
from formulations.inputs.units import Converter, parse_unit
from formulations.models import find_model, model_names

TOTALS = re.compile(
    r"(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|gesamt(summe)?|somme|suma|average|mean)\W*(\(.*\))?|Σ",
    re.IGNORECASE,
)
# These may be a product's name, so the row must also add up those above it.
MAYBE_TOTALS = re.compile(r"\b((sub)?totals?|sum|summe|ergebnis)\b|^all\b", re.IGNORECASE)
MISSPELT = 0.8


@dataclass
class Columns:
    """`unused` maps each header that nothing reads to its column's name, if it holds numbers."""

    names: Sequence[str] = ()
    given: dict[str, Array] = field(default_factory=dict)
    unreadable: dict[str, Array] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)
    unused: dict[str, str | None] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    periods: Sequence[str | int] = ()


def _filled(cells: Any) -> Array:
    if isinstance(cells, np.ndarray):
        return cells == cells
    return np.array([not is_empty(cell) for cell in cells])


class ColumnReader:
    def __init__(self, table: Table, headers: Headers, converter: Converter, ignored: Collection[str]) -> None:
        self.table, self.headers, self.converter, self.model = table, headers, converter, headers.model
        self.found = Columns()
        skipped = set(map(squashed, ignored))
        self.meanings = {
            position: headers.meaning(title) if title else Meaning("", known=False)
            for position, title in enumerate(table.headers)
            if not title or squashed(title) not in skipped
        }

    def locate(self, column: int, name: str, product: int) -> str:
        place = self.table.place(column, product)
        return f"{place}{': ' if place else ''}product {self.found.names[product]}: {name}"

    def read(self, decimal: str | None) -> Columns:
        self._read_names()
        self._claim_columns()
        needed = {name: position for name, position in self.found.positions.items() if self._is_needed(name)}
        mark = decimal or self._decimal_mark(needed)
        order = {name: position for position, name in enumerate(self.model.parameters)}
        for name in sorted(self.found.positions, key=lambda name: order.get(name, len(order))):
            self._read_column(name, self.found.positions[name], mark)
        self._refuse_totals()
        return self.found

    def _is_needed(self, name: str) -> bool:
        return name in self.model.parameters or name in self.headers.used

    def _read_names(self) -> None:
        table, faults = self.table, self.found.faults
        ranked = sorted((meaning.rank, position) for position, meaning in self.meanings.items() if meaning.name == NAME)
        self.named = np.zeros(table.count, dtype=bool)
        if not ranked:
            self.found.names = NumberedNames(table.count)
            return
        column = ranked[0][1]
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            faults.append(f"{table.place(ranked[1][1])}: a duplicate column; {table.headers[column]!r} stands twice")
        del self.meanings[column]
        cells = table.columns[column]
        self.named = _filled(cells)
        names = [
            cell if type(cell) is str else f"{cell:.15g}" if type(cell) in (float, np.float64) else str(cell)
            for cell in cells
        ]
        for product in np.flatnonzero(~self.named).tolist():
            names[product] = f"P{product + 1}"
        self.found.names = names
        wrong = [(product, cell) for product, cell in enumerate(cells) if isinstance(cell, Unreadable | list | dict)]
        for product, cell in wrong[:LISTED_CELLS]:
            cause = cell.cause if isinstance(cell, Unreadable) else "must be text"
            faults.append(f"{table.place(column, product) or f'product {product + 1}'}: the name {cause}")
        if len(set(names)) < len(names) and not wrong:
            self._report_duplicates(names, column)

    def _report_duplicates(self, names: list[str], column: int) -> None:
        table, first = self.table, {}  # type: ignore[var-annotated]
        repeats = [(j, first[name]) for j, name in enumerate(names) if first.setdefault(name, j) != j]
        for product, earlier in repeats[:LISTED_CELLS]:
            here = table.place(column, product) or f"product number {product + 1}"
            there = f"row {table.rows[earlier]}" if table.rows else f"number {earlier + 1}"
            self.found.faults.append(
                f"{here}: a duplicate product; {shown(names[product])} is also the name of {there}"
            )

    def _claim_columns(self) -> None:
        table, found = self.table, self.found
        reserved = {*self.model.quantities, "objective", NAME, ""}
        for position, meaning in self.meanings.items():
            title = table.headers[position] or f"{table.place(position).rpartition(', ')[2]} (no header)"
            if meaning.name in found.positions and self._is_needed(meaning.name):
                first = table.headers[found.positions[meaning.name]]
                found.faults.append(
                    f"{table.place(position)}: a duplicate column; {first!r} and {title!r} both give {meaning.name}"
                )
            elif meaning.name in reserved or meaning.name in found.positions:
                found.unused[title] = None
            else:
                found.positions[meaning.name] = position
                if not self._is_needed(meaning.name):
                    found.unused[title] = meaning.name
        for name in found.unused.values():
            if name and self.meanings[found.positions[name]].rank == 0:
                self._refuse_misspelling(name, found.positions[name])
        matched = {self.headers.mapped(title) for title in table.headers}
        for key, value in self.headers.mapping.items():
            if key not in matched:
                found.faults.append(f"[columns] {key}: {table.source} has no column {value!r}")
            elif (
                not self._is_needed(key)
                and not self._is_needed(value)
                and (match := near_miss(key, self.model.parameters, MISSPELT))
            ):
                found.faults.append(f"[columns] unknown parameter {key!r}; did you mean {match}?")

    def _refuse_misspelling(self, name: str, position: int) -> None:
        """An unused column that is nearly a parameter, and has values where that parameter has none."""
        parameters, table = self.model.parameters, self.table
        spellings = {
            word.replace(" ", "_"): own
            for own in parameters
            for word in (*SYNONYMS.get(own, ()), own)
            if len(word) > 8 or word == own
        }
        match = near_miss(name, spellings, MISSPELT)
        if not match or any(name in find_model(other).parameters for other in model_names()):
            return
        meant, only_here = spellings[match], _filled(table.columns[position])
        if meant in self.found.positions:
            only_here &= ~_filled(table.columns[self.found.positions[meant]])
        if only_here.any():
            place = table.place(position) or ""
            place = place if table.rows else f"product {self.found.names[int(only_here.argmax())]}"
            self.found.faults.append(
                f"{place}: unknown parameter {table.headers[position]!r}; did you mean {meant}? "
                "If not, list it under ignore_columns, or use --ignore-column"
            )

    def _decimal_mark(self, needed: dict[str, int]) -> str | None:
        table = self.table
        texts = {
            position: table.columns[position]
            for name, position in needed.items()
            if not isinstance(table.columns[position], np.ndarray)
            and not (name in self.model.parameters and self.model.parameters[name].parse)
        }
        if table.separator not in ("", ";"):
            # Without a comma, only a second point within a cell could show that points group the digits.
            joined = (" ".join(cells) for cells in texts.values())
            if not any("," in text or re.search(r"\.\d{3}\.", text) for text in joined):
                return None
        marks = marks_in(
            (cells, lambda j, own=position: table.place(own, j) or f"product {self.found.names[j]}")
            for position, cells in texts.items()
        )
        if len(marks) > 1:
            self.found.faults.append(
                f"the decimal mark is a point for {marks['.']}, but a comma for {marks[',']}; use one of them"
            )
        return next(iter(marks)) if len(marks) == 1 else None

    def _read_column(self, name: str, position: int, mark: str | None) -> None:
        table, found, meaning = self.table, self.found, self.meanings[position]
        parameter, is_needed = self.model.parameters.get(name), self._is_needed(name)
        # An unused column must not decide the problem's units, or be blamed for them.
        converter = self.converter if is_needed else Converter(self.converter.time_unit, self.converter.calendar)
        place = f"{table.place(position)} ({table.headers[position]})" if table.rows else table.place(position)
        doubtful = ".," if table.separator == ";" else ","
        reader = CellReader(converter, parameter, place, meaning.unit, mark, doubtful)
        if parameter and (fault := parse_unit(meaning.unit).fault(parameter.unit)):
            found.faults.append(f"{place}: {name} is refused: {fault}")
            found.given[name], found.unreadable[name] = (np.full(table.count, np.nan), np.ones(table.count, dtype=bool))
            return
        cells = table.columns[position]
        if not is_needed and reader.column(cells[:20], str)[2]:
            found.unused[table.headers[position]] = None
            return
        values, unreadable, faults = reader.column(cells, partial(self.locate, position, name))
        if not parameter and values.dtype == object:
            faults, values = (
                [f"{place}: a column of your own holds numbers, not distributions"],
                np.zeros(table.count),
            )
        if name == next(iter(self.model.parameters)) and parse_unit(meaning.unit).powers()["time"]:
            converter.demand_header_has_unit = True
        if is_needed or not (faults or converter.time_unit != self.converter.time_unit):
            found.given[name], found.unreadable[name] = values, unreadable
            found.faults += faults
        else:
            found.unused[table.headers[position]] = None

    def _adds_up_rows_above(self, product: int) -> bool:
        numeric = [values for values in self.found.given.values() if values.dtype != object and values[product] > 0]
        sums = ((np.nancumsum(values[:product][::-1])[1:], values[product]) for values in numeric)
        return any(np.isclose(above, own, rtol=1e-6, atol=0).any() for above, own in sums)

    def _refuse_totals(self) -> None:
        table, found = self.table, self.found
        if not table.rows:
            return
        totals = (
            [j for j, name in enumerate(found.names) if len(name) < 40 and TOTALS.fullmatch(name)]
            if self.named.any()
            else []
        )
        maybe = [j for j, name in enumerate(found.names) if MAYBE_TOTALS.search(name)] if self.named.any() else []
        totals += [j for j in maybe[:100] if j not in totals and self._adds_up_rows_above(j)]
        if table.count > 2 and not self.named[-1]:
            numeric = [values for values in found.given.values() if values.dtype != object and values[-1] > 0]
            adds_up = [bool(np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-6, atol=0)) for values in numeric]
            if any(adds_up) and (self.named.any() or (all(adds_up) and table.count > 3)):
                totals.append(table.count - 1)
        for product in totals[:LISTED_CELLS]:
            found.faults.insert(0, f"{table.place(None, product)}: looks like a totals row, not a product; delete it")
        for name in self.model.parameters if totals else ():
            found.unreadable.setdefault(name, np.zeros(table.count, dtype=bool))[totals] = True
