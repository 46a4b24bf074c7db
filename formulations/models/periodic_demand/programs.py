"""Four programs for Sadeghi (2019)."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from formulations.core.algebra import (
    BY_FORMULA,
    NO_RATE,
    Rows,
    decayed,
    decayed_moment,
    decision,
    exp,
    expressions,
    start_at,
    surplus,
)
from formulations.core.errors import Unsuitable

MOST_CHOICES = 4096


def _named(p: Any, periods: Any, defective: Any, run_area: Any) -> dict[str, Any]:
    """Quantities and the terms of Eq. 14.

    `defective` is the units spoilt per good unit, and `run_area` the integral of Eq. 6 per good unit.
    """
    demand_rate = p.period_demand / p.period_length
    good, cycle_time = p.period_demand * periods, p.period_length * periods
    material = p.material_cost_base + p.material_cost_scale * exp(p.reliability_decay * p.material_cost_exponent)
    saving = p.operating_cost_saving / p.production_rate if p.published else p.operating_cost_saving
    running = ((material + p.operating_cost_limit) * (1 + defective) - saving) / cycle_time
    return {
        "lot_size": good * (1 + defective),
        "run_time": good * (1 + defective) / p.production_rate,
        "cycle_time": cycle_time,
        "peak_inventory": good,
        "order_quantity": good,
        "sales": p.price * demand_rate + p.price * demand_rate * p.rework_share * defective,  # Eq. 11
        "salvage": p.salvage_price * demand_rate * (1 - p.rework_share) * defective,  # Eq. 12
        "setup": p.setup_cost / cycle_time,
        "holding": p.holding_cost * (demand_rate * run_area + p.period_demand * (periods - 1) / 2),  # Eq. 8
        "production": p.unit_cost * demand_rate + p.unit_cost * demand_rate * defective + running,  # Eq. 9
        "rework": p.rework_cost * demand_rate * p.rework_share * defective,  # Eq. 10
    }


def _remainder(used: Any, method: int) -> Any:
    """(-ln(1 - u) - u) / u², which is what Eq. 5 adds to a run without decay."""
    if method == NO_RATE:
        return 0.5
    if method == BY_FORMULA:
        return (-pyo.log(1 - used) - used) / used**2
    # Near u = 0 the formula cancels. With v = u / (1 + sqrt(1 - u)) the remainder at u is
    # (1 + 2 * remainder at v) / (1 + sqrt(1 - u))², and after six such steps a short series is exact.
    divisors = [1 + (1 - used) ** (0.5**step) for step in range(1, 7)]
    small = used / pyo.prod(divisors)
    value: Any = 1 / 13
    for power in range(12, 1, -1):
        value = 1 / power + small * value
    for divisor in reversed(divisors):
        value = (1 + 2 * value) / divisor**2
    return value


def _in_periods(p: Any, periods: Any, method: int) -> dict[str, Any]:
    """Eq. 14 with Eq. 5 put in for t_p."""
    flawless_run = p.period_demand / p.production_rate * periods
    run_area = flawless_run * _remainder(p.reliability_decay * flawless_run, method)
    return _named(p, periods, p.reliability_decay * run_area, run_area)


def _periods(m: Any, rows: Rows) -> None:
    decision(
        m, "periods", rows, lambda p: p.start_periods,
        bounds=lambda p: (1, p.max_periods), domain=pyo.Integers, bounds_name="capacity",
    )  # fmt: skip


def _finish(m: Any, rows: Rows, rule: Callable[[str, Any], dict[str, Any]]) -> None:
    extra = surplus(m, rows)

    def named(product: str, p: Any) -> dict[str, Any]:
        terms = rule(product, p)
        if p.has_packs:
            terms["lot_size"] = terms["lot_size"] + extra[product]
            terms["run_time"] = terms["run_time"] + extra[product] / p.production_rate
            terms["production"] = terms["production"] + p.unit_cost * extra[product] / terms["cycle_time"]
        return terms

    expressions(m, rows, named)

    @m.Constraint(m.products)
    def capacity(m: Any, product: str) -> Any:
        return m.run_time[product] - m.cycle_time[product] <= 0


def paper(m: Any, rows: Rows) -> None:
    _periods(m, rows)
    _finish(m, rows, lambda product, p: _in_periods(p, m.periods[product], p.decay_method))


def taylor(m: Any, rows: Rows) -> None:
    """Eq. 17 keeps two terms of the logarithm, which makes the remainder 1/2. Relaxed, it gives Eq. 21."""
    _periods(m, rows)
    _finish(m, rows, lambda product, p: _in_periods(p, m.periods[product], NO_RATE))


def full_space(m: Any, rows: Rows) -> None:
    _periods(m, rows)
    decision(
        m, "making_time", rows, lambda p: p.start_run_time,
        bounds=lambda p: (1e-3 * p.start_run_time / p.start_periods, p.max_run_time), bounds_name="capacity",
    )  # fmt: skip
    m.balance = pyo.Constraint(m.products)

    def named(product: str, p: Any) -> dict[str, Any]:
        time, good = m.making_time[product], p.period_demand * m.periods[product]
        made = p.production_rate * decayed(p.reliability_decay, time, p.decay_method)
        m.balance[product] = made == good  # Eq. 4 at t_p
        # Eq. 6, integrated by parts.
        run_area = time - decayed_moment(p.reliability_decay, time, p.decay_method) * p.production_rate / good
        return {**_named(p, m.periods[product], p.reliability_decay * run_area, run_area), "run_time": time}

    _finish(m, rows, named)


def pick_one(m: Any, rows: Rows) -> None:
    """Every quantity and term is its value at K = 1 plus a step for each further period, which is linear.

    A binary says that the run reaches a period. Branching on that halves the range of K.
    """
    _periods(m, rows)
    listed = {product: range(1, int(p.max_listed_periods) + 1) for product, p in rows.items()}
    if max(map(len, listed.values())) > MOST_CHOICES:
        raise Unsuitable(f"pick-one would need more than {MOST_CHOICES} binaries for a product; use paper")
    if any(p.decided for p in rows.values()):
        raise Unsuitable("pick-one tabulates the profit, so it cannot decide parameters; use paper")
    m.reaches = pyo.Var([(product, k) for product in rows for k in listed[product][1:]], domain=pyo.Binary)
    m.choice = pyo.ConstraintList()

    def named(product: str, p: Any) -> dict[str, Any]:
        reaches = {k: m.reaches[product, k] for k in listed[product][1:]}
        for k, binary in reaches.items():
            start_at(m, binary, float(k <= p.start_periods))
            if k > 2:
                m.choice.add(binary <= reaches[k - 1])
        m.choice.add(1 + sum(reaches.values()) == m.periods[product])
        table = {k: _in_periods(p, k, p.decay_method) for k in listed[product]}
        return {
            name: first + sum((table[k][name] - table[k - 1][name]) * reaches[k] for k in reaches)
            for name, first in table[1].items()
        }

    _finish(m, rows, named)
