"""Candidate sequences: frequencies from the ideal cycles, and a first order for each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from formulations.core.data import Array
from formulations.models.lot_schedule.timing import Plant

MOST_RUNS_OF_A_PRODUCT = 64
ROUNDINGS = 24


def most_runs(count: int) -> int:
    """A schedule should stay one that a plant can read, and a solver can time."""
    return max(min(12 * count, 1200), min(6 * count, 3000), 2 * count, 40)


def _distinct(plant: Plant, candidates: Iterator[Array], limit: int) -> list[Array]:
    """Those that the lot limits allow, the cheapest first, by their cost if evenly spaced."""
    reduced = (runs // np.gcd.reduce(runs) for runs in candidates)
    unique = {runs.tobytes(): runs for runs in reduced if runs.sum() <= limit}
    ranked = sorted((plant.evenly(runs)[0], runs.sum(), key) for key, runs in unique.items())
    return [unique[key] for cost, _, key in ranked if cost < np.inf]


def _allowed(plant: Plant, length: float) -> tuple[Array, Array]:
    """The fewest and the most runs that the lot limits allow in a repeat."""
    return length / plant.longest * (1 - 1e-9), length / np.maximum(plant.shortest, 1e-9 * length) * (1 + 1e-9)


def powers_of_two(plant: Plant, cycles: Array) -> list[Array]:
    """Runs per repeat, from rounding the cycles to powers of two of many bases, with the extremes cut off."""

    def candidates() -> Iterator[Array]:
        for shift in np.arange(ROUNDINGS) / ROUNDINGS:
            fewest, most = np.log2(np.maximum(_allowed(plant, cycles.max() * 2**shift), 1e-9))
            exponents = np.round(np.log2(cycles.max() / cycles) + shift)
            exponents = np.clip(exponents, np.ceil(fewest), np.floor(most)).astype(int)
            for low in range(exponents.min(), exponents.max() + 1):
                for span in range(min(exponents.max() - low, MOST_RUNS_OF_A_PRODUCT.bit_length() - 1) + 1):
                    yield 2 ** np.clip(exponents - low, 0, span)

    return _distinct(plant, candidates(), most_runs(len(cycles)))


def whole_numbers(plant: Plant, cycles: Array, limit: int) -> list[Array]:
    """Amount whole runs per repeat, for repeats of many lengths, up to `limit` runs in all."""
    lengths = np.geomspace(cycles.min(), limit / np.sum(1 / cycles), 120)
    if plant.has_limits:
        # Where a product's limits are close together, only a whole number of its lots will do.
        narrowest = np.argmax(plant.shortest / plant.longest)
        lengths = np.append(lengths, cycles[narrowest] * np.arange(1, min(lengths[-1] / cycles[narrowest], 300) + 1))

    def candidates() -> Iterator[Array]:
        for length in lengths.tolist():
            # Between n and n + 1 runs, the costs are equal at their geometric mean.
            runs, (fewest, most) = np.floor(0.5 + np.sqrt(0.25 + (length / cycles) ** 2)), _allowed(plant, length)
            yield np.maximum(np.clip(runs, np.ceil(fewest), np.floor(most)), 1).astype(int)

    return _distinct(plant, candidates(), limit)


def packed(plant: Plant, runs: Array) -> Array:
    """Powers of two: the most frequent and longest first, each into the periods that have most room."""
    periods, length = int(runs.max()), plant.evenly(runs)[1]
    busy, multiples = plant.usual.time + plant.load * length / runs, periods // runs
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
    """Amount frequencies: each product's runs evenly spaced, at phases that the golden ratio keeps apart."""
    products = np.repeat(np.arange(len(runs)), runs)
    turns = np.arange(len(products)) - np.repeat(np.cumsum(runs) - runs, runs)
    phases = np.argsort(np.argsort(-runs, kind="stable")) * 0.6180339887 % 1
    return products[np.argsort((turns + phases[products]) / runs[products], kind="stable")]


def nearest_neighbours(plant: Plant) -> Array:
    """Each product once, with the cheapest changeover next, measured against the usual one into that product."""
    assert plant.changeovers
    scores = sum(
        (table - usual) / (usual.mean() or 1) for table, usual in zip(plant.changeovers, plant.usual, strict=True)
    )
    order, is_left = [0], np.arange(len(plant.load)) > 0
    while is_left.any():
        order.append(int(np.argmin(np.where(is_left, np.asarray(scores)[order[-1]], np.inf))))
        is_left[order[-1]] = False
    return np.array(order)
