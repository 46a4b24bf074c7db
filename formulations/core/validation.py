"""Check given columns against a model's declarations, and fill in the defaults."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from formulations.core.data import Amount, Array, Data
from formulations.core.distributions import Distribution, simplest
from formulations.core.model import Model
from formulations.core.parameters import CHANGEOVERS, LOT_LIMITS, MACHINE, Parameter

LISTED_PRODUCTS = 10
Locate = Callable[[str, int], str]


def complete(
    model: Model,
    variant: str,
    names: Sequence[str],
    given: Mapping[str, Array],
    decided: Mapping[str, tuple[Array, Array]],
    locate: Locate | None = None,
    unreadable: Mapping[str, Array] | None = None,
) -> tuple[Data, list[str]]:
    """The product table with defaults, and every fault in it.

    A given column is of floats, or of objects where it holds distributions or text; one that varies by period
    is products by periods. `locate(column, product)` names a cell's place in its file. `unreadable` marks
    cells that the reader has complained of already.
    """
    checker = _Checker(names, locate, unreadable or {})
    columns: dict[str, Any] = {name: column for name, column in given.items() if name in model.parameters}
    own = {name: column for name, column in given.items() if name not in model.parameters}
    for name, (low, high) in decided.items():
        # A decided parameter needs no value; one that is given is where the search begins.
        start = _means(given[name]) if name in given else np.nan
        inside = np.where(np.isnan(start), (low + high) / 2, np.clip(start, low, high))
        columns[name] = np.where(np.isnan(low), given.get(name, np.nan), inside)
    texts = {name: checker.parsed(own, columns.get(name)) for name, own in model.parameters.items() if own.parse}
    if "carrying_rate" in columns:
        columns["holding_cost"] = checker.carried_holding_cost({**columns, **_replaced(model, columns, texts)})
    checker.companions(
        model, {**columns, **{name: np.fmax(high, _means(columns[name])) for name, (_, high) in decided.items()}}
    )
    periods = max((column.shape[1] for column in given.values() if column.ndim == 2), default=1)
    for name, parameter in model.parameters.items():
        column = columns.get(name)
        if parameter.random:
            column, columns["defect_distribution"] = checker.split_distributions(parameter, column)
        columns[name] = texts[name] if parameter.parse else checker.filled(parameter, column)
        if parameter.default_from:
            columns[name] = np.where(
                np.isnan(columns[name]).T, columns[parameter.default_from], np.transpose(columns[name])
            ).T
        if parameter.by_period:
            columns[name] = np.broadcast_to(np.transpose(columns[name]), (periods, len(names))).T
    if all(map(model.has, LOT_LIMITS)) and given.keys() & {"min_lot", "max_lot"}:
        checker.lot_limits(
            *(np.broadcast_to(columns[name], len(names)) for name in ("min_lot", "max_lot", "lot_multiple"))
        )
    if model.has(CHANGEOVERS):  # they name the product that comes before
        columns["product_name"] = np.array(names[:], dtype=object)
    if model.has(MACHINE) and "machine" in given:
        blank = np.equal(columns["machine"], None)  # type: ignore[call-overload]
        checker.report("machine", blank & ~blank.all(), lambda _: "is missing, while other products name theirs")
    return Data(columns, len(names), variant, own), checker.faults


def _replaced(model: Model, columns: Mapping[str, Array], texts: Mapping[str, Array]) -> dict[str, Array]:
    """The numbers that texts replace. A text with a fault counts as 1, so that the fault is told once."""
    replaced = {}
    for name, parsed in texts.items():
        if (other := model.parameters[name].replaces) and name in columns:
            stated = [1.0 if own is None else float(own) for own in parsed]
            replaced[other] = np.where(columns[name] == columns[name], stated, columns.get(other, np.nan))
    return replaced


def _means(column: Array) -> Array:
    if column.dtype != object:
        return column
    return np.array([cell.mean if isinstance(cell, Distribution) else cell for cell in column], dtype=float)


class _Checker:
    def __init__(self, names: Sequence[str], locate: Locate | None, unreadable: Mapping[str, Array]) -> None:
        self.names = names
        self.locate = locate
        self.unreadable = unreadable
        self.faults: list[str] = []

    def report(self, name: str, wrong: Array, cause: Callable[[int], str]) -> None:
        wrong = np.asarray(wrong.any(axis=1)) if wrong.ndim == 2 else wrong
        products = np.flatnonzero(wrong & ~self.unreadable.get(name, np.False_)).tolist()
        everywhere = len(products) == len(self.names) > 1
        if everywhere and len({cause(product) for product in products[:1000]}) == 1:
            self.faults.append(f"every product: {name} {cause(0)}")
            return
        for product in products[:LISTED_PRODUCTS]:
            place = self.locate(name, product) if self.locate else ""
            prefix = f"{place}: " if place else ""
            self.faults.append(f"{prefix}product {self.names[product]}: {name} {cause(product)}")
        if len(products) > LISTED_PRODUCTS:
            self.faults.append(f"{name}: {len(products) - LISTED_PRODUCTS} more products have such a fault")

    def carried_holding_cost(self, columns: Mapping[str, Array]) -> Array:
        absent = np.full(len(self.names), np.nan)
        rate, holding = columns["carrying_rate"], columns.get("holding_cost", absent)
        unit_cost = np.nan_to_num(columns.get("unit_cost", absent))
        if holding.ndim == 2 or unit_cost.ndim == 2:
            rate, holding, unit_cost = (own.reshape(len(own), -1) for own in (rate, holding, unit_cost))
        carried = ~np.isnan(rate)
        self.report("carrying_rate", carried & ~np.isnan(holding), lambda _: "contradicts holding_cost; give one")
        self.report("carrying_rate", carried & (unit_cost == 0), lambda _: "needs a unit_cost above 0")
        return np.where(carried, np.abs(rate * unit_cost), holding)

    def companions(self, model: Model, columns: Mapping[str, Array]) -> None:
        for name, parameter in model.parameters.items():
            if parameter.needed_with in columns:
                other, own = _means(columns[parameter.needed_with]), _means(columns.get(name, np.array(np.nan)))
                cause = f"is missing ({parameter.meaning}); it is needed with a {parameter.needed_with}"
                self.report(name, (other > 0) & (other < np.inf) & ~np.isfinite(own), lambda _, cause=cause: cause)  # type: ignore[misc]

    def lot_limits(self, least: Array, most: Array, pack: Array) -> None:
        crossed = (least > most) & (most > 0)
        self.report("min_lot", crossed, lambda j: f"{least[j]:.10g} is above its max_lot, {most[j]:.10g}")
        fewest = pack * np.maximum(np.ceil(least / np.where(pack > 0, pack, 1) - 1e-9), 1)
        self.report(
            "max_lot",
            ~crossed & (most > 0) & (fewest > most * (1 + 1e-9)),
            lambda j: f"{most[j]:.10g} is below the smallest lot of whole packs that is allowed, {fewest[j]:.10g}",
        )

    def split_distributions(self, parameter: Parameter, column: Array | None) -> tuple[Array | None, Array]:
        distributions = np.full(len(self.names), None, dtype=object)
        if column is None or column.dtype != object:
            return column, distributions
        causes = [cell.fault() if isinstance(cell, Distribution) else None for cell in column]
        wrong = np.array([cause is not None for cause in causes])
        self.report(parameter.name, wrong, lambda product: f"{column[product]} {causes[product]}")
        cells = np.where(wrong, 0.0, column)
        for product, cell in enumerate(cells):
            if isinstance(cell, Distribution):
                cells[product] = simplest(cell)
                distributions[product] = cell if cells[product] is cell else None
        return _means(cells), distributions

    def parsed(self, parameter: Parameter, column: Array | None) -> Array:
        """Each text as the parameter's own `parse` reads it."""
        if column is None and parameter.default is not None:
            return np.broadcast_to(np.array(None), len(self.names))
        values, causes = np.full(len(self.names), None), np.full(len(self.names), "", dtype=object)
        parse = cache(parameter.parse or str)
        for product, cell in enumerate([np.nan] * len(self.names) if column is None else column):
            try:
                if cell == cell:
                    values[product] = parse(cell) if isinstance(cell, str) else cell
                elif parameter.default is None:
                    causes[product] = f"is missing ({parameter.meaning})"
            except ValueError as error:
                causes[product] = f"{str(cell)[:60]!r} {error}"
        self.report(parameter.name, causes != "", causes.__getitem__)
        return values

    def filled(self, parameter: Parameter, column: Array | None) -> Amount:
        name, allowed, default = parameter.name, parameter.allowed, parameter.default
        if column is None and default is not None:
            return default
        values = np.full(len(self.names), np.nan) if column is None else column
        if values.dtype == object:
            random = np.array([isinstance(cell, Distribution) for cell in values])
            self.report(name, random, lambda product: f"must be a number in this model, not {values[product]}")
            values = np.where(random, 0.0, values).astype(float)
        # Two passes over the column settle the usual case; NaN fails both.
        if allowed.whole or not (allowed.holds(values.min()) and allowed.holds(values.max())):
            missing = np.isnan(values)
            with np.errstate(invalid="ignore"):
                wrong = ~missing & ~allowed.holds(values)
            self.report(name, wrong, lambda product: _out_of_range(parameter, values[product]))
            if default is None:
                self.report(name, missing, lambda _: f"is missing ({parameter.meaning})")
            else:
                values = np.where(missing, default, values)
        if parameter.plant_wide and not np.array_equal(values[1:], values[:-1], equal_nan=True):
            self.faults.append(f"{name} is one value for the whole plant, but the products give different ones")
        return values


def _out_of_range(parameter: Parameter, value: Amount) -> str:
    if isinstance(value, np.ndarray):
        period = int(np.argmin(parameter.allowed.holds(value)))
        return f"in period {period + 1} {_out_of_range(parameter, np.take(value, period))}"
    if np.isinf(value) and not parameter.allowed.includes_high:
        return f"must be finite, not {value:g}"
    cause = f"must be {parameter.allowed.text}, not {value:g}"
    if parameter.allowed.high == 1 and 1 <= value <= 100:
        if value in (1, 100) and not parameter.allowed.includes_high:
            return f"{cause}; it must stay below 100%"
        return f"{cause}, which is {100 * value:g}%; for {value:g} percent write {value:g}% or {value / 100:g}"
    return cause
