"""The cycle of one lot with a given defect fraction, and the renewal-reward mean over lots.

The paper has no cost of shortage. A lot that runs short is marked, and its flows go on below zero.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.stock import Cycle, Stock
from formulations.models.screening.expectations import scenario_error


def _lot(p: Data, lot_size: Array, defects: Array, reworks: bool) -> Cycle:
    good, defective = Stock(), Stock()
    run_time = lot_size / p.production_rate
    good.move(run_time, lot_size * (1 - defects) - p.demand_rate * run_time)
    defective.move(run_time, lot_size * defects)
    # During the run, just enough units are screened to meet demand with good ones.
    screened_early = p.demand_rate * run_time / (1 - defects)
    screening_time = (lot_size - screened_early) / p.screening_rate
    good.flow(screening_time, -p.demand_rate)
    defective.flow(screening_time, 0.0)
    spoilt, waited = defective.level, defective.area
    machine: list[tuple[str, Amount, Amount]] = [("run", 0.0, run_time)]
    measured = {"run_time": run_time, "defective_quantity": spoilt}
    if reworks:
        rework_time = measured["rework_time"] = spoilt / p.rework_rate
        machine.append(("rework", good.time, good.time + rework_time))
        good.flow(rework_time, p.rework_rate - p.demand_rate)
        defective.flow(rework_time, -p.rework_rate)
        own = {"rework": p.rework_cost * spoilt}
        in_rework = p.rework_holding_cost * (defective.area - waited)
    else:
        defective.move(0.0, -spoilt)
        own, in_rework = {"salvage": p.salvage_price * spoilt}, 0.0
    good.flow(good.level / p.demand_rate, -p.demand_rate)
    return Cycle(
        length=good.time,
        amounts={
            "sales": p.price * p.demand_rate * good.time,
            "setup": p.setup_cost,
            "holding": p.holding_cost * (good.area + waited) + in_rework,
            "production": p.unit_cost * lot_size,
            "screening": p.screening_cost_during * screened_early
            + p.screening_cost_after * (lot_size - screened_early),
            **own,
        },
        measured={**measured, "cycle_time": good.time, "peak_inventory": good.peak},
        faults={},
        stocks={"good": good, "defective": defective},
        machine=machine,
        short=good.lowest < -1e-9 * lot_size,
    )


def salvage_lot(p: Data, plan: Columns, defects: Array) -> Cycle:
    return _lot(p, plan["lot_size"], defects, reworks=False)


def rework_lot(p: Data, plan: Columns, defects: Array) -> Cycle:
    return _lot(p, plan["lot_size"], defects, reworks=True)


def expected_cycle(lot: Callable[[Data, Columns, Array], Cycle], p: Data, plan: Columns) -> Cycle:
    """The mean lot's cycle, with the expected length and amounts."""
    typical = lot(p, plan, p.mean_defects)
    count = int(p.scenario_count.max())
    weighted = [(p.scenario_weight[:, k], lot(p, plan, p.scenario_defects[:, k])) for k in range(count)]
    # Under `published` even the mean lot may run short, and then it has no peak to compare.
    peak = np.where(typical.short, plan["peak_inventory"], typical.measured["peak_inventory"])
    return replace(
        typical,
        length=sum(weight * cycle.length for weight, cycle in weighted),
        amounts={name: sum(weight * cycle.amounts[name] for weight, cycle in weighted) for name in typical.amounts},
        measured={**typical.measured, "peak_inventory": peak},
        faults={"the lots are not those of the defect fraction's distribution": scenario_error(p) * plan["lot_size"]},
    )
