"""The classic model as a Pyomo program."""

from typing import Any

import pyomo.environ as pyo

from formulations.core.data import Data
from formulations.core.model import Hint
from formulations.models.parts import positive


def lot(m: pyo.Block) -> None:
    """The lot size Q and the backorder level B of each product."""
    m.lot_size = pyo.Var(m.products, domain=pyo.PositiveReals)
    backorder_levels(m)

    @m.Expression(m.products, doc="Peak stock plus backorders")
    def swing(m: pyo.Block, j: str) -> Any:
        return (1 - m.demand_rate[j] / m.production_rate[j]) * m.lot_size[j]

    peak_stock(m)

    @m.Expression(m.products, doc="Length of a run")
    def run_time(m: pyo.Block, j: str) -> Any:
        return 1 / m.production_rate[j] * m.lot_size[j]

    @m.Expression(m.products, doc="Time between two runs")
    def cycle_time(m: pyo.Block, j: str) -> Any:
        return m.lot_size[j] / m.demand_rate[j]

    @m.Expression(m.products, doc="Setup cost per unit of time")
    def setup(m: pyo.Block, j: str) -> Any:
        return m.setup_cost[j] * m.demand_rate[j] / m.lot_size[j]

    @m.Expression(m.products, doc="Cost of the mean stock")
    def holding(m: pyo.Block, j: str) -> Any:
        return m.holding_cost[j] / 2 * (m.peak_inventory[j] ** 2 / m.swing[j] if m.backorders[j] else m.swing[j])

    @m.Expression(m.products, doc="Cost of the mean backorders")
    def backorder(m: pyo.Block, j: str) -> Any:
        return m.backorder_cost[j] / 2 * (m.max_backorder[j] ** 2 / m.swing[j]) if m.backorders[j] else 0.0

    @m.Expression(m.products, doc="Cost of the units made")
    def production(m: pyo.Block, j: str) -> Any:
        return m.unit_cost[j] * m.demand_rate[j]


def backorder_levels(m: pyo.Block) -> None:
    """B, which is held at 0 for a product without backorders."""
    m.max_backorder = pyo.Var(m.products, domain=pyo.NonNegativeReals)
    for j in m.products:
        if not m.backorders[j]:
            m.max_backorder[j].fix(0)


def peak_stock(m: pyo.Block) -> None:
    """What the backorders leave of the swing."""

    @m.Expression(m.products, doc="Most good units in stock")
    def peak_inventory(m: pyo.Block, j: str) -> Any:
        return m.swing[j] - m.max_backorder[j] if m.backorders[j] else m.swing[j]

    @m.Constraint(m.products, doc="A space limit must not be met with negative stock")
    def peak_stock(m: pyo.Block, j: str) -> Any:
        return m.peak_inventory[j] >= 0 if m.backorders[j] else pyo.Constraint.Skip


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    return {
        "lot_size": positive(start.lot_size),
        "max_backorder": Hint(start.max_backorder, size=start.max_backorder + start.peak_inventory),
    }
