"""Values given by name: [parameters] under the table's columns, --set over them, and [fix] and [decide]."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from formulations.core.additions import FOR_ONE_PRODUCT, entries_by_product
from formulations.core.data import Array
from formulations.core.distributions import Distribution
from formulations.core.errors import near_miss, suggest
from formulations.core.parameters import Parameter
from formulations.core.records import Entries
from formulations.inputs.context import Context
from formulations.inputs.numbers import CellReader, Unreadable, objects, shown, unit_of
from formulations.inputs.phrases import CERTAIN
from formulations.inputs.steps.misspellings import MISSPELT
from formulations.inputs.units import parse_unit

ALTERNATIVES = {"holding_cost": "carrying_rate", "carrying_rate": "holding_cost"}


def is_missing(column: Array) -> Array:
    return column != column


class Values:
    """`spread` marks, for each name, the products whose value is not the table's."""

    def __init__(self, context: Context) -> None:
        self.model, self.headers, self.context = context.headers.model, context.headers, context
        self.converter, self.decimal = context.converter, context.decimal
        self.shared: list[str] = []
        self.unclaimed: list[str] = []
        self.spread: dict[str, Array] = {}

    def read(self, place: str, value: Any, expected: Parameter | str | None, header_unit: str = "") -> Any:
        """A number, distribution, text or list, or None after a fault."""
        try:
            if isinstance(value, Unreadable):
                raise ValueError(value.cause)
            return CellReader(self.converter, expected, place, header_unit, self.decimal).value(value)
        except ValueError as error:
            self.context.faults.append(f"{place}{'' if isinstance(value, Unreadable) else ' ' + shown(value)} {error}")
            return None

    def _is_accepted(self, section: str, name: str, value: Any) -> bool:
        if name == "changeovers" and name in self.model.parameters:
            self.context.faults.append(f"{section} changeovers are a table of their own; give them with --changeovers")
            return False
        if name in self.model.parameters or (name in self.headers.used and name not in self.model.quantities):
            return True
        fault = f"{section} unknown parameter {name!r}{suggest(name, self.model.parameters)}"
        option = next((own for own in self.model.options if name in (result.name for result in own.quantities)), None)
        if option:
            inputs = ", ".join(own.name for own in option.parameters)
            self.context.faults.append(f"{section} {name} is a result, not a parameter; it follows from {inputs}")
        elif name in self.model.quantities:
            self.context.faults.append(f"{section} {name} is a decision, not a parameter; hold it with [fix] or --fix")
        elif near_miss(name, self.model.parameters, MISSPELT) or not isinstance(value, int | float | str):
            self.context.faults.append(fault)
        else:
            self.unclaimed.append(fault)  # only an extension could still make use of it
            return True
        return False

    def lay(self, section: str, entries: Entries, overrides: bool) -> None:
        context, count = self.context, len(self.context.names)
        in_table = {name: ~is_missing(column) for name, column in context.given.items() if name in ALTERNATIVES}
        stated = set()
        for key, products, value in entries_by_product(section.strip("[]"), entries, context.names, context.faults):
            meaning = self.headers.meaning(key)
            name = meaning.name if meaning.name in self.model.parameters and meaning.rank <= CERTAIN else key
            if value is None or not self._is_accepted(section, name, value):
                continue
            if isinstance(products, slice) and name in stated:
                context.faults.append(f"{section} {key!r} gives {name} a second time")
            stated.add(name)
            parameter = self.model.parameters.get(name)
            number = self.read(f"{section} {name}", value, parameter, meaning.unit if parameter else "")
            if name == "carrying_rate" and not parse_unit(f"{meaning.unit} {unit_of(value)}").has_time:
                context.unitless.add(name)
            if not parameter and name not in context.given and isinstance(products, slice):
                self.shared.append(name)
            elif not isinstance(products, slice) and name in self.shared:
                self.shared.remove(name)
            if isinstance(number, Distribution) and not parameter:
                context.faults.append(f"{section} {name} must be a number")
                number = None
            chosen = np.zeros(count, dtype=bool)
            chosen[products] = True
            column = context.given.get(name, np.full(count, np.nan))
            other = ALTERNATIVES.get(name, "")
            if not overrides and isinstance(products, slice):
                chosen &= is_missing(column) & ~in_table.get(other, np.False_)
            elif other in context.given and other not in stated:
                context.given[other] = np.where(chosen, np.nan, context.given[other])
            if number is None or isinstance(number, float):
                column = np.where(chosen, np.nan if number is None else number, column)
            else:
                column = np.where(chosen, objects([number]), column)
            context.given[name], self.spread[name] = column, self.spread.get(name, np.False_) | chosen
            if number is None:
                context.unreadable[name] = context.unreadable.get(name, np.False_) | chosen

    def spread_plant_wide(self) -> None:
        """A plant-wide value may stand in one row of the table only."""
        for name, column in self.context.given.items():
            parameter = self.model.parameters.get(name)
            if parameter and parameter.plant_wide and len(stated := set(column[~is_missing(column)])) == 1:
                self.context.given[name] = np.repeat(objects(list(stated)).astype(column.dtype), len(column))

    def stack_periods(self) -> None:
        """Turn each column that holds lists into products by periods. All lists must be equally long."""
        context, first = self.context, "the forecast"
        for name, parameter in self.model.parameters.items():
            column = context.given.get(name)
            if not parameter.by_period or column is None or column.dtype != object:
                continue
            cells = column.copy()
            for product, cell in enumerate(column):
                if isinstance(cell, tuple):
                    is_shared = all(own is cell for own in column)
                    place = name if is_shared else f"product {context.names[product]}: {name}"
                    if not context.periods:
                        context.periods, first = range(1, len(cell) + 1), place.replace(":", "'s")
                    if len(cell) != len(context.periods):
                        context.faults.append(
                            f"{place} has {len(cell)} periods, but {first} has {len(context.periods)}"
                        )
                        cells[product] = 1.0  # any allowed number, so that one fault is told once
            if any(isinstance(cell, tuple) for cell in cells):
                context.given[name] = np.array(
                    [np.broadcast_to(cell, len(context.periods)) for cell in cells], dtype=float
                )
            else:
                context.given[name] = cells.astype(float)

    def converted(self, section: str, entries: Entries) -> dict[str, Any]:
        """[fix] or [decide] with its units converted. An entry with a fault is dropped."""
        declared = self.model.declared

        def convert(place: str, value: Any, unit: Parameter | str) -> Any:
            if isinstance(value, Mapping):
                parts = {key: convert(place, own, unit) for key, own in value.items() if not isinstance(own, Mapping)}
                return {key: own for key, own in {**value, **parts}.items() if own is not None}
            if isinstance(value, list | tuple):
                bounds = [self.read(place, own, unit) for own in value]
                return None if None in bounds else bounds
            return self.read(place, value, unit)

        kept: dict[str, Any] = {}
        for key, value in entries.items():
            name = match[1] if (match := FOR_ONE_PRODUCT.fullmatch(key)) else key
            own, known = value, declared.get(name)
            if known:  # a quantity by period takes a list as text, as such a parameter does
                expected = Parameter(name, "", "", known.unit, by_period=True) if known.by_period else known.unit
                own = convert(f"[{section}] {key}", value, expected)
            kept |= {} if own is None else {key: own}
        return kept
