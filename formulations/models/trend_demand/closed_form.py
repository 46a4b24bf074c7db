"""The cost of Tomar, Singh and Soshal as a function of the cycle T, and its first-order condition."""

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Plan
from formulations.core.search import bisect
from formulations.models.classic.closed_form import textbook_cycle


def _usable_rate(p: Data) -> Array:
    """Units that reach a customer, per unit of run time."""
    return p.production_rate * (1 - p.scrap_share * p.defect_fraction)


def _rework_share(p: Data) -> Array:
    return (1 - p.scrap_share) * p.defect_fraction


def _unit_costs(p: Data) -> dict[str, Array]:
    return {
        "production": p.unit_cost,
        "rework": p.rework_cost * _rework_share(p),
        "disposal": p.disposal_cost * p.scrap_share * p.defect_fraction,
        "screening": p.screening_cost,
    }


def _run_time(p: Data, cycle_time: Array) -> Array:
    return cycle_time * (p.demand_rate + p.demand_growth * cycle_time / 2) / _usable_rate(p)


def _cycle_time(p: Data, run_time: Array) -> Array:
    """Eq. 9, rearranged so that b = 0 works."""
    usable = _usable_rate(p) * run_time
    return 2 * usable / (p.demand_rate + np.sqrt(p.demand_rate**2 + 2 * p.demand_growth * usable))


def _slope_coefficients(p: Data) -> tuple[Array, Array, Array]:
    """T² times the cost's slope is -A + T² (c2 + c3 T + c4 T²)."""
    a, b, h, usable = p.demand_rate, p.demand_growth, p.holding_cost, _usable_rate(p)
    per_run_time = sum(_unit_costs(p).values()) * p.production_rate
    return (
        per_run_time * b / (2 * usable) + h * a * (1 - a / usable) / 2,
        h * b * (2 / 3 - a / usable),
        -3 * h * b**2 / (8 * usable),
    )


def _slope(p: Data, cycle_time: Array) -> Array:
    second, third, fourth = _slope_coefficients(p)
    return -p.setup_cost / cycle_time**2 + second + cycle_time * (third + fourth * cycle_time)


def _longest_run(p: Data) -> Array:
    """Where good stock at the end of the run, or the time left after rework, reaches zero."""
    a, b, busy = p.demand_rate, p.demand_growth, 1 + _rework_share(p)
    return 2 * np.minimum(p.production_rate * (1 - p.defect_fraction) - a, (_usable_rate(p) / busy - a) / busy) / b


def evaluate(p: Data, decisions: Columns) -> Plan:
    a, b, run_time = p.demand_rate, p.demand_growth, decisions["run_time"]
    cycle_time, lot_size = _cycle_time(p, run_time), p.production_rate * run_time
    rework_time = _rework_share(p) * run_time
    lead = p.production_rate * (1 - p.defect_fraction) - a

    def good_stock(time: Array) -> Array:
        """Eqs. 4 and 5."""
        return lead * time + p.production_rate * p.defect_fraction * np.maximum(time - run_time, 0) - b * time**2 / 2

    crests = (np.minimum(lead / b, run_time), np.clip((p.production_rate - a) / b, run_time, run_time + rework_time))
    mean_stock = cycle_time * (a / 2 + b * cycle_time / 3) - _usable_rate(p) * run_time**2 / (2 * cycle_time)
    stretch = _usable_rate(p) / (a + b * cycle_time)  # dT / dt_1
    slope = np.where(run_time >= _longest_run(p) * (1 - 1e-12), _slope(p, cycle_time) * stretch, 0.0)
    stock_binds = lead / 2 - b * run_time / 4 <= 1e-12 * lead
    return Plan(
        quantities={
            "lot_size": lot_size,
            "run_time": run_time,
            "cycle_time": cycle_time,
            "peak_inventory": np.maximum(*map(good_stock, crests)),
            "rework_time": rework_time,
            "defective_quantity": p.defect_fraction * lot_size,
            "scrap_quantity": p.scrap_share * p.defect_fraction * lot_size,
        },
        terms={
            "setup": p.setup_cost / cycle_time,
            "holding": p.holding_cost * mean_stock,
            **{name: cost * lot_size / cycle_time for name, cost in _unit_costs(p).items()},
        },
        constraints={
            "good_stock": (good_stock(run_time), np.where(stock_binds, slope / (lead - b * run_time), 0.0)),
            "rework_in_cycle": (
                cycle_time - run_time - rework_time,
                np.where(stock_binds, 0.0, slope / (1 + _rework_share(p) - stretch)),
            ),
        },
    )


def best(p: Data) -> Columns:
    """The first root of Eq. 26, or the longest feasible run if that costs less.

    The quartic rises from -A to one crest and then falls, so the cost has at most one valley.
    """
    second, third, fourth = _slope_coefficients(p)
    longest = _longest_run(p)
    crest = 4 * second / (np.sqrt(9 * third**2 - 32 * second * fourth) - 3 * third)
    end = np.fmin(np.fmin(np.abs(crest), _cycle_time(p, longest)), 1e100)
    valley = _run_time(p, bisect(lambda cycle: _slope(p, cycle) < 0, np.full(p.count, 1e-100), end))

    def cost(run_time: Array) -> Array:
        return np.sum(list(evaluate(p, {"run_time": run_time}).terms.values()), axis=0)

    run_time = np.where(cost(longest) < cost(valley), longest, valley)
    return {"run_time": np.where(p.setup_cost == 0, 0.0, np.where((second == 0) & np.isinf(longest), np.inf, run_time))}


def guess(p: Data) -> Columns:
    cycle_time = textbook_cycle(p.setup_cost, p.holding_cost * p.demand_rate + p.unit_cost * p.demand_growth)
    longest = _longest_run(p)
    return {"run_time": np.minimum(_run_time(p, cycle_time), np.where(longest > 0, longest / 2, np.inf))}


def advise(p: Data, plan: Columns) -> list[tuple[int | None, str]]:
    needed = (p.demand_rate + p.demand_growth * plan["run_time"]) / (1 - p.defect_fraction)
    return [
        (
            product,
            "demand overtakes good output before the run ends, against the paper's assumption 2. Stock does "
            f"not run out; a production_rate of {needed[product]:.6g} would keep up for a run this long.",
        )
        for product in np.flatnonzero(needed > p.production_rate).tolist()
    ]
