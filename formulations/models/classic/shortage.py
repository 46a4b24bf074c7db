"""Safety stock, for the closed form."""

import math

import numpy as np

from formulations.core.data import Array, Data

PEAK_DENSITY = 1 / math.sqrt(2 * math.pi)


def _mills_ratio(z: Array) -> Array:
    """(1 - Φ) / φ, so that the loss function is G = φ (1 - z times this)."""
    from scipy.special import erfcx

    return np.asarray(math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2)))


def _fill_factor(p: Data, lot_size: Array) -> Array:
    """The least z with s G(z) ≤ (1 - fill_rate) Q. NaN without a fill rate."""
    spread = p.demand_sd * np.sqrt(p.lead_time)
    # ln of G(z) / G(0). It is concave, and G is below φ, so Newton's steps fall to the root from above.
    wanted = np.minimum(np.log((1 - p.fill_rate) * lot_size / (spread * PEAK_DENSITY)), 0.0)
    z = np.sqrt(-2 * wanted)
    for _ in range(6 if np.any(z > 0) else 0):
        ratio = _mills_ratio(z)
        z = z + (np.log1p(-z * ratio) - z**2 / 2 - wanted) * (1 - z * ratio) / ratio
    return np.asarray(z)


def safety_stock(p: Data, lot_size: Array) -> tuple[Array, Array]:
    """The least that gives the service, and its derivative by the lot size."""
    z = _fill_factor(p, lot_size)
    chance = PEAK_DENSITY * np.exp(-(z**2) / 2) * _mills_ratio(z)
    stock = np.fmax(z, p.service_factor) * p.demand_sd * np.sqrt(p.lead_time)
    return stock, np.where(z > 0, (p.fill_rate - 1) / chance, 0.0)


def slack_and_price(p: Data, lot_size: Array, stock: Array) -> tuple[Array, Array]:
    """Of the fill rate's constraint. Where the lot alone just meets it, the price is not given."""
    spread, allowed = p.demand_sd * np.sqrt(p.lead_time), (1 - p.fill_rate) * lot_size
    z = stock / spread
    density, ratio = PEAK_DENSITY * np.exp(-(z**2) / 2), _mills_ratio(z)
    slack = allowed - spread * density * (1 - z * ratio)
    slack = np.where(np.abs(slack) < 1e-9 * allowed, 0.0, slack)
    return slack, np.select([slack > 0, z > 1e-9], [0.0, -p.holding_cost / (density * ratio)], np.nan)
