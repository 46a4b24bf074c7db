"""One cycle of the classic model, costed from its flows."""

from typing import Any

import numpy as np

from formulations.core.data import Columns, Data
from formulations.core.stock import Cycle, Stock


def stock_and_shortage_costs(p: Data, good: Stock) -> tuple[Any, Any]:
    """What holding a stock costs while it is above zero, and what owing costs while it is below."""
    allowed = np.isfinite(p.backorder_cost)
    if not allowed.any():
        return p.holding_cost * good.area, 0.0
    owed = good.shortage_area()
    return p.holding_cost * (good.area + owed), np.where(allowed, p.backorder_cost, 0.0) * owed


def simulate(p: Data, plan: Columns) -> Cycle:
    lot_size, owed = plan["lot_size"], plan["max_backorder"]
    run_time = lot_size / p.production_rate
    good = Stock(level=-owed)
    good.move(run_time, lot_size - p.demand_rate * run_time)
    peak = good.level
    good.flow(plan["cycle_time"] - run_time, -p.demand_rate)
    holding, backorder = stock_and_shortage_costs(p, good)
    return Cycle(
        length=good.time,
        amounts={
            "setup": p.setup_cost,
            "holding": holding,
            "backorder": backorder,
            "production": p.unit_cost * lot_size,
        },
        measured={"run_time": run_time, "peak_inventory": peak},
        faults={"stock does not return to its opening level": good.level + owed},
        stocks={"good": good},
        machine=[("run", 0.0, run_time)],
    )
