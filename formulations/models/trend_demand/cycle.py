"""One cycle of run, rework and idle time, costed from the flows of Eqs. 1-3, 10 and 11."""

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.stock import Cycle, Stock


def _supply(p: Data, good: Stock, duration: Array, output: Amount) -> None:
    """Meet growing demand for a while, pausing where the stock crests so that its peak is seen."""
    opening_demand = p.demand_rate + p.demand_growth * good.time
    rising = np.clip(np.nan_to_num((output - opening_demand) / p.demand_growth), 0, duration)
    for part in (rising, duration - rising):
        net = (output - p.demand_rate - p.demand_growth * good.time)[:, None]
        good.evolve(part, lambda clock, net=net: net - p.demand_growth[:, None] * clock)  # type: ignore[misc]


def simulate(p: Data, plan: Columns) -> Cycle:
    run_time, rate = plan["run_time"], p.production_rate
    good, defective = Stock(), Stock()
    _supply(p, good, run_time, rate * (1 - p.defect_fraction))
    defective.flow(run_time, rate * p.defect_fraction * (1 - p.scrap_share))
    reworked = defective.level
    rework_time = reworked / rate
    _supply(p, good, rework_time, rate)
    defective.flow(rework_time, -rate)
    _supply(p, good, plan["cycle_time"] - good.time, 0.0)
    started = rate * run_time
    scrapped = started * p.defect_fraction - reworked
    return Cycle(
        length=good.time,
        amounts={
            "setup": p.setup_cost,
            "holding": p.holding_cost * (good.area + defective.area),
            "production": p.unit_cost * started,
            "rework": p.rework_cost * reworked,
            "disposal": p.disposal_cost * scrapped,
            "screening": p.screening_cost * started,
        },
        measured={
            "lot_size": started,
            "peak_inventory": good.peak,
            "rework_time": rework_time,
            "defective_quantity": reworked + scrapped,
            "scrap_quantity": scrapped,
        },
        faults={"stock does not return to zero": good.level, "good stock runs out": good.lowest},
        stocks={"good": good, "defective": defective},
        machine=[("run", 0.0, run_time), ("rework", run_time, run_time + rework_time)],
    )
