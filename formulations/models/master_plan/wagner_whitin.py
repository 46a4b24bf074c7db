"""The recursion of Wagner and Whitin (1958), with Zangwill's backlog, for all products at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.machines import machine_numbers
from formulations.core.model import Plan
from formulations.models.master_plan import needs

# Given a period k, and for a run in each period up to k the lot that reaches through k, a further cost of each.
Surcharge = Callable[[int, Array], Array]


class Prices(NamedTuple):
    """Per product and period: a setup, and a unit started, kept for a period, or owed for one. None is below 0."""

    setup: Array
    unit: Array
    holding: Array
    owing: Array


def _before(amounts: Array) -> Array:
    """Column k is the sum over the periods before k, up to one past the last."""
    return np.hstack([np.zeros((len(amounts), 1)), np.cumsum(amounts, axis=1)])


def cheapest_lots(need: Array, prices: Prices, may_backlog: Array, surcharge: Surcharge | None = None) -> Array:
    """Lots that cover the cumulative `need`. Each covers whole periods in a row, which is best without a surcharge.

    An infinite setup cost rules a run out.
    """
    count, periods = need.shape
    every, covered = np.arange(count), np.hstack([np.zeros((count, 1)), need])
    step = np.diff(covered, axis=1)
    # A unit made in t for period k is kept for kept[k] - kept[t], or owed for owed[t] - owed[k].
    kept, owed = _before(prices.holding), _before(prices.owing)
    kept_need, owed_need = _before(kept[:, :-1] * step), _before(owed[:, :-1] * step)
    slope = prices.unit - kept[:, :-1]
    entry = prices.setup - slope * covered[:, :-1] - kept_need[:, :-1]
    least = np.zeros((count, periods + 1))  # the cost of covering the periods before k
    run = np.zeros((count, periods), dtype=int)  # the run that then covers period k, or -1
    first = np.tile(np.arange(periods), (count, 1))  # the first period that a run in t covers
    start, late = covered[:, :-1].copy(), np.flatnonzero(may_backlog)
    for k in range(periods):
        reached = least[:, k].copy()
        if len(late) and k:
            waiting = covered[late, k, None] - covered[late, : k + 1]
            ways = least[late, : k + 1] + waiting * (prices.unit[late, k] + owed[late, k])[:, None]
            ways += owed_need[late, : k + 1] - owed_need[late, k, None]
            first[late, k] = ways.argmin(axis=1)
            reached[late], start[late, k] = ways.min(axis=1), covered[late, first[late, k]]
        entry[:, k] += reached
        ways = entry[:, : k + 1] + slope[:, : k + 1] * covered[:, k + 1, None]
        if surcharge:
            ways += surcharge(k, covered[:, k + 1, None] - start[:, : k + 1])
        best = ways.argmin(axis=1)
        cost = ways[every, best] + kept_need[:, k + 1]
        is_idle = (step[:, k] <= 0) & (least[:, k] <= cost)
        least[:, k + 1], run[:, k] = np.where(is_idle, least[:, k], cost), np.where(is_idle, -1, best)
    lots, end = np.zeros(need.shape), np.full(count, periods)
    while len(j := np.flatnonzero(end)):
        t = run[j, end[j] - 1]
        begin = np.where(t < 0, end[j] - 1, first[j, t])
        lots[j, t] += np.where(t < 0, 0.0, covered[j, end[j]] - covered[j, begin])
        end[j] = begin
    return lots


def _prices(p: Data) -> Prices:
    """Stock is counted in units started, of which only the good share is kept or owed."""
    per_period = p.period_length[:, None] * needs.good_share(p)
    owing = np.where(needs.may_backlog(p), p.backorder_cost, 0.0)[:, None] * np.ones_like(p.demand)
    unit = p.unit_cost + (p.disposal_cost * p.defect_fraction)[:, None]
    return Prices(p.setup_cost, unit, per_period * p.holding_cost, per_period * owing)


def best(p: Data) -> Columns:
    """The best lots if machines and lot rules set no limit."""
    return {"lot_size": cheapest_lots(needs.uncovered(p), _prices(p), needs.may_backlog(p))}


def lot_for_lot(p: Data) -> Columns:
    need = needs.uncovered(p)
    return {"lot_size": need - needs.opening(need)}


def evaluate(p: Data, decisions: Columns) -> Plan:
    lots = decisions["lot_size"]
    started, runs = lots.sum(axis=1), (lots > 0) * 1.0
    demanded = np.cumsum(p.demand, axis=1)
    net = p.stock_on_hand[:, None] + needs.good_share(p) * np.cumsum(lots, axis=1) - demanded
    net = np.where(np.abs(net) > 1e-12 * demanded, net, 0.0)
    stock, backlog = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    return Plan(
        quantities={
            "lot_size": lots,
            "closing_stock": stock,
            "backlog": backlog,
            "runs": runs,
            "run_time": lots / p.production_rate[:, None],
            "peak_inventory": stock.max(axis=1),
        },
        terms={
            "setup": (p.setup_cost * runs).sum(axis=1),
            "holding": p.period_length * (p.holding_cost * stock).sum(axis=1),
            "backorder": p.period_length * np.where(needs.may_backlog(p), p.backorder_cost, 0.0) * backlog.sum(axis=1),
            "production": (p.unit_cost * lots).sum(axis=1),
            "disposal": p.disposal_cost * p.defect_fraction * started,
            "overtime": np.zeros(p.count),
        },
    )


def is_attainable(p: Data, plan: Plan) -> bool:
    """Whether the recursion's plan keeps the lot rules and needs no overtime. Then it is the optimum."""
    lots, machine = plan.quantities["lot_size"], machine_numbers(p)
    load = np.zeros((machine.max() + 1, lots.shape[1]))
    np.add.at(load, machine, plan.quantities["run_time"] + p.setup_time[:, None] * (lots > 0))
    is_allowed = (lots >= p.min_lot[:, None]) & (lots <= p.max_lot[:, None]) & (needs.in_packs(p, lots) == lots)
    return bool((load <= p.available_time[0]).all() and (is_allowed | (lots == 0)).all())
