"""Replay a dated work list from its dates and lots alone: is it workable, and what stock does it need?"""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence

import numpy as np

from formulations.core.calendar import MINUTE, Shifts, WorkingTime
from formulations.core.data import Array
from formulations.core.records import Check, Record
from formulations.core.work_list import Floor, WorkList

# Both ends of a run are rounded to the minute, and so is the close of a day.
MINUTES_OFF = 2.0


def minutes_worked(working_time: WorkingTime, start: datetime.datetime, moments: Sequence[datetime.datetime]) -> Array:
    """From the start until each moment. This counts business days, and shares nothing with how dates are given."""
    shifted = np.array([start, *moments], dtype="datetime64[m]") - working_time.opening
    days, worked = shifted.astype("datetime64[D]"), np.zeros(len(shifted))
    for weekday, length in enumerate(working_time.minutes_by_weekday):
        calendar = np.busdaycalendar([day == weekday for day in range(7)], list(working_time.holidays))
        worked += length * np.busday_count(days.min(), days, busdaycal=calendar)
        worked += np.is_busday(days, busdaycal=calendar) * np.minimum((shifted - days) / MINUTE, length)
    return worked[1:] - worked[0]


class Replay:
    """Times are working minutes from the list's start. `homes` gives each product's machine."""

    def __init__(
        self,
        work_list: WorkList,
        floor: Floor,
        working_time: WorkingTime,
        names: Sequence[str],
        homes: Mapping[str, str | None],
    ) -> None:
        self.work_list, self.floor, self.working_time, self.names = work_list, floor, working_time, names
        runs, positions = work_list.runs, {name: position for position, name in enumerate(names)}
        self.products = np.array([positions[run["product"]] for run in runs], dtype=int)
        self.lots = np.array([run["lot_size"] for run in runs], dtype=float)
        self.setup_start, self.run_start, self.run_end, self.rework_end = (
            minutes_worked(working_time, work_list.start, [run.get(key) or run["run_end"] for run in runs])
            for key in ("setup_start", "run_start", "run_end", "rework_end")
        )
        self.ends = minutes_worked(working_time, work_list.start, [work_list.ends[homes[name]] for name in names])

    def check(self) -> Check:
        """Each machine does one thing at a time and has the time for it, and each lot keeps to its limits."""
        floor, products, lots, runs = self.floor, self.products, self.lots, self.work_list.runs
        overlaps, setups, latest = [], [], dict[str | None, Record]()
        for run, product in zip(runs, products.tolist(), strict=True):
            before = latest.get(run["machine"])
            overlaps.append(before is not None and run["setup_start"] < before.get("rework_end", before["run_end"]))
            setups.append(floor.setup_after(before["product"], product) if before else np.nan)
            latest[run["machine"]] = run
        needed = np.array([setups, lots / floor.production_rate[products], lots * floor.rework_time_per_unit[products]])
        given = np.diff([self.setup_start, self.run_start, self.run_end, self.rework_end], axis=0)
        off = np.nan_to_num(np.abs(given - needed * self.working_time.minutes_per_time_unit)).max(axis=0, initial=0)
        packs = lots / floor.pack[products]
        faults = {
            "begins before its machine is free": np.array(overlaps),
            "does not get the working time that it takes": off > MINUTES_OFF,
            "is no whole number of packs": (np.abs(packs - np.rint(packs)) > 1e-6) | (lots <= 0),
            "is below min_lot": lots < floor.min_lot[products] * (1 - 1e-8),
            "is above max_lot": lots > floor.max_lot[products] * (1 + 1e-8),
        }
        for fault, found in faults.items():
            if found.any():
                run = runs[found.argmax()]
                reason = f"the run of {run['product']} on {run['setup_start']:%Y-%m-%d %H:%M} {fault}"
                return {"status": "disagrees", "reason": reason}
        difference = float(off.max(initial=0) / max(self.ends.max(), self.rework_end.max(initial=1)))
        reason = "replayed: no runs overlap, and each has its time and a lot within its limits"
        return {"status": "agrees", "difference": difference, "reason": reason}

    def _curve(self, product: int, runs: Array) -> tuple[Array, Array]:
        """The corners of a product's stock if it opens with none, until the list ends or its last run does."""
        floor, lots = self.floor, self.lots[runs]
        times = np.column_stack([self.run_start[runs], self.run_end[runs], self.rework_end[runs]]).ravel()
        gains = np.outer(lots, [0.0, floor.good_share[product], floor.reworked_share[product]]).ravel()
        times = np.concatenate([[0.0], times, [max(self.ends[product], times.max(initial=0))]])
        made = np.cumsum(np.concatenate([[0.0], gains, [0.0]]))
        return times, made - floor.demand_rate[product] * times / self.working_time.minutes_per_time_unit

    def stocks(self) -> tuple[Array, list[Record] | None]:
        """The opening stock that each product needs, and who runs short with its stock_on_hand, earliest first."""
        floor, count = self.floor, len(self.names)
        own_runs = np.split(np.argsort(self.products, kind="stable"), np.bincount(self.products, None, count).cumsum())
        needed, short = np.zeros(count), []
        for product in range(count):
            times, levels = self._curve(product, own_runs[product])
            # Planned backorders are no shortage.
            levels += floor.max_backorder[product] + 1e-6 * min(floor.pack[product], 1.0)
            needed[product] = floor.safety_stock[product] - levels.min()
            levels += floor.stock_on_hand[product]
            if levels.min() < 0:
                corner = int(np.argmax(levels < 0))
                when = np.interp(0, levels[[corner, corner - 1]], times[[corner, corner - 1]]) if corner else 0.0
                short.append((float(when), product, float(-levels.min())))
        step = np.minimum(floor.pack, 1.0)
        opening_stock = np.ceil(np.maximum(needed, 0.0) / step) * step
        if np.isnan(floor.stock_on_hand).all():
            return opening_stock, None
        minutes = np.floor([when for when, _, _ in sorted(short)])
        dates = Shifts(self.working_time, self.work_list.start, minutes.max(initial=0)).dates(minutes).tolist()
        return opening_stock, [
            {
                "product": self.names[product],
                "runs_short": date,
                "most_missing": float(np.ceil(missing / step[product]) * step[product]),
                "stock_on_hand": float(floor.stock_on_hand[product]),
                "opening_stock": float(opening_stock[product]),
            }
            for date, (_, product, missing) in zip(dates, sorted(short), strict=True)
        ]
