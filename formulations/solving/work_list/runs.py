"""One machine's schedule, repeated, with whole lots. Times are still in the problem's unit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array
from formulations.core.records import Record
from formulations.core.work_list import Floor

# The share of a pack that is put down to the solver's tolerance.
NOISE = 1e-4


class Run(NamedTuple):
    product: int
    lot_size: float
    setup_start: float
    run_start: float
    run_end: float
    rework_end: float
    delay: float


def pack_limits(floor: Floor) -> tuple[Array, Array]:
    """The fewest and the most packs in a lot."""
    return np.maximum(np.ceil(floor.min_lot / floor.pack - 1e-9), 1), np.floor(floor.max_lot / floor.pack + 1e-9)


class Repeat:
    """A machine's runs, each with the `packs` that meet its share of demand.

    Those may be fewer than the plan's, which writes off what only fills a pack. If whole lots within max_lot
    cannot cover a repeat, the repeat is shortened to the share `squeeze`, so that the runs come more often.
    Its setups stay as long, so a full machine then has an `overload`.
    """

    def __init__(self, floor: Floor, rows: Sequence[Record], length: float, positions: Mapping[str, int]) -> None:
        self.floor, self.rows = floor, rows
        self.products = np.array([positions[row["product"]] for row in rows])
        self.fewest, self.most = (limit[self.products] for limit in pack_limits(floor))
        lots = np.array([row["lot_size"] for row in rows])
        planned, runs = (np.bincount(self.products, weights)[self.products] for weights in (lots, None))
        needed = (floor.demand_rate * length / (floor.good_share + floor.reworked_share) / floor.pack)[self.products]
        self.squeeze = min(1.0, float(np.min(runs * self.most / needed)))
        self.length, self.packs = length * self.squeeze, needed * self.squeeze * lots / planned
        setups = sum(row["run_start"] - row["setup_start"] for row in rows)
        per_pack = floor.pack * (1 / floor.production_rate + floor.rework_time_per_unit)
        self.overload = max(float(setups + self.packs @ per_pack[self.products]) / self.length - 1, 0.0)

    def runs(self, horizon: float, repeats: int | None = None) -> Iterator[Run]:
        """Those whose setups begin before the `horizon`, in at most so many `repeats`.

        A lot makes up the running total, rounded up, so the rounding of one run is given back in the next. A run
        with nothing to make is left out with its setup, and one that grows pushes the next ones back.
        """
        floor, free, previous = self.floor, 0.0, self.rows[-1]["product"]
        owed = dict.fromkeys(self.products.tolist(), 0.0)
        places = list(zip(self.rows, *(own.tolist() for own in (self.products, self.packs, self.fewest, self.most)),
                          strict=True))  # fmt: skip
        for repeat in itertools.islice(itertools.count(), repeats):
            for row, product, due, fewest, most in places:
                planned = repeat * self.length + row["setup_start"] * self.squeeze
                setup_start = max(planned, free)
                if setup_start >= horizon:
                    return
                owed[product] += due
                if owed[product] <= NOISE * min(due, 1.0):
                    continue
                packs = min(max(math.ceil(owed[product] - NOISE), fewest), most)
                owed[product] -= packs
                lot = packs * floor.pack[product]
                run_start = setup_start + floor.setup_after(previous, product)
                run_end = run_start + lot / floor.production_rate[product]
                free, previous = run_end + lot * floor.rework_time_per_unit[product], row["product"]
                yield Run(product, float(lot), setup_start, run_start, run_end, free, setup_start - planned)
