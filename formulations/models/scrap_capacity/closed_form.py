"""Eqs. 32-40 of Taleizadeh, Najafi and Niaki (2010), and what rework and safety stock make of them."""

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Plan
from formulations.core.search import bisect
from formulations.models.classic.closed_form import backordered_share, finite_backorder_cost, textbook_cycle
from formulations.models.scrap_capacity.plant import load
from formulations.models.scrap_capacity.reworking import Levels


def _swing_rate(p: Data) -> Array:
    """Peak stock plus backorders, per unit of cycle (Eq. 3)."""
    return p.demand_rate * (1 - load(p))


def _scrap_slope(p: Data) -> Array:
    """Eq. 18 per unit of cycle. Eq. 19 prints it without the scrap rate."""
    scrap_rate = 1.0 if p.published else p.production_rate * p.defect_fraction
    return p.holding_cost * scrap_rate * load(p) ** 2 / 2


def _setup_cost(p: Data) -> float:
    return p.cycle_setup_cost[0] + p.setup_cost.sum()


def _slope(p: Data) -> float:
    """The denominator of Eq. 38a."""
    if hasattr(p, "rework_share"):
        levels = Levels(p)
        return np.sum(levels.stock_costs(levels.best_backorder()))
    return np.sum(p.holding_cost * _swing_rate(p) * (1 - backordered_share(p)) / 2 + _scrap_slope(p))


def _safety_weight(p: Data) -> Array:
    """The safety stock is this times the root of T + L."""
    return p.service_factor * p.demand_sd


def _marginal_cost(p: Data, slope: float, cycle_time: Array) -> Array:
    """The derivative of the cost by T. Times T², it rises, so the cost has one minimum though it is not convex."""
    if hasattr(p, "demand_sd"):
        slope = slope + np.sum(p.holding_cost * _safety_weight(p) / (2 * np.sqrt(cycle_time + p.lead_time)))
    return slope - _setup_cost(p) / cycle_time**2


def _spare(p: Data) -> float:
    return 1 - load(p).sum() - p.load_margin[0]


def _shortest_cycle(p: Data) -> float:
    """Eq. 40."""
    return p.setup_time.sum() / _spare(p) if p.setup_time.any() else 0.0


def evaluate(p: Data, decisions: Columns) -> Plan:
    cycle_time, owed = decisions["cycle_time"], decisions["max_backorder"]
    started = p.demand_rate / (1 - p.defect_fraction)
    swing = _swing_rate(p) * cycle_time
    common = cycle_time[0]
    binds = common <= _shortest_cycle(p)
    price = -_marginal_cost(p, _slope(p), common) / _spare(p) if binds else 0.0
    plan = Plan(
        quantities={
            "lot_size": started * cycle_time,
            "run_time": load(p) * cycle_time,
            "cycle_time": cycle_time,
            "peak_inventory": swing - owed,
            "max_backorder": owed,
        },
        terms={
            "setup": (p.setup_cost + p.cycle_setup_cost / p.count) / cycle_time,
            "holding": p.holding_cost * (swing - owed) ** 2 / (2 * swing) + _scrap_slope(p) * cycle_time,
            "backorder": finite_backorder_cost(p) * owed**2 / (2 * swing),
            "production": p.unit_cost * started,
            "disposal": p.disposal_cost * p.defect_fraction * started,
        },
        values={"cycle_time": common, "min_cycle_time": _shortest_cycle(p), "utilisation": load(p).sum()},
        constraints={
            "capacity": (_spare(p) * (common - _shortest_cycle(p)), price),
            "peak_stock": (np.where(np.isfinite(p.backorder_cost), swing - owed, np.nan), 0.0),
        },
    )
    if hasattr(p, "rework_share"):
        Levels(p).amend(plan)
    if hasattr(p, "demand_sd"):
        safety_stock = _safety_weight(p) * np.sqrt(cycle_time + p.lead_time)
        plan.quantities["peak_inventory"] = plan.quantities["peak_inventory"] + safety_stock
        plan.quantities["safety_stock"], plan.terms["safety"] = safety_stock, p.holding_cost * safety_stock
    return plan


def best(p: Data) -> Columns:
    """Eqs. 38a and 38b, with the cycle raised to Eq. 40's where that is longer. Safety stock shortens 38a's."""
    slope = _slope(p)
    unhindered = np.sqrt(_setup_cost(p) / slope)
    if hasattr(p, "demand_sd") and 0 < unhindered < np.inf:
        unhindered = bisect(lambda cycle: _marginal_cost(p, slope, cycle) < 0, unhindered * 1e-15, unhindered)
    cycle_time = np.full(p.count, np.fmax(unhindered, _shortest_cycle(p)))
    owed = Levels(p).best_backorder() if hasattr(p, "rework_share") else backordered_share(p) * _swing_rate(p)
    return {"cycle_time": cycle_time, "max_backorder": owed * cycle_time}


def guess(p: Data) -> Columns:
    cycle_time = textbook_cycle(_setup_cost(p), np.sum(p.holding_cost * p.demand_rate))
    if p.setup_time.any():
        cycle_time = np.maximum(cycle_time if _setup_cost(p) else 0.0, 2 * p.setup_time.sum())
    return {"cycle_time": np.full(p.count, cycle_time), "max_backorder": np.zeros(p.count)}
