"""Eq. 14 of Sadeghi (2019) for many K at once, and the search over K."""

import numpy as np

from formulations.core.data import Array, Columns, Data, Values
from formulations.core.model import Outlook, Plan
from formulations.core.search import bisect, pick
from formulations.models.classic.closed_form import textbook_cycle

MOST_PERIODS = 1e9
GRID = 129


def rate_needed(p: Values) -> Array:
    """The production rate at which one period's demand takes exactly one period to make."""
    decay = np.maximum(p.reliability_decay * p.period_length, 1e-300)
    return p.period_demand / p.period_length * decay / -np.expm1(-decay)


def _most_periods(p: Data) -> Array:
    """The largest K whose run fits its cycle, with some yield still left at its end."""
    load = p.period_demand / (p.production_rate * p.period_length)
    decay = bisect(lambda z: -np.expm1(-z) >= load * z, np.full(p.count, 1e-18), 1 / load)
    used = np.minimum(-np.expm1(-decay) * (1 + 1e-13), 1 - 1e-12)
    most = np.floor(used * p.production_rate / (p.period_demand * p.reliability_decay))
    return np.clip(most, 1, MOST_PERIODS)


def evaluate(p: Data, decisions: Columns) -> Plan:
    periods = decisions["periods"]
    good, cycle_time = periods * p.period_demand, periods * p.period_length
    used = good * p.reliability_decay / p.production_rate
    # (-ln(1 - u) - u) / u², by its series where the difference would cancel.
    series = np.polynomial.polynomial.polyval(used, 1 / np.arange(2, 11))
    remainder = np.where(used < 0.01, series, (-np.log1p(-used) - used) / used**2)
    defective = good * used * remainder
    started = good + defective
    material = p.material_cost_base + p.material_cost_scale * np.exp(p.reliability_decay * p.material_cost_exponent)
    saving = p.operating_cost_saving / p.production_rate if p.published else p.operating_cost_saving
    area = good**2 * remainder / p.production_rate + good * (cycle_time - p.period_length) / 2
    per_cycle = {
        "sales": p.price * (good + p.rework_share * defective),
        "salvage": p.salvage_price * (1 - p.rework_share) * defective,
        "setup": p.setup_cost,
        "holding": p.holding_cost * area,
        "production": (p.unit_cost + (material + p.operating_cost_limit) / good) * started - saving,
        "rework": p.rework_cost * p.rework_share * defective,
    }
    run_time = started / p.production_rate
    return Plan(
        quantities={
            "lot_size": started,
            "run_time": run_time,
            "cycle_time": cycle_time,
            "peak_inventory": good,
            "periods": periods,
            "order_quantity": good,
        },
        terms={name: amount / cycle_time for name, amount in per_cycle.items()},
        constraints={"capacity": (cycle_time - run_time, 0.0)},
    )


def _profit(p: Data, periods: Array) -> Array:
    terms = evaluate(p.with_axes(1), {"periods": periods}).terms
    return terms["sales"] + terms["salvage"] - terms["setup"] - terms["holding"] - terms["production"] - terms["rework"]


def best(p: Data) -> Columns:
    """Enumerate K, coarsely at first where the range is long.

    K² times the profit's slope is a power series whose signs change at most twice. So the profit has
    at most one hill, after which it may rise again up to the capacity limit.
    """
    most = _most_periods(p)
    low, high = np.ones(p.count), most
    for _ in range(12):  # each pass narrows the range about 60 times
        counted = np.minimum(low[:, None] + np.arange(GRID), high[:, None])
        grid = np.maximum(counted, np.round(np.geomspace(low, high, GRID, axis=-1)))
        falls = np.diff(_profit(p, grid), append=-np.inf) < 0
        top = falls.argmax(axis=1)
        if np.all(high - low < GRID):
            break
        low, high = pick(grid, np.maximum(top - 1, 0)), pick(grid, np.minimum(top + 1, GRID - 1))
    candidates = np.stack([pick(grid, top), most], axis=1)
    periods = pick(candidates, _profit(p, candidates).argmax(axis=1))
    return {"periods": np.where(periods >= MOST_PERIODS / 2, np.inf, periods)}


def guess(p: Data) -> Columns:
    cycle_time = textbook_cycle(p.setup_cost, p.holding_cost * p.period_demand / p.period_length)
    return {"periods": np.clip(np.round(cycle_time / p.period_length), 1, _most_periods(p))}


def _gain_from_defects(p: Data) -> Array:
    """What the defects of a longer run earn, beyond the cost of holding its good units meanwhile."""
    earned = p.rework_share * (p.price - p.rework_cost) + (1 - p.rework_share) * p.salvage_price
    return (earned - p.unit_cost) * p.reliability_decay - p.holding_cost


def numerics(p: Data, outlook: Outlook) -> Columns:
    periods, run_time = outlook.likely.periods, outlook.likely.run_time
    most = _most_periods(p)
    # Unless defects pay, profit only falls beyond its hill, so the MILP need not list every K that fits.
    listed = np.where(
        outlook.anywhere | (_gain_from_defects(p) > 0), most, np.minimum(most, np.maximum(4 * periods, 500))
    )
    return {
        "max_periods": most,
        "max_run_time": evaluate(p, {"periods": most}).quantities["run_time"] * (1 + 1e-3),
        "max_listed_periods": listed,
        "decays": outlook.mutable | (p.reliability_decay > 0),
        "decays_slowly": outlook.mutable | (p.reliability_decay * run_time <= 1e-3),
    }


def advise(p: Data, plan: Columns) -> list[tuple[int | None, str]]:
    """Warn where it is the income from defects, not the setup cost, that makes the run long."""
    periods = plan["periods"]
    at_capacity = (periods >= _most_periods(p)) & (_gain_from_defects(p) > 0)
    usual = best(p.with_columns({"rework_share": 0.0, "salvage_price": p.unit_cost}))["periods"]
    paid = _gain_from_defects(p) > -p.holding_cost / 2
    return [
        (
            product,
            f"the run covers {periods[product]:.0f} periods"
            f"{', the capacity limit,' if at_capacity[product] else ''} because the model sells defective "
            "and reworked units on top of demand, so it pays to let the machine wear. If those units only "
            f"recovered their cost, it would cover {usual[product]:.0f}.",
        )
        for product in np.flatnonzero((periods > usual) & (at_capacity | (paid & (periods >= 2 * usual)))).tolist()
    ]
