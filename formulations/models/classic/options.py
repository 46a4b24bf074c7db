"""The classic model's safety stock and quantity discounts, as they are declared."""

import math

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Assumption, Numerics, Option, Outlook, Quantity
from formulations.core.parameters import Parameter
from formulations.models import safety_stock
from formulations.models.classic import price_breaks
from formulations.models.classic.closed_form import has_no_backorders


def is_idle_decision(p: Data, decision: str) -> Array:
    return np.isnan(p.fill_rate) if decision == "safety_stock" else has_no_backorders(p, decision)


def _fill_rate_switch(p: Data, outlook: Outlook) -> Columns:
    return {"has_fill_rate": np.isfinite(p.fill_rate) & ((p.demand_sd * p.lead_time > 0) | outlook.mutable)}


SAFETY_STOCK = safety_stock.option(
    Parameter("fill_rate", "", "Share of demand that is met from stock, in place of service_level", "",
              default=math.nan, allowed=safety_stock.PROBABILITY, absent="none"),
    assumptions=(
        Assumption(
            "one_measure_of_service", lambda p: (np.isfinite(p.service_level + p.fill_rate), 0),
            lambda p: "service_level and fill_rate are two ways to set one safety stock; give one of them",
            consequence="input",
        ),
        Assumption(
            "service_needs_lead_time",
            lambda p: (safety_stock.asks_for_service(p) & (p.demand_sd > 0) & (p.lead_time == 0), 0),
            lambda p: "there is no safety stock, since with a lead_time of 0 an order arrives at once.",
            consequence="warning",
        ),
    ),
    constraints={"fill_rate_met": "A cycle's mean shortage is at most (1 − fill_rate) of the lot"},
    decisions=(("safety_stock", "reorder_point"),),
    numerics=Numerics(_fill_rate_switch, switches=("has_fill_rate",)),
)  # fmt: skip

DISCOUNTS = Option(
    "quantity discounts",
    (
        Parameter("price_breaks", "", "Prices by lot size, in place of unit_cost, as in 0: 0.75; 400: 0.72", "",
                  default=math.nan, absent="one price", decidable=False, parse=price_breaks.parse,
                  replaces="unit_cost"),
        Parameter("discount", "", "all-units prices the whole lot by its band, and incremental each unit by its own",
                  "", default=math.nan, absent="all-units", decidable=False, parse=price_breaks.parse_scheme),
    ),
    (Quantity("unit_price", "Mean price of a lot's units", "money/unit"),),
    assumptions=(
        Assumption(
            "breaks_replace_unit_cost",
            lambda p: ((p.band_count > 0) & (p.unit_cost > 0) & (p.unit_cost != p.break_price[..., 0]), 0),
            lambda p: f"unit_cost {p.unit_cost:.6g} is not used, since price_breaks gives the prices.",
            consequence="warning",
        ),
        Assumption(
            "discount_needs_breaks", lambda p: (any(p.discount), p.band_count.any()),
            lambda p: "discount has no effect without price_breaks.",
            consequence="warning", plant_wide=True,
        ),
    ),
    prepare=price_breaks.tables,
    numerics=Numerics(switches=("band_count", "is_incremental", "holding_follows_price")),
    convex=False,
)  # fmt: skip
