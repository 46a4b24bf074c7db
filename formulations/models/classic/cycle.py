"""One cycle of the classic model, costed from its flows."""

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.stock import Cycle, Stock
from formulations.models.classic.price_breaks import REACHES
from formulations.models.safety_stock import service_faults


def stock_and_shortage_costs(p: Data, good: Stock) -> tuple[Amount, Amount]:
    """What holding a stock costs while it is above zero, and what owing costs while it is below."""
    allowed = np.isfinite(p.backorder_cost)
    if not allowed.any():
        return p.holding_cost * good.area, 0.0
    owed = good.shortage_area()
    return p.holding_cost * (good.area + owed), np.where(allowed, p.backorder_cost, 0.0) * owed


def with_safety_stock(p: Data, plan: Columns, cycle: Cycle, exposure: Amount) -> Cycle:
    """Set apart the stock that a cycle never touches, which must cover random demand for the time `exposure`."""
    if hasattr(p, "demand_sd"):
        reserve = np.maximum(cycle.stocks["good"].lowest, 0.0)
        cycle.amounts["safety"] = p.holding_cost * reserve * cycle.length
        cycle.amounts["holding"] = cycle.amounts["holding"] - cycle.amounts["safety"]
        cycle.measured["safety_stock"] = reserve
        cycle.faults |= service_faults(p, plan, reserve, exposure)
    return cycle


def _invoice(p: Data, lot_size: Array) -> Array:
    """What a lot costs, going down the price list."""
    whole_lot, unit_by_unit, paid_for = lot_size * p.unit_cost, 0.0, lot_size
    for quantity, price in zip(p.break_quantity.T, p.break_price.T, strict=True):
        whole_lot = np.where((p.band_count > 0) & (lot_size >= quantity * (1 - REACHES)), lot_size * price, whole_lot)
    for quantity, price in zip(p.break_quantity.T[::-1], p.break_price.T[::-1], strict=True):
        unit_by_unit = unit_by_unit + np.maximum(paid_for - quantity, 0.0) * price
        paid_for = np.minimum(paid_for, quantity)
    return np.where(p.is_incremental, unit_by_unit, whole_lot)


def simulate(p: Data, plan: Columns) -> Cycle:
    lot_size, opening = plan["lot_size"], plan.get("safety_stock", 0.0) - plan["max_backorder"]
    priced = {}
    if hasattr(p, "price_breaks"):
        paid = priced["unit_price"] = _invoice(p, lot_size) / lot_size
        discounted = np.where(p.holding_follows_price, paid / p.break_price[:, 0], 1.0)
        p = p.with_columns({"unit_cost": paid, "holding_cost": p.holding_cost * discounted})
    run_time = lot_size / p.production_rate
    good = Stock(level=opening)
    good.move(run_time, lot_size - p.demand_rate * run_time)
    peak = good.level
    good.flow(plan["cycle_time"] - run_time, -p.demand_rate)
    holding, backorder = stock_and_shortage_costs(p, good)
    cycle = Cycle(
        length=good.time,
        amounts={
            "setup": p.setup_cost,
            "holding": holding,
            "backorder": backorder,
            "production": p.unit_cost * lot_size,
        },
        measured={"run_time": run_time, "peak_inventory": peak, **priced},
        faults={"stock does not return to its opening level": good.level - opening},
        stocks={"good": good},
        machine=[("run", 0.0, run_time)],
    )
    return with_safety_stock(p, plan, cycle, getattr(p, "lead_time", 0.0))


def meet_demand(p: Data, plan: Columns, draws: Array) -> tuple[Array, Array]:
    """Whether each cycle runs short, and the share of its demand that waits. `draws` are standard normal."""
    demand = p.demand_rate * p.lead_time + p.demand_sd * np.sqrt(p.lead_time) * draws
    owed = demand - plan["reorder_point"]
    # What the lot does not make up for was owed before this cycle began, and has been counted there.
    return owed > 1e-9 * plan["lot_size"], np.clip(owed / plan["lot_size"], 0.0, 1.0)
