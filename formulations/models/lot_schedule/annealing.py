"""Anneal a short sequence, over its order and its frequencies, with every move costed in full."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

import numpy as np

from formulations.core.data import Array
from formulations.models.lot_schedule.timing import Plant, Timed, estimate, following

# A move is dropped unseen if crowding alone takes this share of what it may cost. On three test plants that
# spared over half of the estimates, and lost under 2% of the moves that would have been taken.
HOPELESS = 0.75


def _respaced(current: Timed, product: int, random: Random, limit: int) -> Array:
    """One product's runs spaced afresh, perhaps more or fewer of them."""
    kept = current.order != product
    others = int(kept.sum())
    runs = len(kept) - others
    runs = max(1, min(random.choice([runs, runs, runs + 1, runs - 1, 2 * runs, runs // 2]), limit - others))
    times = np.concatenate([current.starts[kept], (np.arange(runs) + random.random()) / runs * current.length])
    return np.concatenate([current.order[kept], np.full(runs, product)])[np.argsort(times, kind="stable")]


def _neighbour(current: Timed, random: Random, limit: int, has_changeovers: bool) -> Array:
    order, count = current.order.tolist(), len(current.order)
    kind, place = random.random(), random.randrange(count)
    if kind < (0.15 if has_changeovers else 0.3):
        return _respaced(current, order[place], random, limit)
    near = place + random.choice([-1, 1]) * (1 + int(random.expovariate(0.35)))
    other = near % count if kind < 0.8 else random.randrange(count)
    if has_changeovers and kind < 0.35:
        # Whether a run is worth its changeovers depends on its neighbours, so runs come and go one by one.
        if random.random() < 0.5 and order.count(order[place]) > 1:
            del order[place]
        elif count < limit:
            order.insert(random.randrange(count), order[place])
    elif random.random() < 0.6:
        # Runs that go well together move together.
        block = slice(place, place + 1 + has_changeovers * int(random.expovariate(0.7)))
        moved, order[block] = order[block], []
        order[other:other] = moved
    else:
        order[place], order[other] = order[other], order[place]
    return np.array(order)


def _is_hopeless(plant: Plant, order: Array, level: float) -> bool:
    """With equal lots, whether the work between a product's runs overfills the even gaps by too much."""
    runs, setups = np.bincount(order), plant.setups(order)
    cost, length = plant.evenly(runs, setups)
    if not cost < level:
        return True
    gaps = length / runs[order]
    work = setups.time + plant.load[order] * gaps
    ends = work.cumsum()
    between = (ends - work)[following(order)] - (ends - work)
    crowding = np.maximum(between + ends[-1] * (between <= 0) - gaps, 0.0)
    return bool(plant.slope[order] @ crowding**2 > HOPELESS * (level - cost) * length)


def annealed(plant: Plant, start: Timed, steps: int, seed: int, must_stop: Callable[[], bool]) -> Timed:
    """A count of steps, not of seconds, so that the answer is the same on any machine."""
    random, best, current = Random(seed), start, start
    limit = max(len(start.order) + 4, int(1.3 * len(start.order)))
    heat = (0.1 if plant.changeovers else 0.02) * start.cost / len(start.order)
    for step in range(steps):
        if must_stop():
            break
        level = current.cost + heat * 0.02 ** (step / steps) * random.expovariate(1)
        order = _neighbour(current, random, limit, bool(plant.changeovers))
        if order.tobytes() == current.order.tobytes() or _is_hopeless(plant, order, level):
            continue
        if tried := estimate(plant, order, level):
            current = tried
            best = current if current.cost < best.cost else best
    return estimate(plant, best.order) or best
