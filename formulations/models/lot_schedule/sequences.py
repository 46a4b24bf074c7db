"""Candidate sequences: frequencies from the ideal cycles, packed into periods, then improved by annealing."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from formulations.core.data import Array
from formulations.models.lot_schedule.timing import Plant, Timed, estimate

MOST_RUNS_OF_A_PRODUCT = 64
ROUNDINGS = 24


def most_runs(count: int) -> int:
    """A schedule should stay one that a plant can read, and a solver can time."""
    return max(min(12 * count, 1200), 2 * count, 40)


def _distinct(plant: Plant, candidates: Iterator[Array]) -> list[Array]:
    """The cheapest first, by their cost if evenly spaced."""
    reduced = (runs // np.gcd.reduce(runs) for runs in candidates)
    unique = {runs.tobytes(): runs for runs in reduced if runs.sum() <= most_runs(len(runs))}
    return sorted(unique.values(), key=lambda runs: (plant.evenly(runs)[0], runs.sum()))


def powers_of_two(plant: Plant, cycles: Array) -> list[Array]:
    """Runs per repeat, from rounding the cycles to powers of two of many bases, with the extremes cut off."""

    def candidates() -> Iterator[Array]:
        for shift in np.arange(ROUNDINGS) / ROUNDINGS:
            exponents = np.round(np.log2(cycles.max() / cycles) + shift).astype(int)
            for low in range(exponents.min(), exponents.max() + 1):
                for span in range(min(exponents.max() - low, MOST_RUNS_OF_A_PRODUCT.bit_length() - 1) + 1):
                    yield 2 ** np.clip(exponents - low, 0, span)

    return _distinct(plant, candidates())


def whole_numbers(plant: Plant, cycles: Array, limit: int) -> list[Array]:
    """Any whole runs per repeat, for repeats of many lengths, up to `limit` runs in all."""
    lengths = np.geomspace(cycles.min(), limit / np.sum(1 / cycles), 120)
    # Between n and n + 1 runs, the costs are equal at their geometric mean.
    candidates = (np.floor(0.5 + np.sqrt(0.25 + (length / cycles) ** 2)).astype(int) for length in lengths)
    return _distinct(plant, (runs for runs in candidates if runs.sum() <= limit))


def packed(plant: Plant, runs: Array) -> Array:
    """Powers of two: the most frequent and longest first, each into the periods that have most room."""
    periods, length = int(runs.max()), plant.evenly(runs)[1]
    busy, multiples = plant.setup_time + plant.load * length / runs, periods // runs
    ranked = np.lexsort((-busy, -runs))
    filled, offsets = np.zeros(periods), np.zeros(len(runs), dtype=int)
    for product in np.argsort(-busy * np.sqrt(runs), kind="stable").tolist() * 4:
        multiple = multiples[product]
        if offsets[product]:
            filled[offsets[product] - 1 :: multiple] -= busy[product]
        offsets[product] = 1 + np.argmin(filled.reshape(-1, multiple).sum(axis=0))
        filled[offsets[product] - 1 :: multiple] += busy[product]
    return np.concatenate([ranked[period % multiples[ranked] == offsets[ranked] - 1] for period in range(periods)])


def interleaved(runs: Array) -> Array:
    """Any frequencies: each product's runs evenly spaced, at phases that the golden ratio keeps apart."""
    products = np.repeat(np.arange(len(runs)), runs)
    turns = np.arange(len(products)) - np.repeat(np.cumsum(runs) - runs, runs)
    phases = np.argsort(np.argsort(-runs, kind="stable")) * 0.6180339887 % 1
    return products[np.argsort((turns + phases[products]) / runs[products], kind="stable")]


def _neighbour(current: Timed, generator: np.random.Generator, limit: int) -> Array:
    order, count = current.order, len(current.order)
    kind, place = generator.random(), int(generator.integers(count))
    product = order[place]
    if kind < 0.3:  # space one product's runs afresh, perhaps more or fewer of them
        runs = int(np.sum(order == product))
        runs = max(
            1, min(int(generator.choice([runs, runs, runs + 1, runs - 1, 2 * runs, runs // 2])), limit - count + runs)
        )
        kept = order != product
        times = np.append(current.starts[kept], (np.arange(runs) + generator.random()) / runs * current.length)
        return np.append(order[kept], [product] * runs)[np.argsort(times, kind="stable")]
    other = (
        (place + int(generator.choice([-1, 1]) * generator.geometric(0.3))) % count
        if kind < 0.8
        else int(generator.integers(count))
    )
    if generator.random() < 0.6:
        return np.insert(np.delete(order, place), other, product)
    swapped = order.copy()
    swapped[[place, other]] = order[[other, place]]
    return swapped


def annealed(plant: Plant, start: Timed, steps: int, seed: int, must_stop: Callable[[], bool]) -> Timed:
    """A count of steps, not of seconds, so that the answer is the same on any machine."""
    generator, best, current = np.random.default_rng(seed), start, start
    limit = max(len(start.order) + 4, int(1.3 * len(start.order)))
    heat = 0.04 * start.cost / len(start.order)
    for step in range(steps):
        if must_stop():
            break
        level = current.cost + heat * 0.003 ** (step / steps) * generator.exponential()
        order = _neighbour(current, generator, limit)
        if plant.evenly(np.bincount(order))[0] < level and (tried := estimate(plant, order, level)).cost < level:
            current = tried
            best = current if current.cost < best.cost else best
    return estimate(plant, best.order)
