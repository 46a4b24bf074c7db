"""Parameters that a table gives by a detour: a yield, a time per piece, OEE, a price per 100."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from formulations.core.data import Array
from formulations.inputs.context import Context
from formulations.inputs.numbers import LISTED_CELLS
from formulations.inputs.tables import Table
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import INDIRECT

# In the order of application: the highest value, the rule in words, and the rule, from (column, parameter so far).
Rule = tuple[float, str, Callable[[Array, Array], Array]]
SLOWS: Rule = (2.0, "production_rate is multiplied by it", lambda share, rate: rate * share)
RULES: dict[str, Rule] = {
    "good_share": (1.0, "defect_fraction = 1 - yield", lambda share, _: 1 - share),
    "added_scrap": (
        np.inf,
        "defect_fraction = s / (1 + s), since SAP ERP's assembly scrap s is added on top. SAP APO divides by the "
        "yield instead; for its figures, head the column Scrap (%)",
        lambda scrap, _: scrap / (1 + scrap),
    ),
    "piece_time": (np.inf, "production_rate = 1 / time per piece", lambda time, _: 1 / time),
    "pieces_per_cycle": (np.inf, SLOWS[1], SLOWS[2]),
    "oee": (1.0, f"{SLOWS[1]}. If it already counts setups or scrap, those are counted twice", SLOWS[2]),
    "availability": (1.0, *SLOWS[1:]),
    "performance": SLOWS,
    "cleanup_time": (np.inf, "it is added to setup_time", lambda time, setup: np.nan_to_num(setup) + time),
    "price_unit": (np.inf, "unit_cost is divided by it", lambda count, cost: cost / count),
}
MAY_BE_ZERO = ("added_scrap", "cleanup_time")


def _is_counted_already(name: str, context: Context) -> bool:
    """`Cost per 100` needs no price unit, and `s/pc` no cavities."""
    other = context.origins.get({"price_unit": "unit_cost", "pieces_per_cycle": "production_rate"}.get(name, ""))
    unit = parse_unit(other.meaning.unit if other else "")
    return unit.scale < 1 or (name == "pieces_per_cycle" and unit.powers()["unit"] < 0)


def derive_parameters(table: Table, context: Context) -> None:
    given = context.given
    for name, (highest, words, rule) in RULES.items():
        column, target = context.origins.get(name), INDIRECT[name][1]
        if not column or not column.meaning.known:
            continue
        values, unreadable = given.pop(name), context.unreadable.pop(name)
        del context.origins[name]
        if _is_counted_already(name, context):
            column.remark = f"not applied, since {context.origins[target].header} states what it is per"
            context.notes.append(f"{table.title(column)} is {column.remark}.")
            continue
        if values.dtype == object:
            context.faults.append(f"{table.title(column)}: must hold numbers; give a distribution as {target}")
            continue
        wrong = (
            (values < 0) | (values > highest + 1e-12) | np.isinf(values) | ((values == 0) & (name not in MAY_BE_ZERO))
        )
        for at in np.flatnonzero(wrong)[:LISTED_CELLS].tolist():
            bounds = ("0 or more" if name in MAY_BE_ZERO else "above 0") + f" and at most {highest:.0%}" * (highest < 9)
            place = table.place(column, at) or table.place(column)
            context.faults.append(
                f"{place}: product {context.names[at]}: {column.header} must be {bounds}, not {column.cells[at]}"
            )
        before = given.get(target, np.full(table.count, np.nan))
        applies = ~np.isnan(values) & ~wrong
        if (
            target in given
            and (blank := np.flatnonzero(np.isnan(values) & (before == before))).size
            and name not in list(RULES)[:3]
        ):
            words += f". It is blank, and so not applied, for {len(blank)} product(s), first {context.names[blank[0]]}"
        given[target] = before.copy()
        given[target][applies] = rule(values[applies], before[applies])
        context.unreadable[target] = context.unreadable.get(target, np.False_) | unreadable | wrong
        context.origins.setdefault(target, column)
        column.remark = "; ".join(filter(None, (column.remark, words.split(". ")[0].split(", since")[0])))
        context.notes.append(f"{table.title(column)}: {words}.")
