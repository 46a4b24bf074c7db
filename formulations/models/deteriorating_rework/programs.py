"""Two programs for Jawla and Singh (2016). They differ only in how they sum over the n runs."""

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
    gauss_nodes,
    larger,
    largest,
    start_at,
)
from formulations.models.deteriorating_rework import rates
from formulations.models.deteriorating_rework.run_sums import InClosedForm, RunSums, WrittenOut

Pair = tuple[Any, Any]


def _held(p: Any, decay: Any, decay_method: int, method: int, time: Any, rising: bool) -> Pair:
    """The integrals of I and t * I over a phase, discounted from its start, per unit of net flow.

    I rises from zero as in Eqs. 5, 9 and 16, or falls to zero as in Eqs. 7, 11 and 24.
    """
    discount = p.discount_rate
    if method != BY_FORMULA:
        zeroth = first = 0.0
        for node, weight in gauss_nodes(2 if method == NO_RATE else method):
            sign, elapsed = (1, node) if rising else (-1, 1 - node)
            part = weight * decayed(sign * decay, elapsed * time, decay_method) * exp(-discount * node * time)
            zeroth, first = zeroth + part, first + node * part
        return time * zeroth, time**2 * first
    flow, moment = (decayed(discount, time, p.discount_method), decayed_moment(discount, time, p.discount_method))
    if rising:
        closing = decayed(decay, time, decay_method) * exp(-discount * time)
        zeroth = (flow - closing) / (decay + discount)
        return zeroth, (zeroth + moment - time * closing) / (decay + discount)
    zeroth = (decayed(-decay, time, decay_method) - flow) / (decay + discount)
    return zeroth, (zeroth - moment) / (decay + discount)


def _variables(m: Any, rows: Rows) -> None:
    decision(
        m, "setups", rows, lambda p: p.start_setups,
        bounds=lambda p: (1, p.max_setups), domain=pyo.Integers, bounds_name="max_setups",
    )  # fmt: skip

    def phase(name: str, bounds: Callable[[Any], Pair], size: Callable[[Any], Any] | None = None) -> None:
        decision(
            m, name, rows, lambda p: getattr(p, f"start_{name}"), bounds=bounds, size=size, bounds_name="search_range"
        )

    def longest_cycle(p: Any) -> Any:
        return p.max_run_time * p.max_run_spacing * p.max_setups

    phase("run_time", lambda p: (p.max_run_time / p.max_run_ratio, p.max_run_time))
    phase("idle_time", lambda p: (1e-7 * p.start_idle_time, p.max_run_time * p.max_run_spacing))
    phase("cycle_time", lambda p: (p.max_run_time / p.max_run_ratio, longest_cycle(p)))
    for name in ("rework_time", "rework_idle_time"):
        # Eqs. 29 and 30 keep these at 0 or more. A bound at exactly 0 would leave Ipopt no interior.
        phase(
            name,
            lambda p: (-1e-2 * p.start_run_time, longest_cycle(p) * p.max_rework_share),
            lambda p: p.start_run_time,
        )
    m.balance = pyo.ConstraintList()


def _named(m: Any, j: str, p: Any, sums: RunSums) -> dict[str, Any]:
    run, idle, rework, rework_idle = m.run_time[j], m.idle_time[j], m.rework_time[j], m.rework_idle_time[j]
    demand, discount = rates.demand(p), p.discount_rate
    good_decay, defective_decay = rates.good_decay(p), rates.defective_decay(p)
    good_rate, spoil_rate = p.production_rate * (1 - p.defect_fraction), p.production_rate * p.defect_fraction

    peak = (good_rate - demand) * decayed(good_decay, run, p.good_method)
    rework_peak = (p.rework_rate - demand) * decayed(good_decay, rework, p.good_method)
    batch = spoil_rate * decayed(defective_decay, run, p.defective_method)  # Eq. 19
    collected = batch * exp(-defective_decay * idle) * sums.geometric(defective_decay, p.defective_method)  # Eq. 23
    m.balance.add(peak == demand * decayed(-good_decay, idle, p.good_method))  # Eq. 28
    m.balance.add(rework_peak == demand * decayed(-good_decay, rework_idle, p.good_method))  # Eq. 29
    m.balance.add(p.rework_rate * decayed(-defective_decay, rework, p.defective_method) == collected)  # Eq. 30
    m.balance.add(m.cycle_time[j] == sums.count * sums.spacing + rework + rework_idle)

    # The paper discounts each phase from its own start. Corrected, a phase is also discounted for starting late.
    def late(start: Any) -> Any:
        return 1.0 if p.published else exp(-discount * start)

    runs = sums.count if p.published else sums.geometric(discount, p.discount_method)
    at_rework = late(sums.count * sums.spacing)
    good_stock = (p, good_decay, p.good_method, p.good_phase_method)
    defective_stock = (p, defective_decay, p.defective_method, p.defective_phase_method)
    good = [
        (runs * (good_rate - demand), _held(*good_stock, run, True)),
        (runs * late(run) * demand, _held(*good_stock, idle, False)),
        (at_rework * (p.rework_rate - demand), _held(*good_stock, rework, True)),
        (at_rework * late(rework) * demand, _held(*good_stock, rework_idle, False)),
    ]
    delay = (0.0, p.waiting_method) if p.published else (discount, p.defective_method)
    defective = [
        (runs * spoil_rate, _held(*defective_stock, run, True)),
        (late(run) * batch, sums.waiting(defective_decay + discount, p.waiting_method, *delay)),
        (at_rework * p.rework_rate, _held(*defective_stock, rework, False)),
    ]
    good_area, defective_area = (sum(weight * held[0] for weight, held in stock) for stock in (good, defective))
    holding = p.holding_cost * good_area + p.rework_holding_cost * defective_area
    if p.holding_grows:
        holding = holding + p.holding_cost_growth * sum(weight * held[1] for weight, held in good + defective)

    def present(time: Any) -> Any:
        return decayed(discount, time, p.discount_method)

    making_cost = rates.unit_cost(p, p.production_rate) * p.production_rate * present(run)
    rework_cost = rates.unit_cost(p, p.rework_rate) * p.rework_rate * present(rework)
    setup, rework_setup, decay_cost = rates.learned_costs(p)
    if p.published:
        selling = runs * (present(run) + present(idle)) + present(rework) + present(rework_idle)
        production = (1 - p.defect_fraction) * (making_cost + rework_cost)
        lost = runs * good_rate * present(run) + p.rework_rate * present(rework) - demand * selling
        preservation = 0.0
    else:
        selling = present(m.cycle_time[j])
        production = runs * making_cost + at_rework * rework_cost
        lost = good_decay * good_area + defective_decay * defective_area
        preservation = (p.preservation_spend + p.rework_preservation_spend) * selling
    per_cycle = {
        "sales": p.price * demand * selling,
        "setup": runs * setup + at_rework * rework_setup,
        "holding": holding,
        "production": production,
        "deterioration": decay_cost * lost,
        "preservation": preservation,
    }
    return {
        "lot_size": p.production_rate * run,
        "peak_inventory": largest(m, [peak, rework_peak]),
        **{name: amount / m.cycle_time[j] for name, amount in per_cycle.items()},  # Eq. 27
    }


def closed_sums(m: Any, rows: Rows) -> None:
    _variables(m, rows)

    def named(j: str, p: Any) -> dict[str, Any]:
        delay_method = NO_RATE if p.published else p.discount_method
        sums = InClosedForm(m.setups[j], m.run_time[j] + m.idle_time[j], m.idle_time[j], delay_method)
        return _named(m, j, p, sums)

    expressions(m, rows, named)


def disjunctive(m: Any, rows: Rows) -> None:
    """One of the disjuncts n = 1, ..., max_setups holds; a run exists under each n that includes it."""
    _variables(m, rows)
    counts = {j: range(1, int(p.max_setups) + 1) for j, p in rows.items()}
    m.chosen = pyo.Var([(j, n) for j in rows for n in counts[j]], domain=pyo.Binary)
    m.choice = pyo.ConstraintList()

    def named(j: str, p: Any) -> dict[str, Any]:
        chosen = [m.chosen[j, n] for n in counts[j]]
        for n, binary in zip(counts[j], chosen, strict=True):
            start_at(m, binary, larger(0, 1 - abs(p.start_setups - n)))
        m.choice.add(sum(chosen) == 1)
        m.choice.add(sum(n * binary for n, binary in zip(counts[j], chosen, strict=True)) == m.setups[j])
        exists = [1.0] + [sum(chosen[run:]) for run in range(1, len(chosen))]
        return _named(m, j, p, WrittenOut(m.setups[j], m.run_time[j] + m.idle_time[j], m.idle_time[j], exists))

    expressions(m, rows, named)
