"""One machine that makes several products with scrap. `lot-schedule` plans the same plant."""

import math

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data, Values
from formulations.core.model import Assumption, Quantity
from formulations.core.parameters import FINITE, FRACTION, POSITIVE, Parameter
from formulations.core.search import bisect

WORTHWHILE_SAVING = 0.10

PRODUCT_PARAMETERS = (
    Parameter("demand_rate", "D", "Demand", "units/time", 200, allowed=POSITIVE),
    Parameter("production_rate", "P", "Output while the machine runs, scrap included", "units/time", 1800,
              allowed=POSITIVE),
    Parameter("holding_cost", "C^h", "Cost of keeping a unit, good or scrap", "money/unit/time", 5),
    Parameter("setup_time", "S", "Machine time of one setup", "time", 0.001, default=0.0),
    Parameter("setup_cost", "", "Cost of one setup of this product", "money", 20, default=0.0),
    Parameter("unit_cost", "C^P", "Cost of making a unit", "money/unit", 15, default=0.0),
    Parameter("disposal_cost", "C^s", "Cost of scrapping a unit", "money/unit", 1, default=0.0),
    Parameter("defect_fraction", "X", "Share of output that is scrap", "", "uniform(0, 0.1)", default=0.0,
              allowed=FRACTION, random=True),
    Parameter("stock_on_hand", "", "Good units in stock at the start of a work list", "units", default=math.nan,
              allowed=FINITE, absent="not known", decidable=False),
)  # fmt: skip
UTILISATION = Quantity("utilisation", "Share of time that the machine runs, setups excluded", "")


def load(p: Values) -> Array:
    """The share of the machine's time that a product's runs take, and its rework."""
    if hasattr(p, "rework_share"):
        reworked = p.defect_fraction * p.rework_share
        return p.demand_rate * (1 / p.production_rate + reworked / p.rework_rate) / (1 - p.defect_fraction + reworked)
    return p.demand_rate / (p.production_rate * (1 - p.defect_fraction))


def _explain_overload(p: Data) -> str:
    total, hours = load(p).sum(), p.hours_per_time_unit[0]
    lacks = f"{round((total - 1) * hours, 2):,g} hours per {p.time_unit[0]}"
    if math.isnan(hours):
        lacks = f"{round(total - 1, 4):,g} hours for each hour that it has"
    return (
        f"the machine is loaded to {total:.0%} before any setup, beyond its capacity, and lacks {lacks}; "
        "every production_rate "
        f"{'and rework_rate ' * hasattr(p, 'rework_share')}"
        f"must rise by more than {total - 1:.1%}, or every demand_rate fall by more than {1 - 1 / total:.1%}"
    )


ASSUMPTIONS = (
    # At a load of exactly 100% no time is left for setups.
    Assumption(
        "machine_load", lambda p: (load(p) + 1e-12 * (p.setup_time > 0), 1 / p.count), _explain_overload,
        plant_wide=True, implied=True,
    ),
    Assumption(
        "output_exceeds_demand",
        lambda p: (p.demand_rate, p.production_rate * (1 - p.defect_fraction)),
        lambda p: "good output does not exceed demand; production_rate must exceed "
        f"{p.demand_rate / (1 - p.defect_fraction):.6g}",
        strict=True,
    ),
)  # fmt: skip


def holding_slope(p: Values) -> Array:
    """Cost per unit of time of holding good stock and scrap, per unit of cycle, with no backorders."""
    scrap = p.production_rate * p.defect_fraction * load(p) ** 2
    return p.holding_cost * (p.demand_rate * (1 - load(p)) + scrap) / 2


def independent_cycles(
    setup_cost: Array, slope: Array, setup_time: Array, spare: float, limits: tuple[Array, Array] | None = None
) -> Array:
    """Each product's own best cycle when all setups must fit the spare time. No schedule can cost less.

    `limits` are the shortest and the longest cycles that are allowed.
    """

    def cycles(price: Amount) -> Array:
        free = np.sqrt((setup_cost + price * setup_time) / slope)
        if limits is None:
            return free
        # A product that costs nothing either way takes least time at its longest.
        return np.clip(np.where(np.isnan(free), limits[1], free), *limits)

    def overbooked(price: Amount) -> Array:
        return np.asarray(np.nansum(setup_time / cycles(price)) > spare)

    price = 0.0
    if overbooked(0.0):
        enough = (np.sqrt(slope * setup_time).sum() / spare) ** 2
        price = float(bisect(overbooked, enough * 1e-18, enough * (1e18 if limits else 2)))
    return cycles(price)


def advise_schedule(p: Data, plan: Columns) -> list[tuple[int | None, str]]:
    """Point to `lot-schedule` where its lower bound lies well below the common cycle's cost."""
    has_lot_rules = p.lot_multiple.any() or p.min_lot.any() or np.isfinite(p.max_lot).any()
    if p.count == 1 or has_lot_rules or hasattr(p, "rework_share") or hasattr(p, "demand_sd"):
        return []
    slope, spare = holding_slope(p), 1 - load(p).sum()
    cycles = independent_cycles(p.setup_cost, slope, p.setup_time, spare)
    bound = np.nansum(p.setup_cost / cycles) + np.nansum(slope * cycles)
    # The best common cycle, not this plan's: a user's constraints would bind a schedule too.
    paid = np.sum(slope * (1 - p.holding_cost / (p.holding_cost + p.backorder_cost)))
    cycle_time = np.fmax(np.sqrt((p.setup_cost.sum() + p.cycle_setup_cost[0]) / paid), p.setup_time.sum() / spare)
    # Some setup starts every cycle, so the plant's own setup cost is counted on both sides.
    shared = p.cycle_setup_cost[0] / cycle_time
    common = p.setup_cost.sum() / cycle_time + paid * cycle_time + shared
    saving = 1 - (bound + shared) / common
    if p.cycle_setup_cost[0] > p.setup_cost.sum() or not saving > WORTHWHILE_SAVING:
        return []
    advice = (
        f"Running some products more often than others could save up to {saving:.0%} of the setup and "
        "stock costs. Try --model lot-schedule."
    )
    return [(None, advice)]
