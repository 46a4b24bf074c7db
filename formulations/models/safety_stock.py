"""What the models with safety stock share: its declarations, and random demand as the simulated cycles meet it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data, Values
from formulations.core.model import Assumption, Option, Quantity
from formulations.core.parameters import Parameter, Range
from formulations.core.quadrature import legendre_rule
from formulations.models import reorder_point

PROBABILITY = Range("between 0 and 1", high=1.0, includes_low=False)
PARAMETERS = (
    Parameter("demand_sd", "σ", "Standard deviation of the demand in one unit of time", "units/time^0.5", default=0.0),
    Parameter("service_level", "", "Chance that a cycle has no shortage", "", default=math.nan, allowed=PROBABILITY,
              absent="none", decidable=False),
)  # fmt: skip
SAFETY_STOCK = Quantity("safety_stock", "Units kept all the time against random demand", "units")


def asks_for_service(p: Values) -> Array:
    return np.isfinite(p.service_level) | np.isfinite(getattr(p, "fill_rate", np.nan))


def service_factor(p: Data) -> Columns:
    """z: the standard deviations of stock that the service level needs. Below 50% it needs none."""
    from scipy.special import ndtri

    return {"service_factor": np.fmax(ndtri(p.service_level), 0.0)}


def option(*parameters: Parameter, assumptions: tuple[Assumption, ...] = (), **parts: Any) -> Option:
    """`parameters` are a model's further ways to ask for service, and `parts` those of an Option."""
    targets = " or ".join(own.name for own in (PARAMETERS[1], *parameters))
    shared = (
        Assumption(
            "safety_without_backorders",
            lambda p: (asks_for_service(p) & (p.demand_sd > 0) & np.isfinite(p.backorder_cost), 0),
            lambda p: "safety stock cannot be combined with planned backorders: one keeps stock against a shortage, "
            f"and the other plans a shortage in every cycle. Leave out backorder_cost, or the {targets}",
            consequence="input",
        ),
        Assumption(
            "service_needs_spread", lambda p: (asks_for_service(p) & (p.demand_sd == 0), 0),
            lambda p: f"there is no safety stock, since a {targets} needs a demand_sd above 0.",
            consequence="warning",
        ),
        Assumption(
            "spread_needs_service", lambda p: (~asks_for_service(p) & (p.demand_sd > 0), 0),
            lambda p: f"there is no safety stock, since demand_sd needs a {targets}.",
            consequence="warning",
        ),
    )  # fmt: skip
    return Option(
        "safety stock",
        (*PARAMETERS, *parameters),
        (SAFETY_STOCK,),
        terms=("safety",),
        brings=(reorder_point.NAME,),
        assumptions=(*shared, *assumptions),
        prepare=service_factor,
        **parts,
    )


def _beyond(deviations: Array, amount: Callable[[float], float]) -> Array:
    """The mean of an amount that depends on how far a standard normal exceeds `deviations`, by quadrature."""
    nodes, weights = legendre_rule(48)
    excesses = zip((9 * nodes).tolist(), (9 * weights).tolist(), strict=True)
    total = sum(weight * amount(excess) * np.exp(-((deviations + excess) ** 2) / 2) for excess, weight in excesses)
    return np.asarray(total / math.sqrt(2 * math.pi))


def service_faults(p: Data, plan: Columns, reserve: Array, exposure: Amount) -> dict[str, Array]:
    """In units, how far the simulated `reserve` misses the service, when it must cover demand for a time."""
    spread = np.sqrt(p.demand_sd**2 * exposure)
    deviations = np.minimum(np.maximum(reserve, 0.0) / (spread + 1e-300), 30.0)
    density = np.exp(-(deviations**2) / 2) / math.sqrt(2 * math.pi)
    lacking = spread * (_beyond(deviations, lambda _: 1.0) - (1 - p.service_level)) / density
    # Below 50%, no safety stock at all gives more service than is asked for.
    lacking = np.where(p.service_level < 0.5, reserve, lacking)
    faults = {"the safety stock does not give the service_level": np.where(np.isnan(p.service_level), 0.0, lacking)}
    if hasattr(p, "fill_rate"):
        lot_needed = spread * _beyond(deviations, lambda excess: excess) / (1 - p.fill_rate)
        faults["the safety stock does not give the fill_rate"] = np.fmax(lot_needed - plan["lot_size"], 0.0)
    return faults
