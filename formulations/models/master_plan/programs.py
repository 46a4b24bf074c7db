"""Capacitated lot sizing as three Pyomo programs. They allow the same plans, and differ in their relaxations."""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Data
from formulations.core.errors import Unsuitable
from formulations.core.model import Hint
from formulations.core.periods import Period
from formulations.models.master_plan.needs import MOST_TIMES_DEMAND, usual_lot
from formulations.programs.evaluation import Condition, Expression
from formulations.programs.kinks import largest

# Beyond so many pairs of periods, building alone takes minutes and gigabytes.
MOST_PAIRS = 1_000_000


def stock_balance(m: pyo.Block) -> None:
    """Lots and stocks, with a big M that ties each lot to its setup."""
    lots(m)
    lot_rules(m)
    stock_balances(m)
    capacity(m)
    costs(m)


def facility_location(m: pyo.Block) -> None:
    """Each period's demand is shared out among the runs that serve it (Krarup and Bilde 1977)."""
    _refuse_unless_suited(m, "facility-location")
    stock_balance(m)
    m.servings = pyo.Set(dimen=3, initialize=[(j, t, k) for j in m.products for t, k in _servings(m, j)])
    m.serves = pyo.Var(m.servings, bounds=(0, 1), doc="Share of period k's net demand that is made in period t")

    @m.Constraint(m.products, m.periods, doc="All of a period's net demand is served")
    def demand_is_served(m: pyo.Block, j: str, k: Period) -> Condition:
        shares = [m.serves[j, t, k] for t in m.periods if (j, t, k) in m.servings]
        return sum(shares) == 1 if shares else pyo.Constraint.Skip

    @m.Constraint(m.servings, doc="Only a period with a setup serves")
    def serving_needs_setup(m: pyo.Block, j: str, t: Period, k: Period) -> Condition:
        return m.serves[j, t, k] <= m.runs[j, t]

    @m.Constraint(m.products, m.periods, doc="A lot holds what it serves")
    def lot_covers(m: pyo.Block, j: str, t: Period) -> Condition:
        served = sum(m.net_demand[j, k] * m.serves[j, t, k] for k in m.periods if (j, t, k) in m.servings)
        return _covers(m, j, t, served)


def shortest_path(m: pyo.Block) -> None:
    """A plan is a path in which each arc is a run and the periods that it covers (Eppen and Martin 1987)."""
    _refuse_unless_suited(m, "shortest-path")
    if late := [j for j in m.products if m.may_backlog[j]]:
        raise Unsuitable(
            f"the formulation shortest-path cannot express a backlog, and {late[0]} has a backorder_cost; "
            "use stock-balance or facility-location"
        )
    stock_balance(m)
    covered = {(j, t, k): units for j in m.products for t, k, units in _arcs(m, j)}
    m.arcs = pyo.Set(dimen=3, initialize=list(covered))
    m.covered = pyo.Param(m.arcs, initialize=covered, doc="Net demand of the periods from t to k")
    m.flow = pyo.Var(m.arcs, bounds=(0, 1), doc="Whether the run in period t covers the periods from t to k")

    def leaving(j: str, t: Period) -> list[tuple[str, Period, Period]]:
        return [(j, t, k) for k in m.periods if (j, t, k) in covered]

    @m.Constraint(m.products, m.periods, doc="One path starts, and goes on where an arc ends")
    def path(m: pyo.Block, j: str, t: Period) -> Condition:
        before = None if t == m.periods.first() else m.periods.prev(t)
        arriving = 1 if before is None else sum(m.flow[j, u, before] for u in m.periods if (j, u, before) in covered)
        return sum(m.flow[arc] for arc in leaving(j, t)) == arriving

    @m.Constraint(m.products, m.periods, doc="An arc that makes anything needs a setup")
    def arc_needs_setup(m: pyo.Block, j: str, t: Period) -> Condition:
        making = [m.flow[arc] for arc in leaving(j, t) if covered[arc]]
        return sum(making) <= m.runs[j, t] if making else pyo.Constraint.Skip

    @m.Constraint(m.products, m.periods, doc="A lot holds what its arcs cover")
    def lot_covers(m: pyo.Block, j: str, t: Period) -> Condition:
        return _covers(m, j, t, sum(m.covered[arc] * m.flow[arc] for arc in leaving(j, t) if covered[arc]))


def lots(m: pyo.Block) -> None:
    """The lot x and the setup y of each product in each period."""
    m.lot_size = pyo.Var(m.products, m.periods, domain=pyo.NonNegativeReals)
    m.runs = pyo.Var(m.products, m.periods, domain=pyo.Binary)

    @m.Expression(m.products, m.periods, doc="Length of the run")
    def run_time(m: pyo.Block, j: str, t: Period) -> Expression:
        return 1 / m.production_rate[j] * m.lot_size[j, t]

    @m.Constraint(m.products, m.periods, doc="Each run needs a setup")
    def run_needs_setup(m: pyo.Block, j: str, t: Period) -> Condition:
        return m.lot_size[j, t] <= _big_m(m, j, t) * m.runs[j, t]


def lot_rules(m: pyo.Block) -> None:
    """Packs and the smallest lot. The largest is part of the big M."""
    m.packed = pyo.Set(initialize=[j for j in m.products if m.in_packs[j]])
    m.packs = pyo.Var(m.packed, m.periods, domain=pyo.NonNegativeIntegers, doc="Packs in a lot")

    @m.Constraint(m.packed, m.periods, doc="A lot is whole packs")
    def whole_packs(m: pyo.Block, j: str, t: Period) -> Condition:
        return m.lot_size[j, t] == m.lot_multiple[j] * m.packs[j, t]

    @m.Constraint(m.products, m.periods, doc="A run starts at least min_lot")
    def smallest_lot(m: pyo.Block, j: str, t: Period) -> Condition:
        return m.lot_size[j, t] >= m.min_lot[j] * m.runs[j, t] if m.has_min_lot[j] else pyo.Constraint.Skip


def stock_balances(m: pyo.Block) -> None:
    """The net stock N, as what is in stock less what is owed."""
    m.closing_stock = pyo.Var(m.products, m.periods, domain=pyo.NonNegativeReals)
    m.backlog = pyo.Var(m.products, m.periods, domain=pyo.NonNegativeReals)
    for j, t in m.backlog:
        if not m.may_backlog[j] or t == m.periods.last():
            m.backlog[j, t].fix(0)

    @m.Expression(m.products, m.periods, doc="Stock less backlog at the end of the period")
    def net_stock(m: pyo.Block, j: str, t: Period) -> Expression:
        return m.closing_stock[j, t] - m.backlog[j, t] if m.may_backlog[j] else m.closing_stock[j, t]

    @m.Expression(m.products, doc="Most good units in stock at the end of a period")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        return largest([m.closing_stock[j, t] for t in m.periods])

    @m.Constraint(m.products, m.periods, doc="The good part of the lot comes in, and the demand goes out")
    def balance(m: pyo.Block, j: str, t: Period) -> Condition:
        opening = m.stock_on_hand[j] if t == m.periods.first() else m.net_stock[j, m.periods.prev(t)]
        return m.net_stock[j, t] == opening + (1 - m.defect_fraction[j]) * m.lot_size[j, t] - m.demand[j, t]

    @m.Constraint(m.products, m.periods, doc="The safety stock is kept")
    def service(m: pyo.Block, j: str, t: Period) -> Condition:
        has_none = m.may_backlog[j] or not (m.safety_stock.mutable or m.safety_stock[j])
        return pyo.Constraint.Skip if has_none else m.closing_stock[j, t] >= m.safety_stock[j]

    stock_or_backlog(m)


def stock_or_backlog(m: pyo.Block) -> None:
    """The costs keep one of the two at 0, unless a user's addition rewards having both."""
    m.switched = pyo.Set(initialize=[j for j in m.products if m.may_backlog[j] and m.is_pushed[j]])
    m.is_short = pyo.Var(m.switched, m.periods, domain=pyo.Binary)

    @m.Constraint(m.switched, m.periods, doc="Only a period that is short has a backlog")
    def backlog_if_short(m: pyo.Block, j: str, t: Period) -> Condition:
        return m.backlog[j, t] <= sum(m.demand[j, k] for k in m.periods) * m.is_short[j, t]

    @m.Constraint(m.switched, m.periods, doc="A period that is short has no stock")
    def no_stock_if_short(m: pyo.Block, j: str, t: Period) -> Condition:
        most = m.stock_on_hand[j] + sum(_big_m(m, j, k) for k in list(m.periods)[: m.periods.ord(t)])
        return m.closing_stock[j, t] <= most * (1 - m.is_short[j, t])


def capacity(m: pyo.Block) -> None:
    """Each machine's time in each period."""
    products: dict[str, list[str]] = {}
    for j in m.products:
        products.setdefault(m.made_on[j], []).append(j)
    m.machines = pyo.Set(initialize=list(products))
    m.products_on = pyo.Set(m.machines, initialize=products)
    m.overtime_used = pyo.Var(m.machines, m.periods, bounds=lambda m, _, t: (0, m.max_overtime[t]))

    @m.Expression(m.machines, m.periods, doc="Time spent on runs and setups")
    def machine_load(m: pyo.Block, i: str, t: Period) -> Expression:
        return sum(m.run_time[j, t] + m.setup_time[j] * m.runs[j, t] for j in m.products_on[i])

    @m.Constraint(m.machines, m.periods, doc="Runs and setups fit the machine's time")
    def capacity(m: pyo.Block, i: str, t: Period) -> Condition:
        return m.machine_load[i, t] <= m.available_time[t] + m.overtime_used[i, t]


def costs(m: pyo.Block) -> None:
    """Each product's costs over the whole horizon."""

    @m.Expression(m.products, doc="Cost of the setups")
    def setup(m: pyo.Block, j: str) -> Expression:
        return sum(m.setup_cost[j, t] * m.runs[j, t] for t in m.periods)

    @m.Expression(m.products, doc="Cost of the closing stocks")
    def holding(m: pyo.Block, j: str) -> Expression:
        return sum(m.period_length * m.holding_cost[j, t] * m.closing_stock[j, t] for t in m.periods)

    @m.Expression(m.products, doc="Cost of the backlogs")
    def backorder(m: pyo.Block, j: str) -> Expression:
        owed = sum(m.backlog[j, t] for t in m.periods)
        return m.period_length * m.backorder_cost[j] * owed if m.may_backlog[j] else 0.0

    @m.Expression(m.products, doc="Cost of the units started")
    def production(m: pyo.Block, j: str) -> Expression:
        return sum(m.unit_cost[j, t] * m.lot_size[j, t] for t in m.periods)

    @m.Expression(m.products, doc="Cost of the units scrapped")
    def disposal(m: pyo.Block, j: str) -> Expression:
        return m.disposal_cost[j] * m.defect_fraction[j] * sum(m.lot_size[j, t] for t in m.periods)

    @m.Expression(m.products, doc="An equal share of what the machine's overtime costs")
    def overtime(m: pyo.Block, j: str) -> Expression:
        i = m.made_on[j]
        return m.overtime_cost / len(m.products_on[i]) * sum(m.overtime_used[i, t] for t in m.periods)


def _big_m(m: pyo.Block, j: str, t: Period) -> Expression:
    """Where the data may change, it must hold for whatever they become."""
    if not m.demand.mutable:
        return m.largest_lot[j, t]
    if np.isfinite(pyo.value(m.max_lot[j])):
        return m.max_lot[j]
    if np.isfinite(pyo.value(m.production_rate[j])):
        return m.production_rate[j] * (m.available_time[t] + m.max_overtime[t])
    needed = (sum(m.demand[j, k] for k in m.periods) + m.safety_stock[j]) / (1 - m.defect_fraction[j])
    return MOST_TIMES_DEMAND * (needed + m.min_lot[j] + m.lot_multiple[j])


def _refuse_unless_suited(m: pyo.Block, name: str) -> None:
    if (pairs := len(m.products) * len(m.periods) ** 2 // 2) > MOST_PAIRS:
        raise Unsuitable(f"the formulation {name} would need {pairs:,} variables here; leave the formulation to auto")
    if m.demand.mutable:
        raise Unsuitable(
            f"the formulation {name} takes its shape from the net demand, so it cannot be mutable; use stock-balance"
        )


def _servings(m: pyo.Block, j: str) -> Iterator[tuple[Period, Period]]:
    periods = list(m.periods)
    for position, k in enumerate(periods):
        if m.net_demand[j, k]:
            yield from ((t, k) for t in (periods if m.may_backlog[j] else periods[: position + 1]))


def _arcs(m: pyo.Block, j: str) -> Iterator[tuple[Period, Period, float]]:
    periods = list(m.periods)
    for position, t in enumerate(periods):
        units = 0.0
        for k in periods[position:]:
            units += m.net_demand[j, k]
            yield t, k, units


def _covers(m: pyo.Block, j: str, t: Period, needed: Expression) -> Expression:
    """Packs, a smallest lot or a user's addition can make a lot larger than any demand asks."""
    may_exceed = m.in_packs[j] or m.has_min_lot[j] or m.is_pushed[j]
    return m.lot_size[j, t] >= needed if may_exceed else m.lot_size[j, t] == needed


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    size = np.broadcast_to(4 * usual_lot(p), p.demand.shape)
    pack = np.where(p.lot_multiple > 0, p.lot_multiple, 1.0)[:, None]
    return {
        **{name: Hint(start.columns[name], size) for name in ("lot_size", "closing_stock", "backlog")},
        "packs": Hint(np.ceil(start.lot_size / pack), 1.0),
        "is_short": Hint((start.backlog > 0) * 1.0, 1.0),
        "overtime_used": Hint(0.0, p.period_length[0]),
        **dict.fromkeys(("serves", "flow"), Hint(0.0, 1.0)),
    }
