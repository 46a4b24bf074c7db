"""Four programs for Taleizadeh, Najafi and Niaki (2010)."""

import pyomo.core as pyo

from formulations.core.data import Data
from formulations.core.errors import Unsuitable
from formulations.core.model import Hint
from formulations.models.classic.programs import backorder_levels, peak_stock
from formulations.models.parts import positive, surplus, surplus_hint, with_surplus
from formulations.programs.evaluation import Condition, Expression
from formulations.programs.kinks import larger

SUMS = ("utilisation", "all_setup_time")


def paper(m: pyo.Block) -> None:
    """Eq. 31, in the common cycle T and the backorder levels B."""
    common_cycle(m)
    backorder_levels(m)
    peak_stock(m)

    @m.Expression(m.products, doc="Eqs. 14 and 18")
    def holding(m: pyo.Block, j: str) -> Expression:
        if reworks(m, j):
            return holding_with_rework(m, j)
        good = m.peak_inventory[j] ** 2 / m.swing[j] if m.backorders[j] else m.swing[j]
        return m.holding_cost[j] / 2 * (good + scrap_rate(m, j) * load(m, j) ** 2 * m.cycle_time)

    @m.Expression(m.products, doc="Eq. 23")
    def backorder(m: pyo.Block, j: str) -> Expression:
        if not m.backorders[j]:
            return 0.0
        return m.backorder_cost[j] * (mean_owed(m, j) if reworks(m, j) else m.max_backorder[j] ** 2 / m.swing[j] / 2)

    run_costs(m)
    capacity(m)


def reworks(m: pyo.Block, j: str) -> bool:
    return hasattr(m, "rework_share") and m.has_rework[j]


def scrapped_share(m: pyo.Block, j: str) -> Expression:
    """Of the units started."""
    return m.defect_fraction[j] * (1 - m.rework_share[j]) if reworks(m, j) else m.defect_fraction[j]


def load(m: pyo.Block, j: str) -> Expression:
    """The share of the machine's time that a product's runs take."""
    return m.demand_rate[j] / (m.production_rate[j] * (1 - scrapped_share(m, j)))


def scrap_rate(m: pyo.Block, j: str) -> Expression:
    """The factor θ of Eq. 18, which Eqs. 19, 28 and 35 drop."""
    return 1.0 if m.published else m.production_rate[j] * m.defect_fraction[j]


def common_cycle(m: pyo.Block, frequency_is_variable: bool = False) -> None:
    """The cycle T, and the lots that it needs."""
    m.cycle_time = pyo.Var(domain=pyo.PositiveReals)
    m.frequency = pyo.Var(domain=pyo.PositiveReals) if frequency_is_variable else pyo.Expression(expr=1 / m.cycle_time)
    surplus(m)
    if hasattr(m, "rework_share"):
        rework(m)
    if hasattr(m, "demand_sd"):
        safety_stock(m)

    @m.Expression(m.products, doc="Eq. 9")
    def lot_size(m: pyo.Block, j: str) -> Expression:
        return with_surplus(m, j, m.demand_rate[j] / (1 - scrapped_share(m, j)) * m.cycle_time)

    @m.Expression(m.products, doc="Eq. 7")
    def run_time(m: pyo.Block, j: str) -> Expression:
        return 1 / m.production_rate[j] * m.lot_size[j]

    @m.Expression(m.products, doc="Peak stock plus backorders (Eq. 3)")
    def swing(m: pyo.Block, j: str) -> Expression:
        return (larger(*rises(m, j)) if reworks(m, j) else m.demand_rate[j] * (1 - load(m, j))) * m.cycle_time


def run_costs(m: pyo.Block) -> None:
    """The costs that do not depend on the stock."""

    @m.Expression(m.products, doc="Eq. 27, shared out among the products")
    def setup(m: pyo.Block, j: str) -> Expression:
        return (m.setup_cost[j] + m.cycle_setup_cost / m.product_count[j]) * m.frequency

    @m.Expression(m.products, doc="Eq. 10")
    def production(m: pyo.Block, j: str) -> Expression:
        started = m.demand_rate[j] / (1 - scrapped_share(m, j))
        return m.unit_cost[j] * with_surplus(m, j, started, m.frequency)

    @m.Expression(m.products, doc="Eq. 26")
    def disposal(m: pyo.Block, j: str) -> Expression:
        scrapped = scrapped_share(m, j) * m.demand_rate[j] / (1 - scrapped_share(m, j))
        return m.disposal_cost[j] * with_surplus(m, j, scrapped, m.frequency)


def capacity(m: pyo.Block) -> None:
    """All runs, rework and setups share one machine."""
    reworking = sum(m.rework_load[j] for j in m.products if reworks(m, j))
    m.utilisation = pyo.Expression(expr=sum(load(m, j) for j in m.products) + reworking)
    m.all_setup_time = pyo.Expression(expr=sum(m.setup_time[j] for j in m.products))
    spare = 1 - m.utilisation - m.load_margin[m.products.first()]
    overrun = sum(m.surplus[j] / m.production_rate[j] for j in m.surplus)
    m.min_cycle_time = pyo.Expression(expr=m.all_setup_time / (spare + 1e-300), doc="Eq. 40")
    m.capacity = pyo.Constraint(expr=m.all_setup_time + overrun - spare * m.cycle_time <= 0, doc="Eq. 29")


def safety_stock(m: pyo.Block) -> None:
    """The option `safety stock`. A product is topped up once a cycle, so the stock must cover a cycle too."""

    @m.Expression(m.products, doc="z standard deviations of the demand over a cycle and the lead time")
    def safety_stock(m: pyo.Block, j: str) -> Expression:
        return m.service_factor[j] * m.demand_sd[j] * pyo.sqrt(m.cycle_time + m.lead_time[j])

    @m.Expression(m.products, doc="Cost of holding the safety stock")
    def safety(m: pyo.Block, j: str) -> Expression:
        return m.holding_cost[j] * m.safety_stock[j]


def rework(m: pyo.Block) -> None:
    """The option `rework`: part of the defective units is made good straight after the run."""

    @m.Expression(m.products, doc="Units reworked per unit of time")
    def reworked(m: pyo.Block, j: str) -> Expression:
        if not reworks(m, j):
            return 0.0
        return m.rework_share[j] * m.defect_fraction[j] * m.demand_rate[j] / (1 - scrapped_share(m, j))

    @m.Expression(m.products, doc="The share of the machine's time that a product's rework takes")
    def rework_load(m: pyo.Block, j: str) -> Expression:
        return m.reworked[j] / m.rework_rate[j] if reworks(m, j) else 0.0

    @m.Expression(m.products, doc="Length of the rework")
    def rework_time(m: pyo.Block, j: str) -> Expression:
        return m.rework_load[j] * m.cycle_time

    @m.Expression(m.products, doc="Cost of the units reworked")
    def rework(m: pyo.Block, j: str) -> Expression:
        return m.rework_cost[j] * m.reworked[j]


def rise(m: pyo.Block, j: str) -> Expression:
    """How fast good stock grows during the run."""
    return m.production_rate[j] * (1 - m.defect_fraction[j]) - m.demand_rate[j]


def rises(m: pyo.Block, j: str) -> tuple[Expression, Expression]:
    """How far good stock has grown when the run ends, and when the rework does, per unit of cycle."""
    return rise(m, j) * load(m, j), m.demand_rate[j] * (1 - load(m, j) - m.rework_load[j])


def mean_owed(m: pyo.Block, j: str) -> Expression:
    """With rework. While the debt moves from u to v at the speed s, its area is (u² - v²) / 2s."""
    after_run, after_rework = (larger(m.max_backorder[j] - own * m.cycle_time, 0.0) ** 2 for own in rises(m, j))
    at_first, speed = m.max_backorder[j] ** 2, m.rework_rate[j] - m.demand_rate[j]
    # This is 1 / speed, except that it is 0 where rework just keeps up with demand, and nothing is owed meanwhile.
    slowness = speed / (speed**2 + (1e-8 * m.demand_rate[j]) ** 2)
    area = (
        (at_first - after_run) / rise(m, j)
        + (after_run - after_rework) * slowness
        + (at_first - after_rework) / m.demand_rate[j]
    )
    return area / 2 / m.cycle_time


def holding_with_rework(m: pyo.Block, j: str) -> Expression:
    """The mean of the good stock over run, rework and rest, and of the defective units until they are gone."""
    run, again, (after_run, after_rework) = load(m, j), m.rework_load[j], rises(m, j)
    good = after_run * (run + again) + after_rework * (1 - run)
    defective = scrap_rate(m, j) * run**2 + m.reworked[j] * again
    if not m.backorders[j]:
        return m.holding_cost[j] / 2 * (good + defective) * m.cycle_time
    return m.holding_cost[j] * ((good + defective) / 2 * m.cycle_time - m.max_backorder[j] + mean_owed(m, j))


def refuse_backorders_with_rework(m: pyo.Block, formulation: str) -> None:
    if any(reworks(m, j) and m.backorders[j] for j in m.products):
        raise Unsuitable(
            f"the formulation {formulation} has no part for backorders that last into the rework; use paper or reduced"
        )


def reduced(m: pyo.Block) -> None:
    """Eq. 31 with Eq. 38b put in for B."""
    common_cycle(m)

    def owed_share(j: str) -> Expression:
        return m.holding_cost[j] / (m.holding_cost[j] + m.backorder_cost[j]) if m.backorders[j] else 0.0

    @m.Expression(m.products, doc="Eq. 38b")
    def max_backorder(m: pyo.Block, j: str) -> Expression:
        if not (reworks(m, j) and m.backorders[j]):
            return owed_share(j) * m.swing[j]
        # Stock is best below zero for that share of the cycle. It rises at one speed up to the lower of its corners.
        lower, upper = -larger(*(-own for own in rises(m, j))), larger(*rises(m, j))
        below = lower * (1 / rise(m, j) + 1 / m.demand_rate[j])
        beyond = larger(owed_share(j) - below, 0.0)
        return (lower * (owed_share(j) - beyond) / below + (upper - lower) * beyond / larger(1 - below, 1e-12)) * (
            m.cycle_time
        )

    peak_stock(m)

    @m.Expression(m.products, doc="Eqs. 14 and 18")
    def holding(m: pyo.Block, j: str) -> Expression:
        if reworks(m, j):
            return holding_with_rework(m, j)
        good = (1 - owed_share(j)) ** 2 * m.swing[j]
        return m.holding_cost[j] / 2 * (good + scrap_rate(m, j) * load(m, j) ** 2 * m.cycle_time)

    @m.Expression(m.products, doc="Eq. 23")
    def backorder(m: pyo.Block, j: str) -> Expression:
        if not m.backorders[j]:
            return 0.0
        return m.backorder_cost[j] * (mean_owed(m, j) if reworks(m, j) else owed_share(j) ** 2 / 2 * m.swing[j])

    run_costs(m)
    capacity(m)


def cone(m: pyo.Block) -> None:
    """Eq. 32 made linear: 1/T and B²/T become variables that rotated cones bound from below."""
    refuse_backorders_with_rework(m, "cone")
    common_cycle(m, frequency_is_variable=True)
    backorder_levels(m)
    peak_stock(m)
    owing = [j for j in m.products if m.backorders[j]]
    m.squared_backorder = pyo.Var(owing, domain=pyo.NonNegativeReals)
    m.frequency_cone = pyo.Constraint(expr=m.frequency * m.cycle_time >= 1, doc="At least 1/T")

    @m.Constraint(owing, doc="At least B²/T")
    def backorder_cone(m: pyo.Block, j: str) -> Condition:
        return m.max_backorder[j] ** 2 <= m.squared_backorder[j] * m.cycle_time

    @m.Expression(m.products, doc="Mean of the units owed")
    def mean_owed(m: pyo.Block, j: str) -> Expression:
        return m.squared_backorder[j] / (2 * m.demand_rate[j] * (1 - load(m, j))) if m.backorders[j] else 0.0

    @m.Expression(m.products, doc="Eqs. 14 and 18")
    def holding(m: pyo.Block, j: str) -> Expression:
        if reworks(m, j):
            return holding_with_rework(m, j)
        scrap = scrap_rate(m, j) * load(m, j) ** 2 / 2 * m.cycle_time
        return m.holding_cost[j] * (m.swing[j] / 2 - m.max_backorder[j] + m.mean_owed[j] + scrap)

    @m.Expression(m.products, doc="Eq. 23")
    def backorder(m: pyo.Block, j: str) -> Expression:
        return m.backorder_cost[j] * m.mean_owed[j] if m.backorders[j] else 0.0

    run_costs(m)
    capacity(m)


def full_space(m: pyo.Block) -> None:
    """The four phases of Figure 1 as variables."""
    refuse_backorders_with_rework(m, "full-space")
    common_cycle(m)
    backorder_levels(m)
    peak_stock(m)
    stock_balances(m)

    @m.Expression(m.products, doc="Eqs. 13 and 17")
    def holding(m: pyo.Block, j: str) -> Expression:
        good = m.stock_level[j] * m.building_time[j] + m.stock_left[j] * m.draining_time[j]
        scrap = scrap_rate(m, j) * (m.building_time[j] + m.repaying_time[j]) ** 2
        if reworks(m, j):
            good += (m.stock_level[j] + m.stock_left[j]) * m.rework_time[j]
            scrap += m.rework_rate[j] * m.rework_time[j] ** 2
        return m.holding_cost[j] / 2 * ((good + scrap) / m.cycle_time)

    @m.Expression(m.products, doc="Eq. 22")
    def backorder(m: pyo.Block, j: str) -> Expression:
        waiting = m.max_backorder[j] * (m.owing_time[j] + m.repaying_time[j])
        return m.backorder_cost[j] / 2 * (waiting / m.cycle_time) if m.backorders[j] else 0.0

    run_costs(m)
    capacity(m)


def stock_balances(m: pyo.Block) -> None:
    """Stock builds up to a level, drains, falls into debt, and repays that."""
    m.stock_level = pyo.Var(m.products)
    m.building_time, m.draining_time, m.owing_time, m.repaying_time = (pyo.Var(m.products) for _ in range(4))

    @m.Expression(m.products, doc="The stock when the machine moves on")
    def stock_left(m: pyo.Block, j: str) -> Expression:
        return m.stock_level[j] + ((m.rework_rate[j] - m.demand_rate[j]) * m.rework_time[j] if reworks(m, j) else 0)

    @m.Constraint(m.products, doc="Eq. 1")
    def phases_fill_cycle(m: pyo.Block, j: str) -> Condition:
        phases = m.building_time[j] + m.draining_time[j] + m.owing_time[j] + m.repaying_time[j]
        return phases + (m.rework_time[j] if reworks(m, j) else 0) == m.cycle_time

    @m.Constraint(m.products, doc="Eq. 2")
    def stock_builds(m: pyo.Block, j: str) -> Condition:
        return rise(m, j) * m.building_time[j] == m.stock_level[j]

    @m.Constraint(m.products, doc="Eq. 4")
    def stock_drains(m: pyo.Block, j: str) -> Condition:
        return m.demand_rate[j] * m.draining_time[j] == m.stock_left[j]

    @m.Constraint(m.products, doc="Eq. 5")
    def debt_grows(m: pyo.Block, j: str) -> Condition:
        return m.demand_rate[j] * m.owing_time[j] == m.max_backorder[j]

    @m.Constraint(m.products, doc="Eq. 6")
    def debt_is_repaid(m: pyo.Block, j: str) -> Condition:
        return rise(m, j) * m.repaying_time[j] == m.max_backorder[j]


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    cycle, peak, owed = (
        start.cycle_time,
        start.peak_inventory - getattr(start, "safety_stock", 0.0),
        start.max_backorder,
    )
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
