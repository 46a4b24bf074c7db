"""Four programs for Taleizadeh, Najafi and Niaki (2010)."""

from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo

from formulations.core.algebra import Rows, decision, expressions, surplus
from formulations.models.classic.programs import backorder_levels, keep_peak_stock_positive, stock_costs
from formulations.models.scrap_capacity.plant import load

Named = Callable[[str, Any], Mapping[str, Any]]


def _scrap_rate(p: Any) -> Any:
    """The factor θ of Eq. 18, which Eqs. 19, 28 and 35 drop."""
    return 1.0 if p.published else p.production_rate * p.defect_fraction


def _scrap_holding(m: Any, p: Any) -> Any:
    """Eq. 18."""
    return p.holding_cost * _scrap_rate(p) * load(p) ** 2 / 2 * m.cycle_time


def _swing(m: Any, p: Any) -> Any:
    """Peak stock plus backorders (Eq. 3)."""
    return p.demand_rate * (1 - load(p)) * m.cycle_time


def _finish(m: Any, rows: Rows, stock: Named, cycles_per_time: Any = None) -> None:
    """What all four share: lots (Eq. 9), the other costs (Eqs. 10, 26, 27) and capacity (Eq. 29)."""
    extra = surplus(m, rows)
    frequency = 1 / m.cycle_time if cycles_per_time is None else cycles_per_time

    def named(product: str, p: Any) -> dict[str, Any]:
        needed = p.demand_rate / (1 - p.defect_fraction)
        lot_size = needed * m.cycle_time + extra[product]
        written_off = extra[product] / m.cycle_time if p.has_packs else 0.0
        return {
            "lot_size": lot_size,
            "run_time": 1 / p.production_rate * lot_size,
            "setup": (p.setup_cost + p.cycle_setup_cost / len(rows)) * frequency,
            "production": p.unit_cost * (needed + written_off),
            "disposal": p.disposal_cost * (p.defect_fraction * needed + written_off),
            **stock(product, p),
        }

    expressions(m, rows, named)
    margin = next(iter(rows.values())).load_margin
    setups = sum(p.setup_time for p in rows.values())
    utilisation = sum(load(p) for p in rows.values())
    overrun = sum(extra[product] / p.production_rate for product, p in rows.items())
    m.utilisation = pyo.Expression(expr=utilisation)
    m.min_cycle_time = pyo.Expression(expr=setups / (1 - utilisation - margin + 1e-300))
    m.capacity = pyo.Constraint(expr=(utilisation + margin - 1) * m.cycle_time + setups + overrun <= 0)
    keep_peak_stock_positive(m, rows)


def _common_cycle(m: Any) -> None:
    decision(m, "cycle_time", None, lambda p: p.start_cycle_time)


def _sawtooth(m: Any, p: Any, owed: Any) -> dict[str, Any]:
    """Eqs. 14, 18 and 23."""
    costs = stock_costs(p, _swing(m, p), owed)
    return {**costs, "holding": costs["holding"] + _scrap_holding(m, p)}


def paper(m: Any, rows: Rows) -> None:
    """Eq. 31."""
    _common_cycle(m)
    backorder_levels(m, rows)
    _finish(m, rows, lambda product, p: _sawtooth(m, p, m.max_backorder[product]))


def reduced(m: Any, rows: Rows) -> None:
    """Eq. 31 with Eq. 38b put in for B."""
    _common_cycle(m)

    def stock(product: str, p: Any) -> dict[str, Any]:
        share = p.holding_cost / (p.holding_cost + p.backorder_cost) if p.backorders else 0.0
        swing = _swing(m, p)
        return {
            "max_backorder": share * swing,
            "peak_inventory": (1 - share) * swing,
            "holding": p.holding_cost * (1 - share) ** 2 / 2 * swing + _scrap_holding(m, p),
            "backorder": p.backorder_cost * share**2 / 2 * swing if p.backorders else 0.0,
        }

    _finish(m, rows, stock)


def cone(m: Any, rows: Rows) -> None:
    """Eq. 32 made linear: 1/T and B²/T become variables that rotated cones bound from below."""
    _common_cycle(m)
    backorder_levels(m, rows)
    decision(m, "frequency", None, lambda p: 1 / p.start_cycle_time)

    def size(p: Any) -> Any:
        return (p.start_max_backorder + p.start_peak_inventory) ** 2 / p.start_cycle_time

    decision(
        m, "squared_backorder", rows, lambda p: p.start_max_backorder**2 / p.start_cycle_time,
        size=size, bounds=lambda p: (0, None),
    )  # fmt: skip
    m.frequency_cone = pyo.Constraint(expr=m.frequency * m.cycle_time >= 1)
    m.backorder_cone = pyo.Constraint(m.products)

    def stock(product: str, p: Any) -> dict[str, Any]:
        owed, squared = m.max_backorder[product], m.squared_backorder[product]
        if not p.backorders:
            squared.fix(0)
            return _sawtooth(m, p, owed)
        m.backorder_cone[product] = owed**2 <= squared * m.cycle_time
        mean_owed = squared / (2 * p.demand_rate * (1 - load(p)))
        return {
            "peak_inventory": _swing(m, p) - owed,
            "holding": p.holding_cost * (_swing(m, p) / 2 - owed + mean_owed) + _scrap_holding(m, p),
            "backorder": p.backorder_cost * mean_owed,
        }

    _finish(m, rows, stock, m.frequency)


def full_space(m: Any, rows: Rows) -> None:
    """The four phases of Figure 1 as variables, tied by Eqs. 1-7 and costed by Eqs. 13, 17 and 22."""
    _common_cycle(m)
    backorder_levels(m, rows)

    def rise(p: Any) -> Any:
        return p.production_rate * (1 - p.defect_fraction) - p.demand_rate

    def phase(name: str, start: Callable[[Any], Any]) -> Any:
        return decision(m, name, rows, start, size=lambda p: p.start_cycle_time)

    def while_running(level: Any, p: Any) -> Any:
        return level * p.start_run_time / (p.start_peak_inventory + p.start_max_backorder)

    decision(
        m, "stock_level", rows, lambda p: p.start_peak_inventory,
        size=lambda p: p.start_peak_inventory + p.start_max_backorder,
    )  # fmt: skip
    building = phase("building_time", lambda p: while_running(p.start_peak_inventory, p))
    draining = phase("draining_time", lambda p: p.start_peak_inventory / (p.start_lot_size / p.start_cycle_time))
    owing = phase("owing_time", lambda p: p.start_max_backorder / (p.start_lot_size / p.start_cycle_time))
    repaying = phase("repaying_time", lambda p: while_running(p.start_max_backorder, p))
    m.balance = pyo.ConstraintList()

    def stock(j: str, p: Any) -> dict[str, Any]:
        level, owed = m.stock_level[j], m.max_backorder[j]
        m.balance.add(building[j] + draining[j] + owing[j] + repaying[j] == m.cycle_time)  # Eq. 1
        m.balance.add(rise(p) * building[j] == level)  # Eq. 2
        m.balance.add(p.demand_rate * draining[j] == level)  # Eq. 4
        m.balance.add(p.demand_rate * owing[j] == owed)  # Eq. 5
        m.balance.add(rise(p) * repaying[j] == owed)  # Eq. 6
        held = level * (building[j] + draining[j]) + _scrap_rate(p) * (building[j] + repaying[j]) ** 2
        waiting = owed * (owing[j] + repaying[j])
        return {
            "peak_inventory": level,
            "holding": p.holding_cost / 2 * (held / m.cycle_time),
            "backorder": p.backorder_cost / 2 * (waiting / m.cycle_time) if p.backorders else 0.0,
        }

    _finish(m, rows, stock)
