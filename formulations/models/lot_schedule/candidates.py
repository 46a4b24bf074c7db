"""One machine's sequences that are worth a solver's time: frequencies, then an order for each, then annealing."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from formulations.core.data import Array
from formulations.models.lot_schedule import sequences
from formulations.models.lot_schedule.annealing import annealed
from formulations.models.lot_schedule.spacing import spaced
from formulations.models.lot_schedule.timing import Plant, Timed, estimate, roughly

Stop = Callable[[], bool]
# With few products each run moves the others' lots, so each move is costed in full.
MOST_PRODUCTS_ANNEALED, MOST_RUNS_ANNEALED = 16, 160
# Such steps in all, for a short sequence. A long one gets fewer, since each costs more, and a small plant needs fewer.
EFFORT = 48_000
MOST_ORDERS_SPACED, FIRST_SWEEPS, FINAL_SWEEPS = 12, 240, 1600
MOST_RUNS_FOR_LIMITS = 4000
# A longer schedule must save this share of the cost to be worth the trouble, or less with over 100 products.
WORTH_A_RUN = 2e-6


def _merit(timed: Timed) -> float:
    return float(timed.cost * (1 + WORTH_A_RUN * len(timed.order) * min(1, 100 / (timed.order.max() + 1))))


def _ranked(found: Iterable[Timed]) -> list[Timed]:
    distinct = {f"{timed.cost:.9g} {len(timed.order)}": timed for timed in found if timed.cost < np.inf}
    return sorted(distinct.values(), key=_merit)


def one_round(plant: Plant, must_stop: Stop) -> Timed:
    """The common cycle, in a good order of changeovers."""
    table_order = roughly(plant, np.arange(len(plant.load)))
    if not plant.changeovers:
        return table_order
    start = roughly(plant, sequences.nearest_neighbours(plant))
    found = [table_order, start, spaced(plant, start.order, min(80 * len(start.order), 3 * FINAL_SWEEPS), must_stop)]
    return min(found, key=lambda timed: timed.cost)


def shortest_allowed(plant: Plant) -> Timed | None:
    """A short sequence for lot limits that rule out the common cycle."""
    limit = 2 * len(plant.load)
    while not (found := sequences.whole_numbers(plant, plant.cycles, limit)):
        if limit >= MOST_RUNS_FOR_LIMITS:
            return None
        limit = min(2 * limit, MOST_RUNS_FOR_LIMITS)
    return roughly(plant, sequences.interleaved(found[0]))


def _first_orders(plant: Plant, cycles: Array) -> list[Array]:
    """Frequencies for schedules of several lengths: a short one is easier to fit together, and to read."""
    count, doubling = len(cycles), sequences.powers_of_two(plant, cycles)
    is_small = count <= MOST_PRODUCTS_ANNEALED
    limits = sorted({min(mean * count, sequences.most_runs(count)) for mean in (2, 3, 4, 6, 9, 12)})
    short = [runs for limit in limits[:4] for runs in [own for own in doubling if own.sum() <= limit][:1]]
    chosen = {runs.tobytes(): runs for runs in [*doubling[: 24 if is_small else 1], *short]}
    orders = [sequences.packed(plant, runs) for runs in chosen.values()]
    whole = (runs for limit in limits for runs in sequences.whole_numbers(plant, cycles, limit)[: 1 + is_small])
    return orders + [sequences.interleaved(runs) for runs in {own.tobytes(): own for own in whole}.values()]


def _spaced(plant: Plant, orders: list[Array], must_stop: Stop) -> list[Timed]:
    count = len(plant.load)
    effort = 3 if plant.changeovers and count > MOST_PRODUCTS_ANNEALED else min(1, count / MOST_PRODUCTS_ANNEALED)
    orders = sorted(orders, key=lambda order: plant.evenly(np.bincount(order))[0])[:MOST_ORDERS_SPACED]
    found = _ranked(spaced(plant, order, int(effort * FIRST_SWEEPS), must_stop) for order in orders)
    return _ranked([*found, *(spaced(plant, own.order, int(effort * FINAL_SWEEPS), must_stop) for own in found[:2])])


def _annealed(plant: Plant, found: list[Timed], must_stop: Stop) -> list[Timed]:
    """From the best sequences and from the best frequencies, and then again from the best that those reach."""
    count, seeds = len(plant.load), itertools.count()

    def anneal(starts: list[Timed], share: float) -> list[Timed]:
        effort = share * EFFORT * min(1, (count / 8) ** 2) / len(starts)
        steps = (int(min(effort / (1 + (len(own.order) / 60) ** 2.3), 6 * len(own.order) ** 2)) for own in starts)
        return [annealed(plant, own, next(steps), next(seeds), must_stop) for own in starts]

    def promise(timed: Timed) -> float:
        return plant.evenly(np.bincount(timed.order))[0] * (1 + 20 * WORTH_A_RUN * len(timed.order))

    small = [timed for timed in found if len(timed.order) <= MOST_RUNS_ANNEALED]
    if not small or count == 1:
        return []
    tried = _ranked(anneal(small[:3] + sorted(small[3:], key=promise)[:5], 0.45))
    tried = _ranked(tried + anneal(tried[:3], 0.35))
    return tried + anneal(tried[:1] * 2, 0.2)


def candidates(plant: Plant, cycles: Array, given: list[Array], must_stop: Stop) -> list[Timed]:
    """The most promising first. `given` orders compete with those that are made here."""
    orders = [*given, *_first_orders(plant, cycles)]
    is_small = len(cycles) <= MOST_PRODUCTS_ANNEALED
    found = _spaced(plant, orders, must_stop) if plant.changeovers or not is_small else []
    if plant.changeovers and found and not must_stop():
        # The changeovers that a good order really needs call for other frequencies.
        learnt = plant.learnt_from(found[0].order)
        found = _ranked(found + _spaced(learnt, _first_orders(learnt, learnt.cycles), must_stop))
    if not is_small:
        return found
    orders += [timed.order for timed in found]
    found = _ranked((not must_stop() and estimate(plant, order)) or roughly(plant, order) for order in orders)
    return _ranked(found + _annealed(plant, found, must_stop))
