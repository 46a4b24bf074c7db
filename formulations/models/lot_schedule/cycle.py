"""Replay one repeat of a schedule, and cost it from its flows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.model import Extras
from formulations.core.stock import Cycle, Stock

# What a program says of each place in its timetable. An unused place has `slot_used` 0.
DETAILS = ("slot_product", "slot_used", "slot_setup_start", "slot_run_start", "slot_run_end", "slot_stock")


@dataclass
class Timetable:
    """The runs of one repeat in time order. `stock` is what the program expects as each begins."""

    product: Array
    setup_start: Array
    run_start: Array
    run_end: Array
    stock: Array
    length: float

    @staticmethod
    def of(plan: Columns) -> "Timetable":
        used = plan["slot_used"] > 0.5
        product, _, *times = (plan[name][used] for name in DETAILS)
        return Timetable(product.astype(int), *times, float(plan["runs"][0] * plan["cycle_time"][0]))  # type: ignore[call-arg]

    def by_turn(self, count: int) -> tuple[Array, Array]:
        """Row r holds each product's r-th run, and whether it has one."""
        runs = np.bincount(self.product, minlength=count)
        turns = np.arange(runs.max())[:, None]
        order = np.argsort(self.product, kind="stable")
        return order[np.cumsum(runs) - runs + np.minimum(turns, runs - 1)], turns < runs

    def setups(self, p: Data) -> Array:
        """The time and the cost of each run's setup, looked up by the product before. The last precedes the first."""
        own = np.array([p.setup_time[self.product], p.setup_cost[self.product]])
        pairs = zip(p.product_name[np.roll(self.product, 1)], p.changeovers[self.product], strict=True)
        listed = np.array([(entries or {}).get(before, (np.nan, np.nan)) for before, entries in pairs]).T
        return np.where(np.isnan(listed), own, listed)

    def opening_stock(self, p: Data) -> Array:
        first = self.by_turn(p.count)[0][0]
        return self.stock[first] + p.demand_rate * self.run_start[first]


def describe(p: Data, plan: Columns, names: Sequence[str]) -> Extras:
    """The timetable, and the stocks with which it opens."""
    table = Timetable.of(plan)
    lots = p.production_rate[table.product] * (table.run_end - table.run_start)
    times = {"setup_start": table.setup_start, "run_start": table.run_start, "run_end": table.run_end, "lot_size": lots}
    schedule = [
        {"product": names[product], **{key: float(own[run]) for key, own in times.items()}}
        for run, product in enumerate(table.product.tolist())
    ]
    return Extras({"opening_stock": table.opening_stock(p)}, {"cycle_time": table.length}, {"schedule": schedule})


def _replay(p: Data, table: Timetable, defects: Array, starts: Array, ends: Array) -> Cycle:
    """`starts` and `ends` have the runs on their last axis, and `defects` the products."""
    nothing = np.zeros(p.count)
    good, scrap = Stock(table.opening_stock(p), nothing), Stock(nothing, nothing)
    running: Amount = 0.0
    for run, exists in zip(*table.by_turn(p.count), strict=True):
        waiting, making = exists * (starts[..., run] - good.time), exists * (ends - starts)[..., run]
        good.flow(waiting, -p.demand_rate)
        good.flow(making, p.production_rate * (1 - defects) - p.demand_rate)
        scrap.flow(waiting, 0.0)
        scrap.flow(making, p.production_rate * defects)
        scrap.move(0.0, -scrap.level)
        running = running + making
    good.flow(table.length - good.time, -p.demand_rate)
    runs, made = np.bincount(table.product, minlength=p.count), p.production_rate * running
    return Cycle(
        length=good.time,
        amounts={
            "setup": np.bincount(table.product, table.setups(p)[1], p.count),
            "holding": p.holding_cost * (good.area + scrap.area),
            "production": p.unit_cost * made,
            "disposal": p.disposal_cost * defects * made,
        },
        measured={"runs": runs, "lot_size": made / runs, "cycle_time": good.time / runs, "peak_inventory": good.peak},
        faults={},
        stocks={"good": good, "scrap": scrap},
    )


def simulate(p: Data, plan: Columns) -> Cycle:
    table = Timetable.of(plan)
    cycle = _replay(p, table, p.defect_fraction, table.run_start, table.run_end)
    good = cycle.stocks["good"]

    def as_units(times: Array) -> Array:
        return np.bincount(table.product, np.maximum(times, 0.0), p.count) * p.demand_rate

    lots = p.production_rate[table.product] * (table.run_end - table.run_start)
    outside = np.maximum(p.min_lot[table.product] - lots, lots - p.max_lot[table.product])
    cycle.faults = {
        "a lot is outside min_lot and max_lot": np.bincount(table.product, np.maximum(outside, 0.0), p.count),
        "a run overlaps the next setup": as_units(
            table.run_end - np.append(table.setup_start[1:], table.length + table.setup_start[0])
        ),
        "a setup is cut short": as_units(table.setups(p)[0] - (table.run_start - table.setup_start)),
        "a run ends before it starts": as_units(table.run_start - table.run_end),
        "stock runs out": np.minimum(good.lowest, 0.0),
        "stock does not return to its opening level": good.level - table.opening_stock(p),
    }
    turns, exists = table.by_turn(p.count)
    for run, own in zip(turns, exists, strict=True):
        setup_start, run_start, run_end = (
            np.where(own, times[run], np.nan) for times in (table.setup_start, table.run_start, table.run_end)
        )
        cycle.machine += [("setup", setup_start, run_start), ("run", run_start, run_end)]
    return cycle


def simulate_lot(p: Data, plan: Columns, defects: Array) -> Cycle:
    """A repeat in which each run goes on until its good units are made, and delays the next if it must.

    A product keeps one defect fraction throughout the repeat.
    """
    table = Timetable.of(plan)
    stretch = ((1 - p.defect_fraction) / (1 - defects))[..., table.product]
    busy = table.run_start - table.setup_start + (table.run_end - table.run_start) * stretch
    before = np.cumsum(busy, axis=-1) - busy
    setups = before + np.maximum.accumulate(table.setup_start - before, axis=-1)
    cycle = _replay(p, table, defects, setups + table.run_start - table.setup_start, setups + busy)
    cycle.short = cycle.stocks["good"].lowest < -1e-6 * plan["lot_size"]
    cycle.overrun = (setups + busy)[..., -1] > table.length * (1 + 1e-7)
    # A late run leaves demand waiting. That has no price here, so stock is charged only while there is some.
    cycle.amounts["holding"] = cycle.amounts["holding"] + p.holding_cost * cycle.stocks["good"].shortage_area()
    return cycle
