"""Four programs for Taleizadeh, Najafi and Niaki (2010)."""

from typing import Any

import pyomo.environ as pyo

from formulations.core.data import Data
from formulations.core.model import Hint
from formulations.models.classic.programs import backorder_levels, peak_stock
from formulations.models.parts import positive, surplus, surplus_hint, with_surplus


def paper(m: pyo.Block) -> None:
    """Eq. 31, in the common cycle T and the backorder levels B."""
    common_cycle(m)
    backorder_levels(m)
    peak_stock(m)

    @m.Expression(m.products, doc="Eqs. 14 and 18")
    def holding(m: pyo.Block, j: str) -> Any:
        good = m.peak_inventory[j] ** 2 / m.swing[j] if m.backorders[j] else m.swing[j]
        return m.holding_cost[j] / 2 * (good + scrap_rate(m, j) * load(m, j) ** 2 * m.cycle_time)

    @m.Expression(m.products, doc="Eq. 23")
    def backorder(m: pyo.Block, j: str) -> Any:
        return m.backorder_cost[j] / 2 * (m.max_backorder[j] ** 2 / m.swing[j]) if m.backorders[j] else 0.0

    run_costs(m)
    capacity(m)


def load(m: pyo.Block, j: str) -> Any:
    """The share of the machine's time that a product's runs take."""
    return m.demand_rate[j] / (m.production_rate[j] * (1 - m.defect_fraction[j]))


def scrap_rate(m: pyo.Block, j: str) -> Any:
    """The factor θ of Eq. 18, which Eqs. 19, 28 and 35 drop."""
    return 1.0 if m.published else m.production_rate[j] * m.defect_fraction[j]


def common_cycle(m: pyo.Block, frequency_is_variable: bool = False) -> None:
    """The cycle T, and the lots that it needs."""
    m.cycle_time = pyo.Var(domain=pyo.PositiveReals)
    m.frequency = pyo.Var(domain=pyo.PositiveReals) if frequency_is_variable else pyo.Expression(expr=1 / m.cycle_time)
    surplus(m)

    @m.Expression(m.products, doc="Eq. 9")
    def lot_size(m: pyo.Block, j: str) -> Any:
        return with_surplus(m, j, m.demand_rate[j] / (1 - m.defect_fraction[j]) * m.cycle_time)

    @m.Expression(m.products, doc="Eq. 7")
    def run_time(m: pyo.Block, j: str) -> Any:
        return 1 / m.production_rate[j] * m.lot_size[j]

    @m.Expression(m.products, doc="Peak stock plus backorders (Eq. 3)")
    def swing(m: pyo.Block, j: str) -> Any:
        return m.demand_rate[j] * (1 - load(m, j)) * m.cycle_time


def run_costs(m: pyo.Block) -> None:
    """The costs that do not depend on the stock."""

    @m.Expression(m.products, doc="Eq. 27, shared out among the products")
    def setup(m: pyo.Block, j: str) -> Any:
        return (m.setup_cost[j] + m.cycle_setup_cost / len(m.products)) * m.frequency

    @m.Expression(m.products, doc="Eq. 10")
    def production(m: pyo.Block, j: str) -> Any:
        started = m.demand_rate[j] / (1 - m.defect_fraction[j])
        return m.unit_cost[j] * with_surplus(m, j, started, m.frequency)

    @m.Expression(m.products, doc="Eq. 26")
    def disposal(m: pyo.Block, j: str) -> Any:
        scrapped = m.defect_fraction[j] * m.demand_rate[j] / (1 - m.defect_fraction[j])
        return m.disposal_cost[j] * with_surplus(m, j, scrapped, m.frequency)


def capacity(m: pyo.Block) -> None:
    """All runs and setups share one machine."""
    m.utilisation = pyo.Expression(expr=sum(load(m, j) for j in m.products))
    m.all_setup_time = pyo.Expression(expr=sum(m.setup_time[j] for j in m.products))
    spare = 1 - m.utilisation - m.load_margin[m.products.first()]
    overrun = sum(m.surplus[j] / m.production_rate[j] for j in m.surplus)
    m.min_cycle_time = pyo.Expression(expr=m.all_setup_time / (spare + 1e-300), doc="Eq. 40")
    m.capacity = pyo.Constraint(expr=m.all_setup_time + overrun - spare * m.cycle_time <= 0, doc="Eq. 29")


def reduced(m: pyo.Block) -> None:
    """Eq. 31 with Eq. 38b put in for B."""
    common_cycle(m)

    def owed_share(j: str) -> Any:
        return m.holding_cost[j] / (m.holding_cost[j] + m.backorder_cost[j]) if m.backorders[j] else 0.0

    @m.Expression(m.products, doc="Eq. 38b")
    def max_backorder(m: pyo.Block, j: str) -> Any:
        return owed_share(j) * m.swing[j]

    peak_stock(m)

    @m.Expression(m.products, doc="Eqs. 14 and 18")
    def holding(m: pyo.Block, j: str) -> Any:
        good = (1 - owed_share(j)) ** 2 * m.swing[j]
        return m.holding_cost[j] / 2 * (good + scrap_rate(m, j) * load(m, j) ** 2 * m.cycle_time)

    @m.Expression(m.products, doc="Eq. 23")
    def backorder(m: pyo.Block, j: str) -> Any:
        return m.backorder_cost[j] * owed_share(j) ** 2 / 2 * m.swing[j] if m.backorders[j] else 0.0

    run_costs(m)
    capacity(m)


def cone(m: pyo.Block) -> None:
    """Eq. 32 made linear: 1/T and B²/T become variables that rotated cones bound from below."""
    common_cycle(m, frequency_is_variable=True)
    backorder_levels(m)
    peak_stock(m)
    owing = [j for j in m.products if m.backorders[j]]
    m.squared_backorder = pyo.Var(owing, domain=pyo.NonNegativeReals)
    m.frequency_cone = pyo.Constraint(expr=m.frequency * m.cycle_time >= 1, doc="At least 1/T")

    @m.Constraint(owing, doc="At least B²/T")
    def backorder_cone(m: pyo.Block, j: str) -> Any:
        return m.max_backorder[j] ** 2 <= m.squared_backorder[j] * m.cycle_time

    @m.Expression(m.products, doc="Mean of the units owed")
    def mean_owed(m: pyo.Block, j: str) -> Any:
        return m.squared_backorder[j] / (2 * m.demand_rate[j] * (1 - load(m, j))) if m.backorders[j] else 0.0

    @m.Expression(m.products, doc="Eqs. 14 and 18")
    def holding(m: pyo.Block, j: str) -> Any:
        scrap = scrap_rate(m, j) * load(m, j) ** 2 / 2 * m.cycle_time
        return m.holding_cost[j] * (m.swing[j] / 2 - m.max_backorder[j] + m.mean_owed[j] + scrap)

    @m.Expression(m.products, doc="Eq. 23")
    def backorder(m: pyo.Block, j: str) -> Any:
        return m.backorder_cost[j] * m.mean_owed[j] if m.backorders[j] else 0.0

    run_costs(m)
    capacity(m)


def full_space(m: pyo.Block) -> None:
    """The four phases of Figure 1 as variables."""
    common_cycle(m)
    backorder_levels(m)
    peak_stock(m)
    stock_balances(m)

    @m.Expression(m.products, doc="Eqs. 13 and 17")
    def holding(m: pyo.Block, j: str) -> Any:
        good = m.stock_level[j] * (m.building_time[j] + m.draining_time[j])
        scrap = scrap_rate(m, j) * (m.building_time[j] + m.repaying_time[j]) ** 2
        return m.holding_cost[j] / 2 * ((good + scrap) / m.cycle_time)

    @m.Expression(m.products, doc="Eq. 22")
    def backorder(m: pyo.Block, j: str) -> Any:
        waiting = m.max_backorder[j] * (m.owing_time[j] + m.repaying_time[j])
        return m.backorder_cost[j] / 2 * (waiting / m.cycle_time) if m.backorders[j] else 0.0

    run_costs(m)
    capacity(m)


def stock_balances(m: pyo.Block) -> None:
    """Stock builds up to a level, drains, falls into debt, and repays that."""
    m.stock_level = pyo.Var(m.products)
    m.building_time, m.draining_time, m.owing_time, m.repaying_time = (pyo.Var(m.products) for _ in range(4))

    def rise(j: str) -> Any:
        return m.production_rate[j] * (1 - m.defect_fraction[j]) - m.demand_rate[j]

    @m.Constraint(m.products, doc="Eq. 1")
    def phases_fill_cycle(m: pyo.Block, j: str) -> Any:
        return m.building_time[j] + m.draining_time[j] + m.owing_time[j] + m.repaying_time[j] == m.cycle_time

    @m.Constraint(m.products, doc="Eq. 2")
    def stock_builds(m: pyo.Block, j: str) -> Any:
        return rise(j) * m.building_time[j] == m.stock_level[j]

    @m.Constraint(m.products, doc="Eq. 4")
    def stock_drains(m: pyo.Block, j: str) -> Any:
        return m.demand_rate[j] * m.draining_time[j] == m.stock_level[j]

    @m.Constraint(m.products, doc="Eq. 5")
    def debt_grows(m: pyo.Block, j: str) -> Any:
        return m.demand_rate[j] * m.owing_time[j] == m.max_backorder[j]

    @m.Constraint(m.products, doc="Eq. 6")
    def debt_is_repaid(m: pyo.Block, j: str) -> Any:
        return rise(j) * m.repaying_time[j] == m.max_backorder[j]


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    cycle, peak, owed = start.cycle_time, start.peak_inventory, start.max_backorder
    swing = peak + owed
    return {
        "cycle_time": positive(cycle),
        "frequency": positive(1 / cycle),
        "surplus": surplus_hint(p, start),
        "max_backorder": Hint(owed, size=swing),
        "squared_backorder": Hint(owed**2 / cycle, size=swing**2 / cycle),
        "stock_level": Hint(peak, size=swing),
        "building_time": Hint(peak / swing * start.run_time, size=cycle),
        "draining_time": Hint(peak / p.demand_rate, size=cycle),
        "owing_time": Hint(owed / p.demand_rate, size=cycle),
        "repaying_time": Hint(owed / swing * start.run_time, size=cycle),
    }
