"""Two programs for each of Öztürk's (2019) models."""

from typing import NamedTuple

import pyomo.core as pyo

from formulations.core.data import Data
from formulations.core.model import Hint
from formulations.models.parts import positive
from formulations.programs.evaluation import Condition, Expression
from formulations.programs.kinks import larger


def salvage_moments(m: pyo.Block) -> None:
    """Model 1, in the lot size y."""
    salvage(m)

    @m.Expression(m.products, doc="Eq. 1's expectation over that of the cycle; as published, Eq. 2")
    def holding(m: pyo.Block, j: str) -> Expression:
        return salvage_slope(m, j, m.published) * m.lot_size[j]


def rework_moments(m: pyo.Block) -> None:
    """Model 2, in the lot size y."""
    rework(m)

    @m.Expression(m.products, doc="ξ_3 times y")
    def holding(m: pyo.Block, j: str) -> Expression:
        return rework_slope(m, j, m.published) * m.lot_size[j]


class Moments(NamedTuple):
    """The expectations of P, P², 1 / (1 - P) and 1 / (1 - P)²."""

    mean: Expression
    square: Expression
    inverse: Expression
    inverse_square: Expression


def moments(m: pyo.Block, j: str) -> Moments:
    """A fraction that is not random may be a decision, and then its moments follow it."""
    if m.scenario_count[j] > 1:
        return Moments(m.mean_defects[j], m.mean_square[j], m.mean_inverse[j], m.mean_inverse_square[j])
    defects = m.defect_fraction[j]
    return Moments(defects, defects**2, 1 / (1 - defects), 1 / (1 - defects) ** 2)


def load(m: pyo.Block, j: str) -> Expression:
    """β / α."""
    return m.demand_rate[j] / m.production_rate[j]


def lots(m: pyo.Block) -> None:
    """The lot size y, and what both models have in common."""
    m.lot_size = pyo.Var(m.products, domain=pyo.PositiveReals)

    @m.Expression(m.products, doc="t_1")
    def run_time(m: pyo.Block, j: str) -> Expression:
        return 1 / m.production_rate[j] * m.lot_size[j]

    @m.Expression(m.products, doc="The expected length of a cycle")
    def cycle_time(m: pyo.Block, j: str) -> Expression:
        return m.lot_size[j] / m.started[j]

    @m.Expression(m.products, doc="Defective units in a mean lot")
    def defective_quantity(m: pyo.Block, j: str) -> Expression:
        return moments(m, j).mean * m.lot_size[j]

    @m.Expression(m.products, doc="Income from good units")
    def sales(m: pyo.Block, j: str) -> Expression:
        return m.price[j] * m.demand_rate[j]

    @m.Expression(m.products, doc="Cost of the setups")
    def setup(m: pyo.Block, j: str) -> Expression:
        return m.setup_cost[j] * m.started[j] / m.lot_size[j]

    @m.Expression(m.products, doc="Cost of the units made")
    def production(m: pyo.Block, j: str) -> Expression:
        return m.unit_cost[j] * m.started[j]

    @m.Expression(m.products, doc="Cost of screening, during the run and after it")
    def screening(m: pyo.Block, j: str) -> Expression:
        during = load(m, j) * moments(m, j).inverse
        return (m.screening_cost_during[j] * during + m.screening_cost_after[j] * (1 - during)) * m.started[j]


def salvage(m: pyo.Block) -> None:
    """Defective units are sold as one batch."""

    @m.Expression(m.products, doc="Units made per unit of time")
    def started(m: pyo.Block, j: str) -> Expression:
        return m.demand_rate[j] / (1 - moments(m, j).mean)

    lots(m)

    @m.Expression(m.products, doc="Good units when the mean lot's run ends")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        return (1 - moments(m, j).mean - load(m, j)) * m.lot_size[j]

    @m.Expression(m.products, doc="Income from defective units")
    def salvage(m: pyo.Block, j: str) -> Expression:
        return m.salvage_price[j] * moments(m, j).mean * m.started[j]


def rework(m: pyo.Block) -> None:
    """Defective units are reworked once the lot is screened."""

    @m.Expression(m.products, doc="Units made per unit of time")
    def started(m: pyo.Block, j: str) -> Expression:
        return m.demand_rate[j]

    lots(m)

    @m.Expression(m.products, doc="t_3 of the mean lot")
    def rework_time(m: pyo.Block, j: str) -> Expression:
        return moments(m, j).mean / m.rework_rate[j] * m.lot_size[j]

    @m.Expression(m.products, doc="Good units when the mean lot's run ends, or when its rework does")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        mean = moments(m, j).mean
        meanwhile = (1 - load(m, j) / (1 - mean)) / m.screening_rate[j] + mean / m.rework_rate[j]
        return (1 - load(m, j) + larger(-mean, -m.demand_rate[j] * meanwhile)) * m.lot_size[j]

    @m.Expression(m.products, doc="Cost of the units reworked")
    def rework(m: pyo.Block, j: str) -> Expression:
        return m.rework_cost[j] * moments(m, j).mean * m.demand_rate[j]


def salvage_slope(m: pyo.Block, j: str, published: bool) -> Expression:
    """The factor of y in Model 1's holding cost."""
    busy, (mean, square, inverse, _) = load(m, j), moments(m, j)
    odds = inverse - 1
    waiting = mean * (1 - busy - busy * odds) if published else mean * (1 - busy) - busy * (odds - mean)
    squared = (1 - busy) ** 2 - 2 * mean * (1 - busy) + square  # Eq. 3
    stock = squared / 2 + busy * (1 - busy) / 2 + m.demand_rate[j] * waiting / m.screening_rate[j]
    return m.holding_cost[j] * stock / (1 - mean)


def rework_slope(m: pyo.Block, j: str, published: bool) -> Expression:
    """ξ_3 as in Eq. 5, or as all stock following the EPQ triangle implies."""
    busy, (mean, square, inverse, inverse_square) = load(m, j), moments(m, j)
    in_rework = m.demand_rate[j] * square / (2 * m.rework_rate[j])
    if not published:
        return m.holding_cost[j] * (1 - busy) / 2 + (m.rework_holding_cost[j] - m.holding_cost[j]) * in_rework
    after_run, unscreened = 1 - mean - busy, 1 - busy * inverse  # J and J~
    ratio = m.demand_rate[j] / m.screening_rate[j]
    stock = (
        busy * (1 - busy) / 2
        + ((1 - busy) ** 2 + ratio**2) / 2
        - ratio * unscreened**2 / 2
        + mean * after_run
        + (square - 2 * mean * (1 - busy)) / 2
        + ratio**2 * (busy**2 * inverse_square - 2 * busy * inverse) / 2
        - (m.demand_rate[j] - m.rework_rate[j]) * square / (2 * m.rework_rate[j])
    )
    return m.holding_cost[j] * stock + m.rework_holding_cost[j] * in_rework


def salvage_scenarios(m: pyo.Block) -> None:
    """Model 1, with a cycle for each quadrature node of P."""
    salvage(m)
    scenarios(m, reworks=False)


def rework_scenarios(m: pyo.Block) -> None:
    """Model 2, with a cycle for each quadrature node of P."""
    rework(m)
    scenarios(m, reworks=True)


def scenarios(m: pyo.Block, reworks: bool) -> None:
    """The phase times and stock levels of Figures 1-3."""
    m.scenarios = pyo.Set(initialize=[(j, k) for j in m.products for k in range(m.scenario_count[j])], dimen=2)
    m.screening_time, m.selling_time = pyo.Var(m.scenarios), pyo.Var(m.scenarios)
    m.stock_after_screening, m.stock_left = pyo.Var(m.scenarios), pyo.Var(m.scenarios)

    def defects(j: str, k: int) -> Expression:
        return m.scenario_defects[j, k] if m.scenario_count[j] > 1 else m.defect_fraction[j]

    def reworking(j: str, k: int) -> Expression:
        return defects(j, k) * m.lot_size[j] / m.rework_rate[j] if reworks else 0.0

    @m.Expression(m.products, doc="Good and defective units when the run ends")
    def stock_after_run(m: pyo.Block, j: str) -> Expression:
        return m.lot_size[j] - m.demand_rate[j] * m.run_time[j]

    @m.Constraint(m.scenarios, doc="What was not screened during the run is screened after it")
    def all_is_screened(m: pyo.Block, j: str, k: int) -> Condition:
        early = m.demand_rate[j] * m.run_time[j] / (1 - defects(j, k))
        return m.screening_time[j, k] == (m.lot_size[j] - early) / m.screening_rate[j]

    @m.Constraint(m.scenarios, doc="Demand goes on meanwhile")
    def sold_while_screening(m: pyo.Block, j: str, k: int) -> Condition:
        return m.stock_after_screening[j, k] == m.stock_after_run[j] - m.demand_rate[j] * m.screening_time[j, k]

    @m.Constraint(m.scenarios, doc="The defective units leave, or are reworked while demand goes on")
    def defects_are_dealt_with(m: pyo.Block, j: str, k: int) -> Condition:
        gone = m.demand_rate[j] * reworking(j, k) if reworks else defects(j, k) * m.lot_size[j]
        return m.stock_left[j, k] == m.stock_after_screening[j, k] - gone

    @m.Constraint(m.scenarios, doc="The cycle ends when the stock does")
    def all_is_sold(m: pyo.Block, j: str, k: int) -> Condition:
        return m.selling_time[j, k] == m.stock_left[j, k] / m.demand_rate[j]

    @m.Expression(m.scenarios, doc="The holding cost of one cycle")
    def cycle_holding(m: pyo.Block, j: str, k: int) -> Expression:
        first, screened, left = m.stock_after_run[j], m.stock_after_screening[j, k], m.stock_left[j, k]
        spoilt, rework = defects(j, k) * m.lot_size[j], reworking(j, k)
        area = first * m.run_time[j] + (first + screened) * m.screening_time[j, k] + left * m.selling_time[j, k]
        if not reworks:
            return m.holding_cost[j] * area / 2
        return (
            m.holding_cost[j] * (area + (screened - spoilt + left) * rework)
            + m.rework_holding_cost[j] * spoilt * rework
        ) / 2

    @m.Expression(m.products, doc="The expected cost of a cycle over its expected length")
    def holding(m: pyo.Block, j: str) -> Expression:
        cost = length = 0.0
        for k in range(m.scenario_count[j]):
            phases = m.run_time[j] + m.screening_time[j, k] + reworking(j, k) + m.selling_time[j, k]
            cost, length = (
                cost + m.scenario_weight[j, k] * m.cycle_holding[j, k],
                length + m.scenario_weight[j, k] * phases,
            )
        # The printed formulas are no expectation over scenarios, so their error is added as it stands.
        slope = rework_slope if reworks else salvage_slope
        return cost / length + ((slope(m, j, True) - slope(m, j, False)) * m.lot_size[j] if m.published else 0.0)


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    lot, demand, defects = start.lot_size[:, None], p.demand_rate[:, None], p.scenario_defects
    sold = demand * start.run_time[:, None]
    screening = (lot - sold / (1 - defects)) / p.screening_rate[:, None]
    screened = lot - sold - demand * screening
    left = screened - defects * lot * (demand / p.rework_rate[:, None] if "rework_rate" in p.columns else 1)
    return {
        "lot_size": positive(start.lot_size),
        "screening_time": Hint(screening, size=start.cycle_time),
        "stock_after_screening": Hint(screened, size=start.lot_size),
        "stock_left": Hint(left, size=start.lot_size),
        "selling_time": Hint(left / demand, size=start.cycle_time),
    }
