"""The entries of a dated work list: `start`, `horizon`, and the calendar's `day_start` and `holidays`."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping
from typing import Any

from formulations.core.calendar import WorkingTime
from formulations.core.problem import Settings
from formulations.core.records import Entries
from formulations.inputs.numbers import CellReader, shown
from formulations.inputs.units import Converter

TIME_OF_DAY = re.compile(r"(\d{1,2})(?::(\d\d)(?::00)?)?\s*(am|pm)?", re.IGNORECASE)


def _moment(value: Any) -> datetime.datetime:
    # 01/03/2027 is March or January, so only ISO 8601 will do.
    try:
        moment = datetime.datetime.fromisoformat(str(value).strip())
    except ValueError as error:
        cause = "" if "isoformat" in str(error) else f" ({error})"
        raise ValueError(f"is not a date{cause}; write year-month-day, as in 2027-03-01") from None
    if moment.tzinfo:
        raise ValueError("has a time zone; write the plant's local time")
    if not 1900 <= moment.year <= 2200:
        raise ValueError("must lie between the years 1900 and 2200")
    return moment


def _time_of_day(value: Any) -> datetime.time:
    if match := TIME_OF_DAY.fullmatch(str(value).strip()):
        hour, minute, half = int(match[1]), int(match[2] or 0), (match[3] or "").lower()
        if hour < (13 if half else 24) and minute < 60:
            return datetime.time(hour % 12 + 12 * (half == "pm") if half else hour, minute)
    raise ValueError('is not a time of day; write it as in "06:00"')


def read_dates(
    document: Entries, converter: Converter, places: Mapping[tuple[str, str], str], faults: list[str]
) -> Settings:
    def read(key: str, parse: Any, value: Any) -> Any:
        try:
            return parse(value)
        except ValueError as error:
            place = places.get((key, str(document["calendar"].get(key, value))), "")
            place += key if key in document else f"[calendar] {key}{':' * (key == 'holidays')}"
            faults.append(f"{place} {shown(str(value))} {error}")
            return None

    def length(value: Any) -> float:
        number = CellReader(converter, "time", "horizon").value(value)
        if not (isinstance(number, float) and 0 < number < math.inf):
            raise ValueError('must be a length of time above 0, such as "26 weeks"')
        return number

    settings = {
        key: read(key, parse, document[key])
        for key, parse in (("start", _moment), ("horizon", length))
        if key in document
    }
    if "start" in settings and not converter.time_unit:
        faults.append('start: dates need a unit of time; give time_unit = "year" or the like, or --time-unit')
    if "horizon" in settings and "start" not in settings:
        faults.append("horizon: is the length of a dated work list, so it needs a start, such as 2027-03-01")
    listed = document["calendar"].get("holidays", ())
    if not isinstance(listed, list | tuple):
        listed = re.findall(r"[^\s,;\[\]]+", str(listed))
    holidays = [read("holidays", _moment, day) for day in listed]
    filled = converter.filled_calendar()
    working_time = WorkingTime(
        filled["hours_per_day"],
        filled["days_per_week"],
        converter.hours(converter.time_unit) if converter.time_unit else None,
        read("day_start", _time_of_day, document["calendar"].get("day_start", "0:00")),
        tuple(sorted({day.date() for day in holidays if day})),
        converter.hours("year"),
    )
    return Settings(working_time=working_time, **settings)
