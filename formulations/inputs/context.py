"""What the steps of reading share."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from formulations.core.data import Array
from formulations.core.parameters import Parameter
from formulations.inputs.headers import Headers
from formulations.inputs.numbers import CellReader
from formulations.inputs.tables import Column, Table
from formulations.inputs.units import Converter


@dataclass
class Context:
    """How to read, what has been read, and what there is to say about it.

    `stated` are the names under [parameters], and `forced` those of --set. `given` has one entry per product
    in each column, NaN where absent, and `unreadable` marks the cells that a fault has been told for.
    `origins` are the columns that they came from, and `unitless` the names with a value that lacks its unit
    of time. `period_length` is what the labels of the `periods` show, such as `month`. `hints` say where a
    missing parameter may be found. Products that are `singled_out` have entries of their own, and are never left out.
    """

    headers: Headers
    converter: Converter
    decimal: str | None
    faults: list[str]
    notes: list[str]
    stated: Collection[str] = ()
    forced: Collection[str] = ()
    mark: str | None = None
    names: Sequence[str] = ()
    descriptions: Sequence[str] = ()
    left_out: list[str] = field(default_factory=list)
    periods: Sequence[str | int] = ()
    period_length: str = ""
    given: dict[str, Array] = field(default_factory=dict)
    unreadable: dict[str, Array] = field(default_factory=dict)
    origins: dict[str, Column] = field(default_factory=dict)
    unitless: set[str] = field(default_factory=set)
    hints: dict[str, str] = field(default_factory=dict)
    singled_out: Collection[str] = ()

    def has(self, table: Table, *names: str) -> bool:
        """Whether anything gives one of these."""
        return any(table.giving(name) or name in self.stated or name in self.forced for name in names)

    def reader(
        self, table: Table, column: Column, declared: Parameter | str | None, converter: Converter | None = None
    ) -> CellReader:
        doubtful = table.sheet.doubtful if table.sheet else ","
        converter = converter or self.converter
        return CellReader(converter, declared, table.title(column), column.meaning.unit, self.mark, doubtful)

    def locate(self, table: Table, column: Column, product: int) -> str:
        place, period = table.place(column, product), column.meaning.period
        name = column.meaning.name + (f" in {period.label}" if period else "")
        return f"{place}{': ' if place else ''}product {self.names[product]}: {name}"


def listed(words: Sequence[object], most: int = 5) -> str:
    return ", ".join(map(str, words[:most])) + (f" and {len(words) - most} more" if len(words) > most else "")
