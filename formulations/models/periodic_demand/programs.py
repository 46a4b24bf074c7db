"""Four programs for Sadeghi (2019). They differ in how they get from K to the run."""

from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Data
from formulations.core.errors import Unsuitable
from formulations.core.model import Hint
from formulations.models.integrals import convolved
from formulations.models.parts import surplus, surplus_hint, with_surplus
from formulations.programs.evaluation import Condition, Expression
from formulations.programs.kinks import larger

MOST_CHOICES = 4096
# A run ends before its yield is down to this. That is at λ·t = 28, which the doublings reach.
LEAST_YIELD, DOUBLINGS = 1e-12, 7


def paper(m: pyo.Block) -> None:
    """Eq. 14, in the number of periods K."""
    periods(m)

    @m.Expression(m.products, doc="The integral of Eq. 6 per good unit, with Eq. 5 put in for t_p")
    def run_area(m: pyo.Block, j: str) -> Expression:
        return area_of_run(m, j, m.periods[j])

    @m.Constraint(m.products, doc="Some yield is left when the run ends")
    def yield_is_left(m: pyo.Block, j: str) -> Condition:
        used = m.reliability_decay[j] * m.order_quantity[j] / m.production_rate[j]
        return used <= 1 - LEAST_YIELD if moves_last_period(m) else pyo.Constraint.Skip

    runs(m)
    profit(m)


def area_of_run(m: pyo.Block, j: str, periods: Expression) -> Expression:
    """The time of a flawless run, times (-ln(1 - u) - u) / u², where u is the yield that the run uses up."""
    flawless = m.period_demand[j] / m.production_rate[j] * periods
    used = m.reliability_decay[j] * flawless
    if not m.decays[j]:
        return flawless / 2
    worn = -pyo.log(larger(1 - used, LEAST_YIELD / 2) if moves_last_period(m) else 1 - used)
    if not m.decays_slowly[j]:
        return flawless * ((worn - used) / used**2)
    # Near u = 0 the formula cancels, and this form of it does not.
    return flawless * (convolved([0, 0, worn], 1.0, DOUBLINGS) / convolved([0, worn], 1.0, DOUBLINGS) ** 2)


def moves_last_period(m: pyo.Block) -> bool:
    """Whether a decided parameter moves the K at which the yield is used up, so that no bound on K can mark it."""
    return any(own.ctype is pyo.Var for own in (m.reliability_decay, m.period_demand, m.production_rate))


def periods(m: pyo.Block) -> None:
    """K, and what is proportional to it."""
    m.periods = pyo.Var(m.products, domain=pyo.PositiveIntegers)
    surplus(m)

    @m.Expression(m.products, doc="Good units per run")
    def order_quantity(m: pyo.Block, j: str) -> Expression:
        return m.period_demand[j] * m.periods[j]

    @m.Expression(m.products, doc="All good units are in stock when the run ends")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        return m.order_quantity[j]

    @m.Expression(m.products, doc="Time between two runs")
    def cycle_time(m: pyo.Block, j: str) -> Expression:
        return m.period_length[j] * m.periods[j]


def runs(m: pyo.Block) -> None:
    """For each good unit, λ times the run's area is spoilt."""

    @m.Expression(m.products, doc="Units started")
    def lot_size(m: pyo.Block, j: str) -> Expression:
        return with_surplus(m, j, m.order_quantity[j] * (1 + m.reliability_decay[j] * m.run_area[j]))

    @m.Expression(m.products, doc="Runs per unit of time")
    def frequency(m: pyo.Block, j: str) -> Expression:
        return 1 / m.cycle_time[j]

    @m.Expression(m.products, doc="The same, times the units started per good one")
    def gross_frequency(m: pyo.Block, j: str) -> Expression:
        return (1 + m.reliability_decay[j] * m.run_area[j]) / m.cycle_time[j]


def profit(m: pyo.Block) -> None:
    """The terms of Eq. 14, and the capacity that the paper leaves out."""

    def demand(j: str) -> Expression:
        return m.period_demand[j] / m.period_length[j]

    @m.Expression(m.products, doc="Defective units per unit of time")
    def spoilt(m: pyo.Block, j: str) -> Expression:
        return demand(j) * m.reliability_decay[j] * m.run_area[j]

    @m.Expression(m.products, doc="Eq. 11")
    def sales(m: pyo.Block, j: str) -> Expression:
        return m.price[j] * demand(j) + m.price[j] * m.rework_share[j] * m.spoilt[j]

    @m.Expression(m.products, doc="Eq. 12")
    def salvage(m: pyo.Block, j: str) -> Expression:
        return m.salvage_price[j] * (1 - m.rework_share[j]) * m.spoilt[j]

    @m.Expression(m.products, doc="Setup cost per unit of time")
    def setup(m: pyo.Block, j: str) -> Expression:
        return m.setup_cost[j] * m.frequency[j]

    @m.Expression(m.products, doc="Eq. 8")
    def holding(m: pyo.Block, j: str) -> Expression:
        return m.holding_cost[j] * (demand(j) * m.run_area[j] + m.period_demand[j] * (m.periods[j] - 1) / 2)

    @m.Expression(m.products, doc="Eq. 9, which as published drops η from the C_2 term")
    def production(m: pyo.Block, j: str) -> Expression:
        wear = pyo.exp(m.reliability_decay[j] * m.material_cost_exponent[j])
        per_order = m.material_cost_base[j] + m.material_cost_scale[j] * wear + m.operating_cost_limit[j]
        saving = m.operating_cost_saving[j] / (m.production_rate[j] if m.published else 1)
        started = with_surplus(m, j, demand(j) + m.spoilt[j], m.frequency[j])
        return m.unit_cost[j] * started + per_order * m.gross_frequency[j] - saving * m.frequency[j]

    @m.Expression(m.products, doc="Eq. 10")
    def rework(m: pyo.Block, j: str) -> Expression:
        return m.rework_cost[j] * m.rework_share[j] * m.spoilt[j]

    @m.Expression(m.products, doc="t_p")
    def run_time(m: pyo.Block, j: str) -> Expression:
        return m.lot_size[j] / m.production_rate[j]

    @m.Constraint(m.products, doc="The run ends within the cycle")
    def capacity(m: pyo.Block, j: str) -> Condition:
        return m.run_time[j] - m.cycle_time[j] <= 0


def taylor(m: pyo.Block) -> None:
    """Eq. 17 keeps two terms of the logarithm. Relaxed, it gives Eq. 21."""
    periods(m)

    @m.Expression(m.products, doc="Eq. 17")
    def run_area(m: pyo.Block, j: str) -> Expression:
        return m.order_quantity[j] / (2 * m.production_rate[j])

    runs(m)
    profit(m)


def full_space(m: pyo.Block) -> None:
    """The time t_p is a variable too, and the stock balance ties it to K."""
    periods(m)
    m.making_time = pyo.Var(m.products, domain=pyo.PositiveReals)

    def yielded(j: str, integrals: int) -> Expression:
        """The yield, integrated once or twice up to t_p."""
        rate, time = m.reliability_decay[j], m.making_time[j]
        if m.decays_slowly[j]:
            return convolved([*[0] * integrals, rate], time, DOUBLINGS)
        return (1 - pyo.exp(-rate * time) if integrals == 1 else time - yielded(j, 1)) / rate

    @m.Constraint(m.products, doc="Eq. 4 at t_p")
    def stock_balance(m: pyo.Block, j: str) -> Condition:
        return m.production_rate[j] * yielded(j, 1) == m.order_quantity[j]

    @m.Expression(m.products, doc="The integral of Eq. 6 per good unit")
    def run_area(m: pyo.Block, j: str) -> Expression:
        return m.production_rate[j] * yielded(j, 2) / m.order_quantity[j]

    runs(m)
    profit(m)


def pick_one(m: pyo.Block) -> None:
    """What is not linear in K is its value at K = 1 plus a step for each further period.

    A binary says that the run reaches a period. Branching on that halves the range of K.
    """
    listed = {j: range(2, int(m.max_listed_periods[j]) + 1) for j in m.products}
    if max(map(len, listed.values())) >= MOST_CHOICES:
        raise Unsuitable(f"pick-one would need more than {MOST_CHOICES} binaries for a product; use paper")
    if m.component_map(pyo.Var) or m.period_demand.mutable:
        raise Unsuitable("pick-one tabulates the profit, so its parameters cannot be decided or changed; use paper")
    periods(m)
    m.reaches = pyo.Var([(j, k) for j in m.products for k in listed[j]], domain=pyo.Binary)

    @m.Constraint(m.reaches.index_set(), doc="A run that reaches a period reaches the one before")
    def in_order(m: pyo.Block, j: str, k: int) -> Condition:
        return m.reaches[j, k] <= m.reaches[j, k - 1] if k > 2 else pyo.Constraint.Skip

    @m.Constraint(m.products, doc="K counts the periods reached")
    def counted(m: pyo.Block, j: str) -> Condition:
        return 1 + sum(m.reaches[j, k] for k in listed[j]) == m.periods[j]

    areas = {j: {k: area_of_run(m, j, k) for k in (1, *listed[j])} for j in m.products}

    def stepped(j: str, value: Callable[[int], float]) -> Expression:
        return value(1) + sum((value(k) - value(k - 1)) * m.reaches[j, k] for k in listed[j])

    def started(j: str, k: int) -> float:
        return 1 + m.reliability_decay[j] * areas[j][k]

    @m.Expression(m.products, doc="The integral of Eq. 6 per good unit")
    def run_area(m: pyo.Block, j: str) -> Expression:
        return stepped(j, lambda k: areas[j][k])

    @m.Expression(m.products, doc="Units started")
    def lot_size(m: pyo.Block, j: str) -> Expression:
        return with_surplus(m, j, stepped(j, lambda k: m.period_demand[j] * k * started(j, k)))

    @m.Expression(m.products, doc="Runs per unit of time")
    def frequency(m: pyo.Block, j: str) -> Expression:
        return stepped(j, lambda k: 1 / (m.period_length[j] * k))

    @m.Expression(m.products, doc="The same, times the units started per good one")
    def gross_frequency(m: pyo.Block, j: str) -> Expression:
        return stepped(j, lambda k: started(j, k) / (m.period_length[j] * k))

    profit(m)


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    found = {
        "periods": Hint(start.periods, high=p.max_periods, name="capacity"),
        "making_time": Hint(start.run_time, None, 1e-3 * start.run_time / start.periods, p.max_run_time, "capacity"),
        "surplus": surplus_hint(p, start),
    }
    if m.component("reaches") is not None:
        found["reaches"] = Hint(np.arange(p.max_listed_periods.max() + 1) <= start.periods[:, None])
    return found
