"""Good lots for each product on its own, which keep the lot rules and shun the periods that are full."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from formulations.core.data import Array, Data
from formulations.core.horizon import Demands
from formulations.models.master_plan import needs
from formulations.models.master_plan.needs import ROUNDING
from formulations.models.master_plan.wagner_whitin import Prices, cheapest_lots

# The grid of stocks has this many levels, which span this many usual lots.
LEVELS, LOTS_IN_THE_GRID = 32, 2.5
# Each takes an array of products by periods by candidates, and gives what they cost.
Cost = Callable[[Array], Array]


def stepped_lots(lowest: Array, step: Array, lot_cost: Cost, level_cost: Cost) -> Array:
    """The cheapest lots of whole steps whose running total lies at most LEVELS steps above `lowest`."""
    count, periods = lowest.shape
    base = np.ceil(lowest / step[:, None] - ROUNDING)
    rise, every = np.diff(base, axis=1, prepend=0.0), np.arange(count)
    lots = (rise[..., None] + np.arange(1 - LEVELS, LEVELS)) * step[:, None, None]
    # Entry [level, earlier level] of a window is the cost of the lot that leads from the one to the other.
    moves = sliding_window_view(np.where(lots < 0, np.inf, lot_cost(lots)), LEVELS, axis=2)[..., ::-1]
    stays = level_cost((base[..., None] + np.arange(LEVELS)) * step[:, None, None])
    least = np.zeros((periods + 1, count, LEVELS))
    least[0, :, 1:] = np.inf
    for t in range(periods):
        least[t + 1] = (moves[:, t] + least[t][:, None]).min(axis=2) + stays[:, t]
    levels = np.zeros((count, periods))
    level = least[-1].argmin(axis=1)
    for t in reversed(range(periods)):
        levels[:, t], level = level, (moves[every, t, level] + least[t]).argmin(axis=1)
    return np.diff(base + levels, axis=1, prepend=0.0) * step[:, None]


class Replanner:
    """Lots that cover whole periods, as the recursion's do, suit a product unless a rule limits their size.

    `need` is what should have been started by each period, `due` what must, and `most` is the largest lot.
    """

    def __init__(self, p: Data, demands: Demands, need: Array, due: Array, most: Array) -> None:
        self.p, self.due, self.most, self.need = p, due, most, np.minimum(need, np.cumsum(most, axis=1))
        self.smallest, self.unit_time = needs.smallest_lot(p), 1 / p.production_rate[:, None]
        zero, low, high = np.zeros(need.shape), demands.low, demands.high
        self.least = np.maximum(low.get("lot_size", zero), np.where(low.get("runs", zero) > 0, self.smallest, 0.0))
        # The running totals of lots that leave no stock, and the most stock that users allow.
        self.even = (np.cumsum(p.demand, axis=1) - p.stock_on_hand[:, None]) / needs.good_share(p)
        self.ceiling = self.even + high.get("closing_stock", np.inf) / needs.good_share(p)
        usual = needs.usual_lot(p) * needs.economic_cycle(p)
        limit = np.where(most < need[:, -1:] - needs.opening(need), most, np.inf)
        is_limited = ((limit > 0) & (limit < 2 * usual)) | (self.least > 0) | np.isfinite(self.ceiling)
        self.stepped = np.flatnonzero(is_limited.any(axis=1) | (self.smallest > needs.usual_lot(p) / 5)[:, 0])
        largest = np.maximum(most.max(axis=1, keepdims=True), ROUNDING)
        size = np.maximum(np.maximum(usual, self.smallest), self.least.max(axis=1, keepdims=True))
        step = LOTS_IN_THE_GRID * np.maximum(size, np.diff(self.need, axis=1, prepend=0).max(axis=1)[:, None]) / LEVELS
        step = largest / np.ceil(largest / step)
        self.step = np.where(
            p.lot_multiple[:, None] > 0, np.maximum(needs.in_packs(p, step, np.floor), p.lot_multiple[:, None]), step
        )

    def lots(self, prices: Prices, room: Array, weights: Array) -> Array:
        """A run may take the time in `room`, and more costs `weights` for each unit of time."""

        def surcharge(k: int, lots: Array) -> Array:
            return weights[:, : k + 1] * np.maximum(self.unit_time * lots - room[:, : k + 1], 0.0)

        lots = np.zeros(self.need.shape)
        if len(self.stepped) < len(lots):
            lots = cheapest_lots(self.need, prices, needs.may_backlog(self.p), surcharge)
        if len(self.stepped):
            lots[self.stepped] = self._stepped(prices, room, weights)
        is_lawful = not (len(self.stepped) or self.smallest.any() or (lots > self.most).any())
        return lots if is_lawful else self._lawful(lots)

    def _stepped(self, prices: Prices, room: Array, weights: Array) -> Array:
        def own(values: Array) -> Array:
            return values[self.stepped, :, None]

        setup, unit, holding, owing = map(own, prices)
        step = self.step[self.stepped]
        dearest = np.nan_to_num(setup, posinf=0) + (unit + holding + owing) * own(self.need[:, -1:]) + own(weights)
        forbidden = 1000 * dearest.max(axis=1, keepdims=True) + 1

        def lot_cost(lots: Array) -> Array:
            overrun = np.maximum(own(self.unit_time) * lots - own(room), 0.0)
            cost = np.where(lots > 0, np.minimum(setup, forbidden) + unit * lots + own(weights) * overrun, 0.0)
            is_small = (lots < own(self.least) * (1 - ROUNDING)) | (
                (lots > 0) & (lots < own(self.smallest) * (1 - ROUNDING))
            )
            return cost + forbidden * (
                is_small + np.maximum(lots - own(self.most) * (1 + ROUNDING), 0.0) / own(self.step)
            )

        def level_cost(started: Array) -> Array:
            stock = started - own(self.even)
            is_high = started > np.maximum(own(self.ceiling), own(self.need) + own(self.step)) * (1 + ROUNDING)
            return holding * np.maximum(stock, 0.0) + owing * np.maximum(-stock, 0.0) + forbidden * is_high

        need = self.need[self.stepped]
        lowest = np.maximum(np.minimum(self.due[self.stepped], need), need - step * (LEVELS // 2))
        lots = stepped_lots(lowest, step[:, 0], lot_cost, level_cost)
        # What only the grid has added comes off again.
        trimmed = needs.brought_forward(np.minimum(need, np.cumsum(lots, axis=1)), lots)
        return np.where(lots > 0, np.diff(trimmed, axis=1), 0.0)

    def _lawful(self, lots: Array) -> Array:
        """The nearest lots that keep the lot rules. What one has too much comes off the next."""
        asked, started, lawful = np.cumsum(lots, axis=1), np.zeros(len(lots)), np.zeros(lots.shape)
        for t in range(lots.shape[1]):
            lacking = np.maximum(np.maximum(asked[:, t], self.due[:, t]) - started, self.least[:, t])
            wanted = needs.in_packs(self.p, np.maximum(lacking[:, None], self.smallest))[:, 0]
            is_due = (self.due[:, t] - started > ROUNDING * started) | (self.least[:, t] > 0)
            is_asked = (lacking > ROUNDING * started) & (lots[:, t] > 0)
            lawful[:, t] = np.where(is_due | is_asked, np.minimum(wanted, self.most[:, t]), 0.0)
            started = started + lawful[:, t]
        return lawful
