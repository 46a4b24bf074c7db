"""Öztürk's (2019) costs as a constant plus terms in 1/y and y, and the completed square."""

from collections.abc import Callable

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Plan
from formulations.models.classic.closed_form import textbook_cycle


def _screening_cost(p: Data) -> Array:
    """Per unit made."""
    during = p.demand_rate / p.production_rate * p.mean_inverse
    return p.screening_cost_during * during + p.screening_cost_after * (1 - during)


def evaluate_salvage(p: Data, decisions: Columns) -> Plan:
    """Eq. 4. Corrected, E[P (1 - β/α / (1 - P))] replaces the product of its factors' means."""
    lot_size, load, mean = decisions["lot_size"], p.demand_rate / p.production_rate, p.mean_defects
    started = p.demand_rate / (1 - mean)
    waiting = mean * (1 - load * p.mean_inverse) if p.published else mean - load * (p.mean_inverse - 1)
    stock = ((1 - load) * (1 - 2 * mean) + p.mean_square) / 2 + p.demand_rate * waiting / p.screening_rate
    return Plan(
        quantities={
            "lot_size": lot_size,
            "run_time": lot_size / p.production_rate,
            "cycle_time": lot_size / started,
            "peak_inventory": lot_size * (1 - mean - load),
            "defective_quantity": lot_size * mean,
        },
        terms={
            "sales": p.price * p.demand_rate,
            "salvage": p.salvage_price * mean * started,
            "setup": p.setup_cost * started / lot_size,
            "holding": p.holding_cost * stock / (1 - mean) * lot_size,
            "production": p.unit_cost * started,
            "screening": _screening_cost(p) * started,
        },
    )


def _rework_holding(p: Data) -> Array:
    """ξ_3."""
    load, mean = p.demand_rate / p.production_rate, p.mean_defects
    in_rework = p.demand_rate * p.mean_square / (2 * p.rework_rate)
    stock = (1 - load) / 2 - in_rework
    if p.published:  # what is left of Eq. 15's bracket once the corrected one is taken out
        ratio = p.demand_rate / p.screening_rate
        stock = stock + p.mean_square - mean**2 - ratio * (1 - load * p.mean_inverse) ** 2 / 2
        stock = stock + ratio**2 * (1 - 2 * load * p.mean_inverse + load**2 * p.mean_inverse_square) / 2
    return p.holding_cost * stock + p.rework_holding_cost * in_rework


def evaluate_rework(p: Data, decisions: Columns) -> Plan:
    """Eq. 15."""
    lot_size, load, mean = decisions["lot_size"], p.demand_rate / p.production_rate, p.mean_defects
    screening_and_rework = (1 - load / (1 - mean)) / p.screening_rate + mean / p.rework_rate
    return Plan(
        quantities={
            "lot_size": lot_size,
            "run_time": lot_size / p.production_rate,
            "cycle_time": lot_size / p.demand_rate,
            "peak_inventory": lot_size * (1 - load - np.minimum(mean, p.demand_rate * screening_and_rework)),
            "defective_quantity": lot_size * mean,
            "rework_time": lot_size * mean / p.rework_rate,
        },
        terms={
            "sales": p.price * p.demand_rate,
            "setup": p.setup_cost * p.demand_rate / lot_size,
            "holding": _rework_holding(p) * lot_size,
            "production": p.unit_cost * p.demand_rate,
            "screening": _screening_cost(p) * p.demand_rate,
            "rework": p.rework_cost * mean * p.demand_rate,
        },
    )


def completed_square(evaluate: Callable[[Data, Columns], Plan], p: Data) -> Columns:
    """Eqs. 11 and 19. At a lot of one unit, the two terms are their own coefficients."""
    terms = evaluate(p, {"lot_size": np.ones(p.count)}).terms
    return {"lot_size": np.where(terms["holding"] > 0, np.sqrt(terms["setup"] / terms["holding"]), np.inf)}


def guess(p: Data) -> Columns:
    return {"lot_size": p.demand_rate * textbook_cycle(p.setup_cost, p.holding_cost * p.demand_rate)}
