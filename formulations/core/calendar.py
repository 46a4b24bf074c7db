"""When the plant works, and the dates on which its working minutes fall."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass

import numpy as np

from formulations.core.data import Array

MINUTE = np.timedelta64(1, "m")


@dataclass(frozen=True)
class WorkingTime:
    """The [calendar] with its defaults filled in. `hours_per_time_unit` is None without a time_unit.

    A working day belongs to the date on which it begins, even if it goes on past midnight.
    """

    hours_per_day: float
    days_per_week: float
    hours_per_time_unit: float | None
    day_start: datetime.time = datetime.time()
    holidays: tuple[datetime.date, ...] = ()
    hours_per_year: float = 8760.0

    @property
    def minutes_per_time_unit(self) -> float:
        assert self.hours_per_time_unit
        return 60 * self.hours_per_time_unit

    @property
    def minutes_by_weekday(self) -> Array:
        """From Monday. The half in a week of 5.5 days is a short Saturday."""
        return np.round(60 * self.hours_per_day * np.clip(self.days_per_week - np.arange(7), 0, 1), 6)

    @property
    def opening(self) -> np.timedelta64:
        """From midnight until the working day begins."""
        return (60 * self.day_start.hour + self.day_start.minute) * MINUTE


class Shifts:
    """The stretches of work from a `start` on, enough for so many working `minutes`.

    Each `opens` at a moment and has a length in minutes. A start at midnight means that date's working day, and
    not the end of the night shift before it.
    """

    def __init__(self, working_time: WorkingTime, start: datetime.datetime, minutes: float) -> None:
        by_weekday, first = working_time.minutes_by_weekday, start.date()
        first -= datetime.timedelta(days=start.time() != datetime.time())
        weeks = math.ceil(minutes / by_weekday.sum()) + len(working_time.holidays) + 2
        days = np.datetime64(first) + np.arange(7 * weeks)
        is_holiday = np.isin(days, np.array(working_time.holidays, dtype="datetime64[D]"))
        opens = days + working_time.opening
        gone = np.maximum((np.datetime64(start, "m") - opens) / MINUTE, 0)
        lengths = np.tile(np.roll(by_weekday, -first.weekday()), weeks) * ~is_holiday - gone
        self.opens, self.lengths = (opens + gone.astype(int) * MINUTE)[lengths > 0], lengths[lengths > 0]

    def dates(self, minutes: Array, ending: bool = False) -> Array:
        """When so many minutes have been worked. Between two shifts, work ends in the first and starts in the next."""
        worked = np.cumsum(self.lengths)
        shift = np.searchsorted(worked, minutes, side="left" if ending else "right")
        return self.opens[shift] + np.rint(minutes - (worked - self.lengths)[shift]).astype(int) * MINUTE
