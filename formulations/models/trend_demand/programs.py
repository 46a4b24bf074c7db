"""Two programs for Tomar, Singh and Soshal."""

import pyomo.core as pyo

from formulations.core.data import Data
from formulations.core.model import Hint
from formulations.models.parts import positive
from formulations.programs.evaluation import Condition, Expression
from formulations.programs.kinks import larger


def paper(m: pyo.Block) -> None:
    """Eq. 25, in the run time t_1 alone."""
    run(m)

    @m.Expression(m.products, doc="t_2 (Eq. 7)")
    def rework_end(m: pyo.Block, j: str) -> Expression:
        return (1 + (1 - m.scrap_share[j]) * m.defect_fraction[j]) * m.run_time[j]

    @m.Expression(m.products, doc="Eq. 9, in a form that allows b = 0")
    def cycle_time(m: pyo.Block, j: str) -> Expression:
        a, b = m.demand_rate[j], m.demand_growth[j]
        return 2 * m.usable[j] / (a + pyo.sqrt(a**2 + 2 * b * m.usable[j]))

    @m.Expression(m.products, doc="The area under all stock, as in Eq. 25")
    def stock_area(m: pyo.Block, j: str) -> Expression:
        a, b, cycle = m.demand_rate[j], m.demand_growth[j], m.cycle_time[j]
        return m.usable[j] * (cycle - m.run_time[j] / 2) - (a * cycle**2 + b * cycle**3 / 3) / 2

    costs(m)
    good_stock(m)


def run(m: pyo.Block) -> None:
    """The run time t_1, and what becomes of its units."""
    m.run_time = pyo.Var(m.products, domain=pyo.PositiveReals)

    @m.Expression(m.products, doc="Units started")
    def lot_size(m: pyo.Block, j: str) -> Expression:
        return m.production_rate[j] * m.run_time[j]

    @m.Expression(m.products, doc="Units that come out defective")
    def defective_quantity(m: pyo.Block, j: str) -> Expression:
        return m.defect_fraction[j] * m.lot_size[j]

    @m.Expression(m.products, doc="Defective units that are not reworked")
    def scrap_quantity(m: pyo.Block, j: str) -> Expression:
        return m.scrap_share[j] * m.defective_quantity[j]

    @m.Expression(m.products, doc="Units that reach a customer")
    def usable(m: pyo.Block, j: str) -> Expression:
        return (1 - m.scrap_share[j] * m.defect_fraction[j]) * m.lot_size[j]


def costs(m: pyo.Block) -> None:
    """Eqs. 14-21, per unit of time."""

    @m.Expression(m.products, doc="Units started per unit of time")
    def started(m: pyo.Block, j: str) -> Expression:
        return m.lot_size[j] / m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of the setups")
    def setup(m: pyo.Block, j: str) -> Expression:
        return m.setup_cost[j] / m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of the mean stock, good and defective")
    def holding(m: pyo.Block, j: str) -> Expression:
        return m.holding_cost[j] * (m.stock_area[j] / m.cycle_time[j])

    @m.Expression(m.products, doc="Cost of the units made")
    def production(m: pyo.Block, j: str) -> Expression:
        return m.unit_cost[j] * m.started[j]

    @m.Expression(m.products, doc="Cost of the units reworked")
    def rework(m: pyo.Block, j: str) -> Expression:
        return m.rework_cost[j] * (1 - m.scrap_share[j]) * m.defect_fraction[j] * m.started[j]

    @m.Expression(m.products, doc="Cost of the units scrapped")
    def disposal(m: pyo.Block, j: str) -> Expression:
        return m.disposal_cost[j] * m.scrap_share[j] * m.defect_fraction[j] * m.started[j]

    @m.Expression(m.products, doc="Cost of the units screened")
    def screening(m: pyo.Block, j: str) -> Expression:
        return m.screening_cost[j] * m.started[j]


def good_stock(m: pyo.Block) -> None:
    """Stock is concave within each phase, so it is enough to keep it above zero at the phases' ends."""

    def lead(j: str) -> Expression:
        return m.production_rate[j] * (1 - m.defect_fraction[j]) - m.demand_rate[j]

    def in_run(j: str, time: Expression) -> Expression:
        """Eq. 4."""
        return lead(j) * time - m.demand_growth[j] * time**2 / 2

    @m.Expression(m.products, doc="t_2 - t_1")
    def rework_time(m: pyo.Block, j: str) -> Expression:
        return m.rework_end[j] - m.run_time[j]

    @m.Expression(m.products, doc="Stock crests where demand catches up with output, or at the end of a phase")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        def crest(ahead: Expression, end: Expression) -> Expression:
            return end * ahead / larger(ahead, m.demand_growth[j] * end)

        in_rework = larger(m.run_time[j], crest(m.production_rate[j] - m.demand_rate[j], m.rework_end[j]))
        reworked = m.production_rate[j] * m.defect_fraction[j] * (in_rework - m.run_time[j])  # Eq. 5 less Eq. 4
        return larger(in_run(j, crest(lead(j), m.run_time[j])), in_run(j, in_rework) + reworked)

    @m.Constraint(m.products, doc="Eq. 4 at t_1 is 0 or more")
    def good_stock(m: pyo.Block, j: str) -> Condition:
        return in_run(j, m.run_time[j]) >= 0

    @m.Constraint(m.products, doc="t_2 ≤ T")
    def rework_in_cycle(m: pyo.Block, j: str) -> Condition:
        return m.rework_end[j] - m.cycle_time[j] <= 0


def full_space(m: pyo.Block) -> None:
    """The times t_1, t_2 and T as variables."""
    run(m)
    m.rework_end = pyo.Var(m.products, domain=pyo.PositiveReals)
    m.cycle_time = pyo.Var(m.products, domain=pyo.PositiveReals)

    @m.Constraint(m.products, doc="Eq. 7")
    def all_is_reworked(m: pyo.Block, j: str) -> Condition:
        return m.rework_end[j] == (1 + (1 - m.scrap_share[j]) * m.defect_fraction[j]) * m.run_time[j]

    @m.Constraint(m.products, doc="Eq. 8 at T")
    def all_is_sold(m: pyo.Block, j: str) -> Condition:
        return m.demand_rate[j] * m.cycle_time[j] + m.demand_growth[j] * m.cycle_time[j] ** 2 / 2 == m.usable[j]

    @m.Expression(m.products, doc="Eqs. 22 and 24: the area under output, less that under demand")
    def stock_area(m: pyo.Block, j: str) -> Expression:
        rate, rework, cycle = m.production_rate[j], m.rework_end[j] - m.run_time[j], m.cycle_time[j]
        made = m.lot_size[j] - m.defective_quantity[j]
        supplied = made * m.run_time[j] / 2 + (made + rate * rework / 2) * rework
        supplied = supplied + (made + rate * rework) * (cycle - m.rework_end[j])
        demanded = m.demand_rate[j] * cycle**2 / 2 + m.demand_growth[j] * cycle**3 / 6
        return supplied - demanded + rate * rework * m.rework_end[j] / 2

    costs(m)
    good_stock(m)


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    return {
        "run_time": positive(start.run_time),
        "rework_end": positive(start.run_time + start.rework_time),
        "cycle_time": positive(start.cycle_time),
    }
