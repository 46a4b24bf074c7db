"""Price breaks, for the closed form."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from formulations.core.data import Amount, Array, Data
from formulations.models.classic.price_breaks import REACHES


class Band(NamedTuple):
    """From `start` to `end`, a lot costs `premium` plus `price` for each unit."""

    start: Amount
    end: Amount
    price: Array
    premium: Amount


def bands(p: Data) -> Iterator[Band]:
    if not hasattr(p, "price_breaks"):
        yield Band(0.0, np.inf, p.unit_cost, 0.0)
        return
    starts, prices = p.break_quantity, np.where(p.band_count[:, None] > 0, p.break_price, p.unit_cost[:, None])
    ends = np.pad(starts[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
    cost_at_start = np.pad(np.cumsum(np.diff(starts) * prices[:, :-1], axis=1), ((0, 0), (1, 0)))
    premiums = (cost_at_start - prices * starts) * p.is_incremental[:, None]
    yield from map(Band, starts.T, ends.T, prices.T, premiums.T)


def mean_price(p: Data, lot_size: Array) -> Array:
    price = p.unit_cost
    for band in bands(p):
        price = np.where(lot_size >= (1 - REACHES) * band.start, band.price + band.premium / lot_size, price)
    return price


def carried_share(p: Data) -> Amount:
    """How much holding_cost moves with the price."""
    return p.holding_follows_price * p.holding_cost / p.break_price[:, 0] if hasattr(p, "price_breaks") else 0.0


def at_price(p: Data, price: Array) -> Data:
    """The table as if this were the only price."""
    if not hasattr(p, "price_breaks"):
        return p
    holding_cost = np.where(p.holding_follows_price, carried_share(p) * price, p.holding_cost)
    return p.with_columns({"unit_cost": price, "holding_cost": holding_cost})
