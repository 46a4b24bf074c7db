"""The square-root formula, and a search of each price band where options leave no formula."""

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data, Values
from formulations.core.model import Outlook, Plan
from formulations.core.search import bisect
from formulations.models.classic import pricing, shortage

# How far from the textbook lot the search looks. A best lot at either end means that there is none.
SEARCH_RANGE = 1e12


def backorder_switch(p: Data, outlook: Outlook) -> Columns:
    return {"backorders": np.isfinite(p.backorder_cost)}


def has_no_backorders(p: Data, decision: str) -> Array:
    return np.isinf(p.backorder_cost) & (decision == "max_backorder")


def backordered_share(p: Values) -> Array:
    """The best share of the stock's swing to spend below zero."""
    return p.holding_cost / (p.holding_cost + p.backorder_cost)


def finite_backorder_cost(p: Values) -> Array:
    return np.where(np.isfinite(p.backorder_cost), p.backorder_cost, 0.0)


def textbook_cycle(setup_cost: Amount, holding_cost_per_time: Amount) -> Array:
    """The EOQ's cycle, as a cold start; 1 where a cost of zero leaves no scale."""
    cycle = np.sqrt(2 * setup_cost / holding_cost_per_time)
    return np.where(np.isfinite(cycle) & (cycle > 0), cycle, 1.0)


def _plans_backorders(p: Data) -> bool:
    """Most tables do not, and with a million rows each pass over a column counts."""
    return bool(np.isfinite(p.backorder_cost).any())


def evaluate(p: Data, decisions: Columns) -> Plan:
    """Unless it is among the decisions, the safety stock is the least that gives the service."""
    if hasattr(p, "price_breaks"):
        p = pricing.at_price(p, pricing.mean_price(p, decisions["lot_size"]))
    plan = _without_options(p, decisions)
    if hasattr(p, "price_breaks"):
        plan.quantities["unit_price"] = p.unit_cost
    if hasattr(p, "demand_sd"):
        safety_stock, _ = shortage.safety_stock(p, decisions["lot_size"])
        safety_stock = np.where(np.isnan(p.fill_rate), safety_stock, decisions.get("safety_stock", safety_stock))
        plan.quantities["peak_inventory"] = plan.quantities["peak_inventory"] + safety_stock
        plan.quantities["safety_stock"], plan.terms["safety"] = safety_stock, p.holding_cost * safety_stock
        plan.constraints["fill_rate_met"] = shortage.slack_and_price(p, decisions["lot_size"], safety_stock)
    return plan


def _without_options(p: Data, decisions: Columns) -> Plan:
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
    if hasattr(p, "price_breaks") or (hasattr(p, "fill_rate") and np.isfinite(p.fill_rate).any()):
        return _best_of_the_bands(p)
    idle_share = 1 - p.demand_rate / p.production_rate
    lot_size = np.sqrt(2 * p.setup_cost * p.demand_rate / (p.holding_cost * idle_share))
    if not _plans_backorders(p):
        return {"lot_size": lot_size, "max_backorder": np.broadcast_to(0.0, lot_size.shape)}
    owed_share = backordered_share(p)
    lot_size = lot_size / np.sqrt(1 - owed_share)
    return {"lot_size": lot_size, "max_backorder": lot_size * idle_share * owed_share}


def _slope(p: Data, band: pricing.Band, lot_size: Array) -> Array:
    """The derivative of the cost by the lot size, within a band."""
    priced = pricing.at_price(p, band.price + band.premium / lot_size)
    holding, holding_slope = priced.holding_cost, -pricing.carried_share(p) * band.premium / lot_size**2
    stocked = 1 - backordered_share(priced)
    slope = (1 - p.demand_rate / p.production_rate) / 2 * stocked * (holding + lot_size * stocked * holding_slope)
    if hasattr(p, "demand_sd"):
        safety_stock, safety_slope = shortage.safety_stock(p, lot_size)
        slope = slope + holding_slope * safety_stock + holding * safety_slope
    return slope - (p.setup_cost + band.premium) * p.demand_rate / lot_size**2


def _with_backorders(p: Data, lot_size: Array) -> dict[str, Array]:
    owed_share = backordered_share(pricing.at_price(p, pricing.mean_price(p, lot_size)))
    return {"lot_size": lot_size, "max_backorder": lot_size * (1 - p.demand_rate / p.production_rate) * owed_share}


def _best_of_the_bands(p: Data) -> Columns:
    """Within a band the slope changes sign at most once (docs/models/classic.md), so bisection finds its best lot."""
    usual = guess(p)["lot_size"]
    least, most = usual / SEARCH_RANGE, usual * SEARCH_RANGE
    best_lot, lowest = usual, np.full(p.count, np.inf)
    for band in pricing.bands(p):
        low, high = np.clip(band.start, least, most), np.clip(band.end, least, most)
        lot_size = bisect(lambda lot, band=band: _slope(p, band, lot) < 0, low, high)  # type: ignore[misc]
        cost = sum(evaluate(p, _with_backorders(p, lot_size)).terms.values())
        best_lot, lowest = np.where(cost < lowest, lot_size, best_lot), np.fmin(cost, lowest)
    return _with_backorders(p, best_lot) | {
        "lot_size": np.select([best_lot < 2 * least, best_lot > most / 2], [0.0, np.inf], best_lot)
    }


def guess(p: Data) -> Columns:
    cycle_time = textbook_cycle(p.setup_cost, p.holding_cost * p.demand_rate)
    return {"lot_size": p.demand_rate * cycle_time, "max_backorder": np.zeros(p.count)}
