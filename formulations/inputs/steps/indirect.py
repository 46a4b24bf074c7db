"""Parameters that a table gives by a detour: a yield, a time per piece, OEE, a price per 100."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array
from formulations.core.parameters import NON_NEGATIVE, POSITIVE, Range
from formulations.inputs.context import Context, listed
from formulations.inputs.numbers import LISTED_CELLS, objects
from formulations.inputs.prices import is_per_many, scaled_breaks
from formulations.inputs.tables import Table
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import ADJUSTS, INDIRECT


class Rule(NamedTuple):
    """`apply` takes the column and the parameter so far. `caution` goes into the warning only."""

    words: str
    apply: Callable[[Array, Array], Array]
    allowed: Range = POSITIVE
    caution: str = ""


PERCENTAGE = Range("above 0 and at most 100%", high=1 + 1e-12, includes_low=False, includes_high=True)
FACTOR = Rule("production_rate is multiplied by it", np.multiply, PERCENTAGE)
# In the order of application.
RULES = {
    "good_share": Rule("defect_fraction = 1 - yield", lambda share, _: np.maximum(1 - share, 0), PERCENTAGE),
    "added_scrap": Rule(
        "defect_fraction = s / (1 + s)",
        lambda scrap, _: scrap / (1 + scrap),
        NON_NEGATIVE,
        " In SAP ERP, assembly scrap is added on top. APO divides by the yield; for that, head the column Scrap (%).",
    ),
    "piece_time": Rule("production_rate = 1 / time per piece", lambda time, _: 1 / time),
    "pieces_per_cycle": FACTOR._replace(allowed=POSITIVE),
    "oee": FACTOR._replace(caution=" If it already counts setups or scrap, those are counted twice."),
    "availability": FACTOR,
    "performance": FACTOR._replace(allowed=Range("above 0 and below 200%", high=2, includes_low=False)),
    "cleanup_time": Rule("it is added to setup_time", lambda time, setup: np.nan_to_num(setup) + time, NON_NEGATIVE),
    "price_unit": Rule("unit_cost is divided by it", lambda count, cost: cost / count),
}


def _is_counted_already(name: str, target: str, context: Context) -> bool:
    """`Cost per 100` needs no price unit, and `s/pc` no cavities."""
    other = context.origins.get(target) if name in ("price_unit", "pieces_per_cycle") else None
    unit = other.meaning.unit if other else ""
    return is_per_many(unit) or (name == "pieces_per_cycle" and parse_unit(unit).powers()["unit"] < 0)


def _divide_breaks(table: Table, context: Context) -> None:
    """A price unit holds for the price breaks as it does for the unit cost."""
    column, breaks = context.origins["price_unit"], context.origins["price_breaks"]
    if _is_counted_already("price_unit", "price_breaks", context):
        column.remark = f"not applied to {breaks.header}, which states what it is per"
        context.notes.append(f"{table.title(column)} is {column.remark}.")
        return
    pairs = zip(context.given["price_breaks"], context.given["price_unit"].tolist(), strict=True)
    context.given["price_breaks"] = objects(
        [scaled_breaks(text, 1 / count) if isinstance(text, str) and count > 0 else text for text, count in pairs]
    )
    column.remark = "the prices of price_breaks are divided by it"
    context.notes.append(f"{table.title(column)}: {column.remark}.")


def _derive(name: str, rule: Rule, table: Table, context: Context) -> None:
    column, values, unreadable = context.origins.pop(name), context.given.pop(name), context.unreadable.pop(name)
    target, title = INDIRECT[name][1], table.title(column)
    before = context.given.get(target, np.full(table.count, np.nan))
    if _is_counted_already(name, target, context):
        column.remark = f"not applied, since {context.origins[target].header} states what it is per"
        context.notes.append(f"{title} is {column.remark}.")
        return
    blank, applies = np.isnan(values), rule.allowed.holds(values)
    for at in np.flatnonzero(~blank & ~applies)[:LISTED_CELLS].tolist():
        place = f"{table.place(column, at) or title}: product {context.names[at]}"
        context.faults.append(f"{place}: {column.header} must be {rule.allowed.text}, not {column.cells[at]}")
    if name == "price_unit" and target not in context.given:  # it is there for the price breaks alone
        return
    context.given[target] = before.copy()
    context.given[target][applies] = rule.apply(values[applies], before[applies])
    context.unreadable[target] = context.unreadable.get(target, np.False_) | unreadable | (~blank & ~applies)
    context.origins.setdefault(target, column)
    column.remark = "; ".join(filter(None, (column.remark, rule.words)))
    spared = [context.names[at] for at in np.flatnonzero(blank).tolist()] if name in ADJUSTS else []
    context.notes.append(f"{title}: {rule.words}.{rule.caution}" + f" It is blank for {listed(spared)}." * bool(spared))


def derive_parameters(table: Table, context: Context) -> None:
    if table.giving("price_unit") and {"price_unit", "price_breaks"} <= context.origins.keys():
        _divide_breaks(table, context)
    for name, rule in RULES.items():
        if name in context.origins and context.origins[name].meaning.known:
            _derive(name, rule, table, context)
