"""One run and the K deliveries that it covers, costed from the flows."""

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.stock import Cycle, Stock, Stretch

DELIVERIES_ONE_BY_ONE = 200


def _run(p: Data, duration: Array) -> tuple[Stock, Stretch]:
    rate, decay = p.production_rate[:, None], p.reliability_decay[:, None]
    good = Stock()
    return good, good.evolve(duration, lambda clock: rate * np.exp(-decay * clock), stiffness=p.reliability_decay)


def simulate(p: Data, plan: Columns) -> Cycle:
    periods, extra = plan["periods"], plan.get("surplus", 0.0)
    needed = periods * p.period_demand
    # The run lasts until the stock is there. Newton's method finds when, starting from the plan's time.
    making = plan["run_time"] - extra / p.production_rate
    for _ in range(60):
        good, run = _run(p, making)
        missing = needed - good.level
        if not np.any(np.abs(missing) > 1e-13 * needed):
            break
        making = np.abs(making + missing / (p.production_rate * np.exp(-p.reliability_decay * making)))
    rate, reliability = p.production_rate[:, None], np.exp(-p.reliability_decay[:, None] * run.clock)
    defective = run.integral(rate * -np.expm1(-p.reliability_decay[:, None] * run.clock))
    material = p.material_cost_base + p.material_cost_scale * np.exp(p.reliability_decay * p.material_cost_exponent)
    operating = p.operating_cost_limit[:, None] - p.operating_cost_saving[:, None] * reliability
    unit_cost = p.unit_cost[:, None] + (material[:, None] + operating) / needed[:, None]  # Eq. 3
    peak = good.level

    left = periods
    for _ in range(int(min(np.ceil(periods.max()), DELIVERIES_ONE_BY_ONE))):
        due = np.minimum(left, 1.0)
        good.move(0.0, -due * p.period_demand)
        good.move(due * p.period_length, 0.0)
        left = left - due
    if left.any():  # a staircase has the area of the ramp through the middle of its steps
        half = np.where(left > 0, p.period_demand / 2, 0.0)
        good.move(0.0, -half)
        good.flow(left * p.period_length, -p.period_demand / p.period_length)
        good.move(0.0, half)

    run_time, length = making + extra / p.production_rate, good.time - making
    return Cycle(
        length=length,
        amounts={
            "sales": p.price * (peak + p.rework_share * defective),
            "salvage": p.salvage_price * (1 - p.rework_share) * defective,
            "setup": p.setup_cost,
            "holding": p.holding_cost * good.area,
            "production": run.integral(rate * unit_cost) + p.unit_cost * extra,
            "rework": p.rework_cost * p.rework_share * defective,
        },
        measured={
            "lot_size": peak + defective + extra,
            "run_time": run_time,
            "cycle_time": length,
            "peak_inventory": peak,
            "order_quantity": peak,
        },
        faults={
            "stock is left after the last delivery": good.level,
            "the run overruns the cycle": np.maximum(run_time - length, 0.0) * p.production_rate,
        },
        stocks={"good": good},
        machine=[("run", 0.0, run_time)],
    )
