"""The stock-balance program of programs.py as sparse arrays, with what a search needs to know of its structure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from formulations.core.data import Amount, Array, Data
from formulations.core.horizon import Demands, Linear, Rows
from formulations.core.machines import machine_numbers
from formulations.models.master_plan import needs
from formulations.models.master_plan.replanning import Replanner
from formulations.models.master_plan.wagner_whitin import Prices, cheapest_lots

# Cuts look this many economic cycles ahead, and never more than LONGEST_CUT periods.
CYCLES_IN_A_CUT, LONGEST_CUT = 1.5, 16
Terms = Sequence[tuple[Amount, Array]]


class _RowList:
    """Collects families of rows. Each term is (coefficients, variables), which broadcast to the family's shape."""

    def __init__(self, variables: int) -> None:
        self.shape = [0, variables]
        self.entries: list[tuple[Array, Array, Array]] = []
        self.bounds: list[Array] = []

    def add(self, lower: Amount, terms: Terms, upper: Amount, where: Array | bool = True) -> Array:
        where = np.broadcast_to(where, terms[0][1].shape)
        rows = self.shape[0] + np.arange(np.count_nonzero(where))
        self.shape[0] += len(rows)
        self.bounds.append(np.array([np.broadcast_to(side, where.shape)[where] for side in (lower, upper)], float))
        for term in terms:
            self.put(rows, *(np.broadcast_to(own, where.shape)[where] for own in term))
        return rows

    def put(self, rows: Array, coefficients: Array, variables: Array) -> None:
        used = coefficients != 0
        self.entries.append((coefficients[used] * 1.0, rows[used], variables[used]))

    def rows(self) -> Rows:
        from scipy.sparse import csr_array

        values, *places = map(np.concatenate, zip(*self.entries, strict=True))
        return Rows(csr_array((values, tuple(places)), shape=tuple(self.shape)), *np.hstack(self.bounds))


def _previous(variables: Array, coefficient: Amount = 1.0) -> tuple[Array, Array]:
    """The term for the period before, of which the first period has none."""
    return coefficient * (np.arange(variables.shape[1]) > 0), np.roll(variables, 1, axis=1)


class Matrix:
    """A Horizon. `need` is what should have been started by each period, and `most` is the largest lot."""

    def __init__(self, p: Data, demands: Demands) -> None:
        self.p, self.demands, self.good, self.late = p, demands, needs.good_share(p), needs.may_backlog(p)
        self.machine_of = machine_numbers(p)
        self.unit_time, self.setup_time = 1 / p.production_rate[:, None], p.setup_time[:, None]
        self.unmade = p.stock_on_hand[:, None] - np.cumsum(p.demand, axis=1)  # the net stock without any run
        self._bound_lots()
        self._place_variables(int(self.machine_of.max()) + 1)
        self.linear = self._program()

    def _bound_lots(self) -> None:
        p, late, low, high = self.p, self.late[:, None], self.demands.low, self.demands.high
        limit = np.where(np.less(high.get("runs", 1), 1 - needs.ROUNDING), 0.0, high.get("lot_size", np.inf))
        allowed = needs.allowed_lot(p, p.available_time + p.max_overtime, limit)
        wanted = needs.uncovered(p, np.where(late, 0.0, low.get("closing_stock", 0.0)))
        self.due = needs.brought_forward(needs.due(p, wanted), allowed)[:, 1:]
        self.need = np.maximum(np.where(late, wanted, 0.0), self.due)
        self.most = np.minimum(allowed, needs.worthwhile_lot(p, self.need, self.demands.push))
        # What is in stock in every plan, as the opening stock, the safety stock and part-used packs are.
        self.least_stock = np.maximum(self.unmade + self.good * self.due, 0.0)

    def _place_variables(self, machines: int) -> None:
        p, periods = self.p, self.p.demand.shape[1]
        every, self.packed = np.arange(p.count), np.flatnonzero(p.lot_multiple)
        self.switched = np.flatnonzero(self.late & self.demands.push)
        owners = dict.fromkeys(("lot_size", "runs", "closing_stock", "backlog"), every)
        owners |= {"packs": self.packed, "is_short": self.switched, "overtime_used": np.full(machines, -1)}
        self.product = np.repeat(np.concatenate(list(owners.values())), periods)
        self.period = np.arange(len(self.product)) % periods
        self.machine = self.machine_of[self.product]
        self.machine[self.product < 0] = np.repeat(np.arange(machines), periods)
        ends = np.cumsum([len(own) for own in owners.values()])[:-1]
        self.variables = dict(
            zip(owners, np.split(np.arange(len(self.product)).reshape(-1, periods), ends), strict=True)
        )
        self.lot, self.runs, self.stock, self.backlog, self.packs, self.is_short, self.overtime = (
            self.variables.values()
        )

    def _vector(self, default: float, **values: Amount) -> Array:
        vector = np.full(len(self.product), default)
        for name, own in values.items():
            vector[self.variables[name]] = own
        return vector

    def _program(self) -> Linear:
        p, lot, runs, stock, backlog = self.p, self.lot, self.runs, self.stock, self.backlog
        length, is_first = p.period_length[:, None], np.arange(lot.shape[1]) == 0
        most_stock = np.maximum(self.unmade + self.good * np.cumsum(self.most, axis=1), self.least_stock)
        most_owed = np.where(self.late[:, None], np.maximum(-self.unmade, 0.0), 0.0)
        most_owed[:, -1] = 0.0
        rows, demand = _RowList(len(self.product)), p.demand - p.stock_on_hand[:, None] * is_first
        balance: Terms = [(self.good, lot), (-1, stock), (1, backlog), _previous(stock), _previous(backlog, -1)]
        rows.add(demand, balance, demand)
        rows.add(-np.inf, [(1, lot), (-self.most, runs)], 0)
        rows.add(0, [(1, lot), (-p.min_lot[:, None], runs)], np.inf, p.min_lot[:, None] > 0)
        pack, switched = p.lot_multiple[self.packed, None], self.switched
        rows.add(0, [(1, lot[self.packed]), (-pack, self.packs)], 0)
        rows.add(-np.inf, [(1, backlog[switched]), (-most_owed[switched], self.is_short)], 0)
        rows.add(-np.inf, [(1, stock[switched]), (most_stock[switched], self.is_short)], most_stock[switched])
        self.capacity = rows.add(-np.inf, [(-1, self.overtime)], p.available_time[0]).reshape(self.overtime.shape)
        for time, variables in ((self.unit_time, lot), (self.setup_time, runs)):
            rows.put(self.capacity[self.machine_of], np.broadcast_to(time, lot.shape), variables)

        cost = self._vector(
            0.0,
            lot_size=p.unit_cost + (p.disposal_cost * p.defect_fraction)[:, None],
            runs=p.setup_cost,
            closing_stock=length * p.holding_cost,
            backlog=length * np.where(self.late, p.backorder_cost, 0.0)[:, None],
            overtime_used=p.overtime_cost[0],
        )
        upper = self._vector(
            1.0,
            lot_size=self.most,
            runs=self.most > 0,
            closing_stock=most_stock,
            backlog=most_owed,
            packs=np.floor(self.most[self.packed] / pack + needs.ROUNDING),
            overtime_used=p.max_overtime[0],
        )
        usual = needs.usual_lot(p)
        size = self._vector(1.0, lot_size=usual, closing_stock=usual, backlog=usual, overtime_used=length[0] / 16)
        whole = self._vector(False, runs=True, packs=True, is_short=True)
        return Linear(cost, self._vector(0.0, closing_stock=self.least_stock), upper, whole, size, rows.rows())

    def of_machine(self, machine: int) -> Matrix:
        products = np.flatnonzero(self.machine_of == machine)
        return Matrix(self.p.take(products), self.demands.take(products))

    def cuts(self) -> Rows:
        """What is needed from period t to l comes from the stock before t, unless there is a run by then, or it waits.

        These are the (l, S) inequalities of Barany, Van Roy and Wolsey in which S is an interval.
        """
        p, rows, periods = self.p, _RowList(len(self.product)), self.lot.shape[1]
        needed = self.good * np.where(self.late[:, None], needs.uncovered(p), self.need)
        before, floor = needs.opening(needed), needs.opening(np.maximum(self.unmade + needed, 0.0))
        reach = np.minimum(CYCLES_IN_A_CUT * needs.economic_cycle(p) + 2, LONGEST_CUT)
        for span in range(min(int(reach.max()), periods)):
            first, last = slice(0, periods - span), slice(span, periods)
            coefficients, previous = _previous(self.stock)
            terms = [(coefficients[first], previous[:, first])]
            for offset in range(span + 1):
                within = slice(offset, periods - span + offset)
                terms.append((needed[:, last] - before[:, within], self.runs[:, within]))
                terms.append((self.late[:, None], self.backlog[:, within]))
            is_useful = (needed[:, last] > before[:, last] + 1e-9 * needed[:, last]) & (span < reach)
            rows.add(needed[:, last] - before[:, first] + floor[:, first], terms, np.inf, is_useful)
        return rows.rows()

    def _point(self, lots: Array) -> Array:
        """All that follows from the lots, but for overtime."""
        net = self.unmade + self.good * np.cumsum(lots, axis=1)
        net = np.where(np.abs(net) > 1e-10 * self.linear.size[self.lot], net, 0.0)
        return self._vector(
            0.0,
            lot_size=lots,
            runs=lots > 0,
            closing_stock=np.maximum(net, 0.0),
            backlog=np.maximum(-net, 0.0),
            packs=np.round(lots[self.packed] / self.p.lot_multiple[self.packed, None]),
            is_short=net[self.switched] < 0,
        )

    def _prices(self, costs: Array) -> Prices:
        setup = np.where(self.most > 0, costs[self.runs], np.inf)
        return Prices(setup, costs[self.lot], self.good * costs[self.stock], self.good * costs[self.backlog])

    def cheapest(self, costs: Array) -> Array:
        need = np.where(self.late[:, None], needs.uncovered(self.p), self.need)
        return self._point(cheapest_lots(need, self._prices(costs), self.late))

    def _time(self, point: Array) -> Array:
        return self.unit_time * point[self.lot] + self.setup_time * point[self.runs]

    def responses(self, costs: Array, point: Array, spare: Array, weights: Array) -> Array:
        room = np.maximum(spare[self.machine_of] + self._time(point), 0.0) - self.setup_time
        return self._point(self._replanner.lots(self._prices(costs), room, weights[self.machine_of]))

    @cached_property
    def _replanner(self) -> Replanner:
        return Replanner(self.p, self.demands, self.need, self.due, self.most)

    def tidied(self, point: Array) -> Array:
        lots = np.where(point[self.lot] > 1e-8 * self.linear.size[self.lot], point[self.lot], 0.0) * point[self.runs]
        pack = self.p.lot_multiple[self.packed, None]
        lots[self.packed] = pack * np.round(lots[self.packed] / pack)
        tidy, load = self._point(lots), np.zeros(self.overtime.shape)
        if self.demands.push:
            tidy[self.runs] = np.maximum(tidy[self.runs], point[self.runs] * (self.demands.low.get("runs", 0) > 0))
        np.add.at(load, self.machine_of, self._time(tidy))
        over = load - self.p.available_time[0]
        tidy[self.overtime] = np.minimum(np.where(over > 1e-12 * load, over, 0.0), self.p.max_overtime[0])
        return tidy

    def traded(self, point: Array) -> float:
        paid = self.linear.cost * point
        return float(paid.sum() - paid[self.lot].sum())

    def read(self, point: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        p, paid = self.p, self.linear.cost * point
        quantities = {name: point[self.variables[name]] for name in ("lot_size", "closing_stock", "backlog", "runs")}
        lots, sharers = quantities["lot_size"], np.bincount(self.machine_of)
        quantities |= {"run_time": self.unit_time * lots, "peak_inventory": point[self.stock].max(axis=1)}
        return quantities, {
            "setup": paid[self.runs].sum(axis=1),
            "holding": paid[self.stock].sum(axis=1),
            "backorder": paid[self.backlog].sum(axis=1),
            "production": (p.unit_cost * lots).sum(axis=1),
            "disposal": p.disposal_cost * p.defect_fraction * lots.sum(axis=1),
            "overtime": (paid[self.overtime].sum(axis=1) / sharers)[self.machine_of],
        }


def overload(p: Data, period: int) -> Linear:
    """The least time beyond its overtime that one machine needs in a period, when nothing after it counts."""
    cut = {name: column[:, : period + 1].copy() for name, column in p.columns.items() if column.ndim == 2}
    if period < p.demand.shape[1] - 1:
        cut["demand"][needs.may_backlog(p)] = 0.0
    cut["available_time"] += cut["max_overtime"]
    cut["max_overtime"][:] = 0.0
    enough = needs.due(p, needs.uncovered(p))[:, -1] / p.production_rate + p.setup_time
    cut["max_overtime"][:, -1] = 2 * enough.sum()
    matrix = Matrix(p.with_columns(cut), Demands())
    cost = np.zeros(len(matrix.product))
    cost[matrix.overtime] = 1.0
    return replace(matrix.linear, cost=cost)
