"""The square-root formula."""

from typing import Any

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Outlook, Plan


def backorder_switch(p: Data, outlook: Outlook) -> Columns:
    return {"backorders": np.isfinite(p.backorder_cost)}


def has_no_backorders(p: Data, decision: str) -> Array:
    return np.isinf(p.backorder_cost) & (decision == "max_backorder")


def backordered_share(p: Any) -> Array:
    """The best share of the stock's swing to spend below zero."""
    return p.holding_cost / (p.holding_cost + p.backorder_cost)


def finite_backorder_cost(p: Any) -> Array:
    return np.where(np.isfinite(p.backorder_cost), p.backorder_cost, 0.0)


def textbook_cycle(setup_cost: Any, holding_cost_per_time: Any) -> Array:
    """The EOQ's cycle, as a cold start; 1 where a cost of zero leaves no scale."""
    cycle = np.sqrt(2 * setup_cost / holding_cost_per_time)
    return np.where(np.isfinite(cycle) & (cycle > 0), cycle, 1.0)


def _plans_backorders(p: Data) -> bool:
    """Most tables do not, and with a million rows each pass over a column counts."""
    return bool(np.isfinite(p.backorder_cost).any())


def evaluate(p: Data, decisions: Columns) -> Plan:
    lot_size, owed = decisions["lot_size"], decisions["max_backorder"]
    cycle_time = lot_size / p.demand_rate
    swing = lot_size * (1 - p.demand_rate / p.production_rate)
    if _plans_backorders(p):
        peak = swing - owed
        holding, backorder = p.holding_cost * peak**2 / (2 * swing), finite_backorder_cost(p) * owed**2 / (2 * swing)
        slack = np.where(np.isfinite(p.backorder_cost), peak, np.nan)
    else:
        peak, holding, backorder = swing, p.holding_cost * swing * 0.5, 0.0
        slack = np.broadcast_to(np.nan, swing.shape)
    return Plan(
        quantities={
            "lot_size": lot_size,
            "run_time": lot_size / p.production_rate,
            "cycle_time": cycle_time,
            "peak_inventory": peak,
            "max_backorder": owed,
        },
        terms={
            "setup": p.setup_cost / cycle_time,
            "holding": holding,
            "backorder": backorder,
            "production": p.unit_cost * p.demand_rate,
        },
        constraints={"peak_stock": (slack, 0.0)},
    )


def best(p: Data) -> Columns:
    idle_share = 1 - p.demand_rate / p.production_rate
    lot_size = np.sqrt(2 * p.setup_cost * p.demand_rate / (p.holding_cost * idle_share))
    if not _plans_backorders(p):
        return {"lot_size": lot_size, "max_backorder": np.broadcast_to(0.0, lot_size.shape)}
    owed_share = backordered_share(p)
    lot_size = lot_size / np.sqrt(1 - owed_share)
    return {"lot_size": lot_size, "max_backorder": lot_size * idle_share * owed_share}


def guess(p: Data) -> Columns:
    cycle_time = textbook_cycle(p.setup_cost, p.holding_cost * p.demand_rate)
    return {"lot_size": p.demand_rate * cycle_time, "max_backorder": np.zeros(p.count)}
