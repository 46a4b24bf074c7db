"""One common cycle, costed from its flows. Each product's clock starts with its own run."""

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.stock import Cycle, Stock
from formulations.models.classic.cycle import stock_and_shortage_costs, with_safety_stock

SAMPLED_LOTS = 50_000


def simulate_lot(p: Data, plan: Columns, defects: Array) -> Cycle:
    """A cycle in which each run goes on until it has made the good units of the plan.

    `defects` has products on its last axis. What only fills the last pack is made first, and written off.
    """
    opening, extra = plan.get("safety_stock", 0.0) - plan["max_backorder"], plan.get("surplus", 0.0)
    reworks = hasattr(p, "rework_share")
    good_rate, lost = p.production_rate * (1 - defects), 1 - p.rework_share if reworks else 1
    making = (plan["lot_size"] - extra) * (1 - p.defect_fraction * lost) / (p.production_rate * (1 - defects * lost))
    good, scrap = Stock(level=opening), Stock()
    good.flow(making, good_rate - p.demand_rate)
    scrap.flow(making, p.production_rate * defects)
    scrapped = scrap.level * lost
    scrap.move(0.0, -scrapped)
    waiting, reworking = scrap.level, 0.0
    if reworks:
        reworking = waiting / p.rework_rate
        good.move(reworking, waiting - p.demand_rate * reworking)
        scrap.move(reworking, -waiting)
    peak = good.peak
    good.flow(np.maximum(plan["cycle_time"] - good.time, 0.0), -p.demand_rate)
    holding, backorder = stock_and_shortage_costs(p, good)
    run_time = making + extra / p.production_rate
    ends = np.cumsum(p.setup_time + run_time + reworking, axis=-1)
    run_ends = ends - reworking
    starts = run_ends - run_time
    overrun = np.maximum(ends[..., -1:] - plan["cycle_time"], 0.0)
    cycle = Cycle(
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
            "stock does not return to its opening level": good.level - opening,
            "runs and setups overrun the cycle": overrun * p.demand_rate,
        },
        stocks={"good": good, "defective" if reworks else "scrap": scrap},
        machine=[("setup", starts - p.setup_time, starts), ("run", starts, run_ends)],
        short=good_rate < p.demand_rate,
        overrun=overrun[..., 0] > 1e-7 * plan["cycle_time"][0],
    )
    if reworks:
        cycle.amounts["rework"], cycle.measured["rework_time"] = p.rework_cost * waiting, reworking
        cycle.machine.append(("rework", run_ends, ends))
    return cycle


def _missed_service(p: Data, plan: Columns) -> float:
    """By how much too few sampled cycles fit the machine, beyond five standard errors."""
    level, count = p.capacity_service_level[0], max(SAMPLED_LOTS // p.count, 100)
    generator = np.random.default_rng(0)
    pairs = zip(p.defect_distribution, p.defect_fraction.tolist(), strict=True)
    defects = np.transpose([own.sample(generator, count) if own else np.full(count, mean) for own, mean in pairs])
    fitting = 1 - np.mean(simulate_lot(p, plan, defects).overrun)
    return max(level - fitting - 5 * (np.sqrt(level * (1 - level) / count) + 1 / count), 0.0)


def simulate(p: Data, plan: Columns) -> Cycle:
    cycle = simulate_lot(p, plan, p.defect_fraction)
    if np.isfinite(p.capacity_service_level[0]) and any(p.defect_distribution):
        missed = _missed_service(p, plan) * plan["lot_size"]
        cycle.faults["fewer cycles fit the machine than the capacity_service_level asks"] = missed
    return with_safety_stock(p, plan, cycle, cycle.length + getattr(p, "lead_time", 0.0))


def meet_demand(p: Data, plan: Columns, draws: Array) -> tuple[Array, Array]:
    """Each cycle's order tops the position up to one level, which must last until the next order's run starts.

    Gives whether a cycle runs short, and the share of its demand that waits. `draws` are standard normal.
    """
    sold, exposure = p.demand_rate * plan["cycle_time"], plan["cycle_time"] + p.lead_time
    demand = p.demand_rate * exposure + p.demand_sd * np.sqrt(exposure) * draws
    owed = (demand - (plan["reorder_point"] + sold)) / sold
    return owed > 1e-9, np.clip(owed, 0.0, 1.0)
