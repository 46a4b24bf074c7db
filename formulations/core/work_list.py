"""A schedule as the shop floor gets it: dated runs of whole lots."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.records import Record


@dataclass(frozen=True)
class Floor:
    """What the shop floor knows of each product, whichever model made the schedule.

    `good_share` of a lot comes out good in its run, and `reworked_share` straight after. `pack` is 1 without a
    lot_multiple. The plan keeps `safety_stock`, and lets stock fall to minus `max_backorder`.
    """

    demand_rate: Array
    production_rate: Array
    good_share: Array
    reworked_share: Array
    rework_time_per_unit: Array
    setup_time: Array
    changeovers: Array
    pack: Array
    min_lot: Array
    max_lot: Array
    stock_on_hand: Array
    safety_stock: Array
    max_backorder: Array

    @staticmethod
    def of(p: Data, plan: Columns) -> Floor:
        def column(source: Columns, name: str, absent: float) -> Array:
            values = np.broadcast_to(source.get(name, absent), (p.count,))
            return np.where(np.isnan(values), absent, values)

        given = p.columns
        defects = column(given, "defect_fraction", 0.0)
        reworked, pack = defects * column(given, "rework_share", 0.0), column(given, "lot_multiple", 0.0)
        return Floor(
            p.demand_rate,
            p.production_rate,
            1 - defects,
            reworked,
            reworked / np.where(reworked > 0, column(given, "rework_rate", np.inf), 1.0),
            column(given, "setup_time", 0.0),
            given.get("changeovers", np.full(p.count, None)),
            np.where(pack > 0, pack, 1.0),
            column(given, "min_lot", 0.0),
            column(given, "max_lot", np.inf),
            column(given, "stock_on_hand", np.nan),
            column(plan, "safety_stock", 0.0),
            column(plan, "max_backorder", 0.0),
        )

    def setup_after(self, previous: str, product: int) -> float:
        listed = (self.changeovers[product] or {}).get(previous, (np.nan,))[0]
        return float(self.setup_time[product] if np.isnan(listed) else listed)


@dataclass(frozen=True)
class WorkList:
    """`runs` are in time order, and each machine's part of them covers the time from `start` until its `ends`.

    `shortages` is None if no stock_on_hand is known.
    """

    runs: list[Record]
    start: datetime.datetime
    ends: Mapping[str | None, datetime.datetime]
    shortages: list[Record] | None = None

    @property
    def end(self) -> datetime.datetime:
        return max(self.ends.values())

    @property
    def tables(self) -> dict[str, list[Record]]:
        return {**({} if self.shortages is None else {"shortages": self.shortages}), "work_list": self.runs}


def machine_schedules(
    tables: Mapping[str, list[Record]], values: Columns
) -> dict[str | None, tuple[list[Record], float]]:
    """Each machine's runs in one repeat, and the length of that. A machine without a name is None."""
    runs: dict[str | None, list[Record]] = {}
    for row in tables.get("schedule", ()):
        runs.setdefault(row.get("machine"), []).append(row)
    lengths = {machine["name"]: machine.get("cycle_time") for machine in tables.get("machines", ())}
    return {
        name: (runs[name], lengths.get(name) or values["cycle_time"]) for name in {**lengths, **runs} if name in runs
    }
