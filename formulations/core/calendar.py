"""When the plant works."""

from __future__ import annotations

import datetime
from dataclasses import dataclass


@dataclass(frozen=True)
class WorkingTime:
    """The [calendar] with its defaults filled in. `hours_per_time_unit` is None without a time_unit."""

    hours_per_day: float
    days_per_week: float
    hours_per_time_unit: float | None
    day_start: datetime.time = datetime.time()
    holidays: tuple[datetime.date, ...] = ()
    hours_per_year: float = 8760.0
