"""Two programs for each of Öztürk's (2019) models."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo

from formulations.core.algebra import Rows, decision, expressions, larger, start_at
from formulations.models.screening.moments import NODES, WEIGHTS, of_a_constant

Fill = Callable[[Any, Rows], None]


def _lots(m: Any, rows: Rows) -> Rows:
    """Add the lot size. Where the defect fraction is a decision, its moments follow it."""
    decision(m, "lot_size", rows, lambda p: p.start_lot_size)
    return {
        product: SimpleNamespace(**{**vars(p), **of_a_constant(p.defect_fraction)})
        if "defect_fraction" in p.decided
        else p
        for product, p in rows.items()
    }


def _shared(p: Any, lot_size: Any, started: Any) -> dict[str, Any]:
    """What both models have in common. `started` is the units made per unit of time."""
    during = p.demand_rate / p.production_rate * p.mean_inverse
    return {
        "run_time": lot_size / p.production_rate,
        "cycle_time": lot_size / started,
        "defective_quantity": p.mean_defects * lot_size,
        "sales": p.price * p.demand_rate,
        "setup": p.setup_cost * started / lot_size,
        "production": p.unit_cost * started,
        "screening": (p.screening_cost_during * during + p.screening_cost_after * (1 - during)) * started,
    }


def _salvage(p: Any, lot_size: Any, holding: Any) -> dict[str, Any]:
    started = p.demand_rate / (1 - p.mean_defects)
    return {
        **_shared(p, lot_size, started),
        "peak_inventory": (1 - p.mean_defects - p.demand_rate / p.production_rate) * lot_size,
        "salvage": p.salvage_price * p.mean_defects * started,
        "holding": holding,
    }


def _rework(p: Any, lot_size: Any, holding: Any) -> dict[str, Any]:
    load, mean = p.demand_rate / p.production_rate, p.mean_defects
    sold_meanwhile = p.demand_rate * ((1 - load / (1 - mean)) / p.screening_rate + mean / p.rework_rate)
    return {
        **_shared(p, lot_size, p.demand_rate),
        "peak_inventory": larger(1 - load - mean, 1 - load - sold_meanwhile) * lot_size,
        "rework_time": mean / p.rework_rate * lot_size,
        "rework": p.rework_cost * mean * p.demand_rate,
        "holding": holding,
    }


def _salvage_slope(p: Any, published: bool) -> Any:
    """The factor of y in Eq. 2, or in the expectation of Eq. 1 over that of the cycle."""
    load, mean = p.demand_rate / p.production_rate, p.mean_defects
    odds = p.mean_inverse - 1
    waiting = mean * (1 - load - load * odds) if published else mean * (1 - load) - load * (odds - mean)
    squared = (1 - load) ** 2 - 2 * mean * (1 - load) + p.mean_square  # Eq. 3
    stock = squared / 2 + load * (1 - load) / 2 + p.demand_rate * waiting / p.screening_rate
    return p.holding_cost * stock / (1 - mean)


def _rework_slope(p: Any, published: bool) -> Any:
    """ξ_3 as in Eq. 5, or as all stock following the EPQ triangle implies."""
    demand, screening, mean = p.demand_rate, p.screening_rate, p.mean_defects
    load = demand / p.production_rate
    in_rework = demand * p.mean_square / (2 * p.rework_rate)
    if not published:
        return p.holding_cost * (1 - load) / 2 + (p.rework_holding_cost - p.holding_cost) * in_rework
    after_run, unscreened = 1 - mean - load, 1 - load * p.mean_inverse  # J and J~
    ratio = demand / screening
    stock = (
        load * (1 - load) / 2
        + ((1 - load) ** 2 + ratio**2) / 2
        - ratio * unscreened**2 / 2
        + mean * after_run
        + (p.mean_square - 2 * mean * (1 - load)) / 2
        + ratio**2 * (load**2 * p.mean_inverse_square - 2 * load * p.mean_inverse) / 2
        - (demand - p.rework_rate) * p.mean_square / (2 * p.rework_rate)
    )
    return p.holding_cost * stock + p.rework_holding_cost * in_rework


def salvage_moments(m: Any, rows: Rows) -> None:
    rows = _lots(m, rows)
    expressions(m, rows, lambda j, p: _salvage(p, m.lot_size[j], _salvage_slope(p, p.published) * m.lot_size[j]))


def rework_moments(m: Any, rows: Rows) -> None:
    rows = _lots(m, rows)
    expressions(m, rows, lambda j, p: _rework(p, m.lot_size[j], _rework_slope(p, p.published) * m.lot_size[j]))


def _scenario_holding(m: Any, product: str, p: Any, reworks: bool) -> Any:
    """The expected holding cost of a cycle over its expected length, from Figures 1-3."""
    lot_size, demand = m.lot_size[product], p.demand_rate
    run_time = lot_size / p.production_rate

    def state(name: str, scenario: int, value: Any, size: Any) -> Any:
        variable = m.component(name)[product, scenario]
        start_at(m, variable, value, size)
        m.balance.add(variable == value)
        return variable

    cost = length = 0.0
    for k in range(int(p.scenario_count)):
        defects, weight = getattr(p, NODES[k]), getattr(p, WEIGHTS[k])
        unscreened = lot_size - demand * run_time / (1 - defects)
        screening = state("screening_time", k, unscreened / p.screening_rate, p.start_cycle_time)
        after_run = state("stock_after_run", k, lot_size - demand * run_time, p.start_lot_size)
        screened = state("stock_after_screening", k, after_run - demand * screening, p.start_lot_size)
        area = after_run * run_time / 2 + (after_run + screened) * screening / 2
        good = screened - defects * lot_size
        rework = defects * lot_size / p.rework_rate if reworks else 0.0
        left = state("stock_left", k, screened - demand * rework if reworks else good, p.start_lot_size)
        selling = state("selling_time", k, left / demand, p.start_cycle_time)
        cost += weight * p.holding_cost * (area + (good + left) * rework / 2 + left * selling / 2)
        if reworks:
            cost += weight * p.rework_holding_cost * defects * lot_size * rework / 2
        length += weight * (run_time + screening + rework + selling)
    slope = _rework_slope if reworks else _salvage_slope
    # The printed formulas are no expectation over scenarios, so their error is added as it stands.
    printed_error = (slope(p, True) - slope(p, False)) * lot_size if p.published else 0.0
    return cost / length + printed_error


def _scenarios(m: Any, rows: Rows, reworks: bool) -> None:
    rows = _lots(m, rows)
    pairs = [(product, k) for product, p in rows.items() for k in range(int(p.scenario_count))]
    for name in ("screening_time", "stock_after_run", "stock_after_screening", "stock_left", "selling_time"):
        m.add_component(name, pyo.Var(pairs))
    m.balance = pyo.ConstraintList()
    named = _rework if reworks else _salvage
    expressions(m, rows, lambda j, p: named(p, m.lot_size[j], _scenario_holding(m, j, p, reworks)))


def salvage_scenarios(m: Any, rows: Rows) -> None:
    _scenarios(m, rows, reworks=False)


def rework_scenarios(m: Any, rows: Rows) -> None:
    _scenarios(m, rows, reworks=True)
