"""What must have been started by each period, and how large a lot can be. Arrays are products by periods."""

from __future__ import annotations

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Outlook

# Where users' additions may ask for more than the demand, a lot may be this many times the whole of it.
MOST_TIMES_DEMAND, MOST_WITHOUT_DEMAND = 100.0, 1e6
ROUNDING = 1e-9


def may_backlog(p: Data) -> Array:
    return np.isfinite(p.backorder_cost)


def good_share(p: Data) -> Array:
    return 1 - p.defect_fraction[:, None]


def opening(cumulative: Array) -> Array:
    """A running total as it stands before each period."""
    return np.hstack([np.zeros((len(cumulative), 1)), cumulative[:, :-1]])


def uncovered(p: Data, least_stock: Array | float = 0.0) -> Array:
    """The units to start up to each period, so that the stock stays at its safety level, or at `least_stock`."""
    required = np.cumsum(p.demand, axis=1) + np.maximum(p.safety_stock[:, None], least_stock)
    missing = required - p.stock_on_hand[:, None]
    return np.maximum.accumulate(np.where(missing > 1e-12 * required, missing, 0.0), axis=1) / good_share(p)


def in_packs(p: Data, units: Array, rounded: np.ufunc = np.ceil) -> Array:
    pack = p.lot_multiple[:, None]
    if not pack.any():
        return units
    count = units / np.where(pack > 0, pack, 1.0)
    return np.where(pack > 0, pack * rounded(count + (-ROUNDING if rounded is np.ceil else ROUNDING)), units)


def usual_lot(p: Data) -> Array:
    """The scale of a product's quantities: what a period needs on average."""
    usual = np.maximum(p.demand.mean(axis=1), uncovered(p)[:, -1] / p.demand.shape[1])[:, None]
    return np.where(usual > 0, usual, 1.0)


def economic_cycle(p: Data) -> Array:
    """The periods that a lot would cover if the demand were steady, from 1 to all."""
    cycle = np.sqrt(2 * p.setup_cost.mean(axis=1) / (p.holding_cost * p.demand).mean(axis=1) / p.period_length)
    return np.clip(np.nan_to_num(cycle), 1, p.demand.shape[1])[:, None]


def smallest_lot(p: Data) -> Array:
    return in_packs(p, np.maximum(p.min_lot, p.lot_multiple)[:, None])


def allowed_lot(p: Data, time: Array, limit: Array | float = np.inf) -> Array:
    """The largest lot that a product could run if it had all of this `time`. It is 0 where none fits."""
    left, rate = time - p.setup_time[:, None], p.production_rate[:, None]
    fits = np.where(np.isinf(rate) & (left >= 0), np.inf, np.maximum(left, 0.0) * np.where(np.isinf(rate), 0.0, rate))
    most = in_packs(p, np.minimum(np.minimum(fits, limit), p.max_lot[:, None]), np.floor)
    return np.where(most >= smallest_lot(p) * (1 - ROUNDING), most, 0.0)


def worthwhile_lot(p: Data, need: Array, is_pushed: bool) -> Array:
    """No best plan has a larger lot than one that covers all that is still needed."""
    total = need[:, -1:]
    if is_pushed:
        whole = np.maximum(total, p.demand.sum(axis=1, keepdims=True) / good_share(p))
        most = np.where(whole > 0, MOST_TIMES_DEMAND * np.maximum(whole, smallest_lot(p)), MOST_WITHOUT_DEMAND)
        return np.broadcast_to(most, need.shape)
    rest = total - np.where(may_backlog(p)[:, None], 0.0, opening(need))
    return np.where(rest > 0, in_packs(p, np.maximum(rest, smallest_lot(p))), 0.0)


def brought_forward(need: Array, most: Array) -> Array:
    """What a later lot cannot hold must be started before it. Column 0 is what even the first lot cannot hold."""
    earlier = np.hstack([np.zeros((len(need), 1)), need])
    for period in reversed(range(need.shape[1])):
        excess = earlier[:, period + 1] - most[:, period]
        is_more = excess > earlier[:, period] + ROUNDING * earlier[:, period + 1]
        earlier[:, period] = np.where(is_more, excess, earlier[:, period])
    return earlier


def due(p: Data, need: Array) -> Array:
    """What cannot wait: with a backlog, nothing is due before the last period."""
    waits = may_backlog(p)[:, None] & (np.arange(need.shape[1]) < need.shape[1] - 1)
    return np.where(waits, 0.0, in_packs(p, np.where(need > 0, np.maximum(need, smallest_lot(p)), 0.0)))


def for_programs(p: Data, outlook: Outlook) -> Columns:
    """The Params that the programs read beside the data."""
    need = uncovered(p)
    most = np.minimum(allowed_lot(p, p.available_time + p.max_overtime), worthwhile_lot(p, need, outlook.anywhere))
    return {
        "made_on": np.array([name or "machine" for name in p.machine.tolist()], dtype=object),
        "net_demand": need - opening(need),
        "largest_lot": most,
        "may_backlog": may_backlog(p),
        "in_packs": p.lot_multiple > 0,
        "has_min_lot": p.min_lot > 0,
        "is_pushed": np.full(p.count, outlook.anywhere),
    }
