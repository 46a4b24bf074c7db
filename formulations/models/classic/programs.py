"""The classic model as a Pyomo program."""

import math
from functools import cache

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Data
from formulations.core.model import Hint
from formulations.core.quadrature import condense, legendre_rule
from formulations.models.classic.price_breaks import REACHES
from formulations.models.parts import positive
from formulations.programs.evaluation import Condition, Expression

# A band ends this share short of the next break, so that no lot has two prices.
BAND_GAP = 5 * REACHES


def lot(m: pyo.Block) -> None:
    """The lot size Q and the backorder level B of each product."""
    m.lot_size = pyo.Var(m.products, domain=pyo.PositiveReals)
    backorder_levels(m)
    if hasattr(m, "price_breaks"):
        price_bands(m)
    if hasattr(m, "demand_sd"):
        safety_stock(m)

    @m.Expression(m.products, doc="Peak stock plus backorders")
    def swing(m: pyo.Block, j: str) -> Expression:
        return (1 - m.demand_rate[j] / m.production_rate[j]) * m.lot_size[j]

    peak_stock(m)

    @m.Expression(m.products, doc="Length of a run")
    def run_time(m: pyo.Block, j: str) -> Expression:
        return 1 / m.production_rate[j] * m.lot_size[j]

    @m.Expression(m.products, doc="Time between two runs")
    def cycle_time(m: pyo.Block, j: str) -> Expression:
        return m.lot_size[j] / m.demand_rate[j]

    @m.Expression(m.products, doc="Setup cost per unit of time")
    def setup(m: pyo.Block, j: str) -> Expression:
        return m.setup_cost[j] * m.demand_rate[j] / m.lot_size[j]

    @m.Expression(m.products, doc="Cost of the mean stock")
    def holding(m: pyo.Block, j: str) -> Expression:
        if m.backorders[j] and hasattr(m, "price_breaks") and m.is_incremental[j] and m.holding_follows_price[j]:
            # The same as below. There, with a price that also divides by the lot, SCIP proves false bounds.
            return cost_of_holding(m, j) / 2 * m.swing[j] * (1 - m.max_backorder[j] / m.swing[j]) ** 2
        return cost_of_holding(m, j) / 2 * (m.peak_inventory[j] ** 2 / m.swing[j] if m.backorders[j] else m.swing[j])

    @m.Expression(m.products, doc="Cost of the mean backorders")
    def backorder(m: pyo.Block, j: str) -> Expression:
        return m.backorder_cost[j] / 2 * (m.max_backorder[j] ** 2 / m.swing[j]) if m.backorders[j] else 0.0

    @m.Expression(m.products, doc="Cost of the units made")
    def production(m: pyo.Block, j: str) -> Expression:
        return (m.unit_price[j] if hasattr(m, "price_breaks") else m.unit_cost[j]) * m.demand_rate[j]


def cost_of_holding(m: pyo.Block, j: str) -> Expression:
    """With a carrying_rate, holding_cost is that of a unit at the first price, and falls with the price."""
    if hasattr(m, "price_breaks") and m.holding_follows_price[j]:
        return m.holding_cost[j] / m.break_price[j, 0] * m.unit_price[j]
    return m.holding_cost[j]


def backorder_levels(m: pyo.Block) -> None:
    """B, which is held at 0 for a product without backorders."""
    m.max_backorder = pyo.Var(m.products, domain=pyo.NonNegativeReals)
    for j in m.products:
        if not m.backorders[j]:
            m.max_backorder[j].fix(0)


def peak_stock(m: pyo.Block) -> None:
    """What the backorders leave of the swing."""

    @m.Expression(m.products, doc="Most good units in stock")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        if m.backorders[j]:
            return m.swing[j] - m.max_backorder[j]
        return m.swing[j] + m.safety_stock[j] if hasattr(m, "demand_sd") else m.swing[j]

    @m.Constraint(m.products, doc="A space limit must not be met with negative stock")
    def peak_stock(m: pyo.Block, j: str) -> Condition:
        return m.peak_inventory[j] >= 0 if m.backorders[j] else pyo.Constraint.Skip


def price_bands(m: pyo.Block) -> None:
    """The option `quantity discounts`: each lot lies in one band between two breaks."""
    banded = [j for j in m.products if m.band_count[j] > 1]
    m.in_band = pyo.Var([(j, k) for j in banded for k in range(m.band_count[j])], domain=pyo.Binary)

    @m.Constraint(banded, doc="A lot lies in one band")
    def one_band(m: pyo.Block, j: str) -> Condition:
        return sum(m.in_band[j, k] for k in range(m.band_count[j])) == 1

    @m.Constraint(banded, doc="The lot reaches its band's break")
    def band_start(m: pyo.Block, j: str) -> Condition:
        return sum(m.break_quantity[j, k] * m.in_band[j, k] for k in range(1, m.band_count[j])) <= m.lot_size[j]

    @m.Constraint(banded, doc="The lot stays below the next break, if there is one")
    def band_end(m: pyo.Block, j: str) -> Condition:
        last = m.band_count[j] - 1
        next_break = sum(m.break_quantity[j, k + 1] * m.in_band[j, k] for k in range(last))
        return (1 - m.in_band[j, last]) * m.lot_size[j] <= (1 - BAND_GAP * (not m.is_incremental[j])) * next_break

    @m.Expression(m.products, doc="The mean price of the lot's units")
    def unit_price(m: pyo.Block, j: str) -> Expression:
        if m.band_count[j] < 2:
            return m.break_price[j, 0] if m.band_count[j] else m.unit_cost[j]
        price = sum(m.break_price[j, k] * m.in_band[j, k] for k in range(m.band_count[j]))
        if not m.is_incremental[j]:
            return price
        # The units below the band's break cost more. A binary is its own square, which keeps the quotient convex.
        premium = premiums = 0.0
        for k in range(1, m.band_count[j]):
            premium = premium + (m.break_price[j, k - 1] - m.break_price[j, k]) * m.break_quantity[j, k]
            premiums = premiums + premium * m.in_band[j, k] ** 2
        return price + premiums / m.lot_size[j]


def safety_stock(m: pyo.Block) -> None:
    """The option `safety stock`. A service level sets the factor z, and a fill rate trades it against the lot."""
    filled = [j for j in m.products if m.has_fill_rate[j]]
    m.safety_factor = pyo.Var(filled, domain=pyo.NonNegativeReals)

    @m.Expression(m.products, doc="Standard deviation of the demand over the lead time")
    def lead_time_sd(m: pyo.Block, j: str) -> Expression:
        return m.demand_sd[j] * m.lead_time[j] ** 0.5

    @m.Expression(m.products, doc="z standard deviations")
    def safety_stock(m: pyo.Block, j: str) -> Expression:
        return (m.safety_factor[j] if m.has_fill_rate[j] else m.service_factor[j]) * m.lead_time_sd[j]

    @m.Constraint(filled, doc="A cycle's mean shortage is within the share of the lot that may wait")
    def fill_rate_met(m: pyo.Block, j: str) -> Condition:
        return m.lead_time_sd[j] * normal_loss(m.safety_factor[j]) - (1 - m.fill_rate[j]) * m.lot_size[j] <= 0

    @m.Expression(m.products, doc="Cost of holding the safety stock")
    def safety(m: pyo.Block, j: str) -> Expression:
        return cost_of_holding(m, j) * m.safety_stock[j]


def normal_loss(z: Expression) -> Expression:
    """G(z), the integral of t φ(z + t) over t > 0. Pyomo has no erf, and these nodes give 9 digits up to z = 6."""
    return pyo.exp(-(z**2) / 2) * sum(weight * pyo.exp(-node * z) for node, weight in _loss_rule())


@cache
def _loss_rule() -> list[tuple[float, float]]:
    """The Gauss rule of the weight t φ(t)."""
    nodes, weights = (14 * own for own in legendre_rule(200))
    nodes, weights = condense(nodes, weights * nodes * np.exp(-(nodes**2) / 2) / math.sqrt(2 * math.pi), 16)
    return list(zip(nodes.tolist(), weights.tolist(), strict=True))


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    options = {}
    if hasattr(p, "price_breaks"):
        reached = np.minimum(np.sum(p.break_quantity <= start.lot_size[:, None], axis=1), p.band_count)
        options["in_band"] = Hint(1.0 * (np.arange(p.break_price.shape[1]) == reached[:, None] - 1))
    if hasattr(p, "demand_sd"):
        options["safety_factor"] = Hint(start.safety_stock / (p.demand_sd * np.sqrt(p.lead_time) + 1e-300), size=1.0)
    return {
        **options,
        "lot_size": positive(start.lot_size),
        "max_backorder": Hint(start.max_backorder, size=start.max_backorder + start.peak_inventory),
    }
