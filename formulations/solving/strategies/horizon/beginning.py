"""A part's first bound and first plan, within its share of the time."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from formulations.core.data import Array
from formulations.solving.strategies.horizon.negotiation import negotiate
from formulations.solving.strategies.horizon.part import Part
from formulations.solving.strategies.horizon.pricing import MOST_PRODUCTS_IN_A_MASTER, Resources, price

# One thread proves while the other improves. On one core they take turns.
THREADS = 2
# Fitting the lots to the machines takes some of what users' rows limit, such as space, so setups are chosen for less.
MARGINS, MARGINS_BY_MACHINE = (0.05, 0.0, 0.15), (0.12, 0.04, 0.25)


@np.errstate(all="ignore")
def begin(part: Part, share: float, deadline: float) -> Array:
    """Gives the prices. It aims at `share` seconds, and takes up to twice that for a plan."""
    resources, end = Resources(part), min(time.time() + 2 * share, deadline)
    is_split = part.products > MOST_PRODUCTS_IN_A_MASTER and len(part.horizon.capacity) > 1
    prices, point = price(resources, time.time() + share * (0.15 if is_split else 0.35))
    margins = (MARGINS_BY_MACHINE if is_split else MARGINS) if prices[resources.is_users].any() else (0.0,)
    for margin in margins if not part.is_closed else ():
        resources.margin = margin
        aimed = price(resources, time.time() + 0.15 * share, prices) if margin else (prices, point)
        if is_split:
            _by_machine(resources, aimed[0], min(0.6 * share, end - time.time()), end)
        else:
            negotiate(resources, *aimed, time.time() + 0.25 * share, end)
        if part.has_plan or time.time() > end:
            break
    return prices


def _by_machine(resources: Resources, prices: Array, seconds: float, deadline: float) -> None:
    """With a price on the users' rows, each machine is planned on its own, which fits its time far better."""
    part, capacity = resources.part, resources.part.horizon.capacity
    costs = (part.linear.cost + np.where(resources.is_users, prices, 0.0) @ resources.matrix)[: part.own]
    point, prices = np.zeros(part.own), prices.copy()

    def plan(machine: int) -> None:
        horizon, columns = part.horizon.of_machine(machine), np.flatnonzero(part.horizon.machine == machine)
        own = Part(horizon, replace(horizon.linear, cost=costs[columns]), part.gap)
        share = seconds * min(THREADS * own.products / part.products, 1)
        prices[machine * part.periods : (machine + 1) * part.periods] = begin(own, share, deadline)
        point[columns] = own.point

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(plan, range(len(capacity))))
    resources.cheapest(prices)
    if not (part.offer(part.completed(point)) and part.has_plan) or deadline - time.time() > seconds / 4:
        part.settle(part.completed(point), deadline - time.time())
