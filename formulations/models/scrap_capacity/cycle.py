"""One common cycle, costed from its flows. Each product's clock starts with its own run."""

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.stock import Cycle, Stock
from formulations.models.classic.cycle import stock_and_shortage_costs


def simulate_lot(p: Data, plan: Columns, defects: Array) -> Cycle:
    """A cycle in which each run goes on until it has made the good units of the plan.

    `defects` has products on its last axis.
    """
    owed, extra = plan["max_backorder"], plan.get("surplus", 0.0)
    good_rate = p.production_rate * (1 - defects)
    making = (plan["lot_size"] - extra) * (1 - p.defect_fraction) / good_rate
    good, scrap = Stock(level=-owed), Stock()
    good.flow(making, good_rate - p.demand_rate)
    peak = good.level
    good.flow(np.maximum(plan["cycle_time"] - making, 0.0), -p.demand_rate)
    scrap.flow(making, p.production_rate * defects)
    scrapped = scrap.level
    scrap.move(0.0, -scrapped)
    holding, backorder = stock_and_shortage_costs(p, good)
    run_time = making + extra / p.production_rate
    ends = np.cumsum(p.setup_time + run_time, axis=-1)
    overrun = np.maximum(ends[..., -1:] - plan["cycle_time"], 0.0)
    return Cycle(
        length=good.time,
        amounts={
            "setup": p.setup_cost + p.cycle_setup_cost / p.count,
            "holding": holding + p.holding_cost * scrap.area,
            "backorder": backorder,
            "production": p.unit_cost * p.production_rate * run_time,
            "disposal": p.disposal_cost * (scrapped + extra),
        },
        measured={"run_time": run_time, "peak_inventory": peak},
        faults={
            "stock does not return to its opening level": good.level + owed,
            "runs and setups overrun the cycle": overrun * p.demand_rate,
        },
        stocks={"good": good, "scrap": scrap},
        machine=[("setup", ends - run_time - p.setup_time, ends - run_time), ("run", ends - run_time, ends)],
        short=good_rate < p.demand_rate,
        overrun=overrun[..., 0] > 1e-7 * plan["cycle_time"][0],
    )


def simulate(p: Data, plan: Columns) -> Cycle:
    return simulate_lot(p, plan, p.defect_fraction)
