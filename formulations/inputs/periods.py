"""Labels of periods, such as Jan, 2027-01, W05, Q1 2027 and dates, and what a series of them spans."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from formulations.inputs.vocabulary import MONTHS

MONTH_NUMBERS = {word: number for number, words in enumerate(MONTHS, start=1) for word in words.split()}
PARTS = {
    "YEAR": r"(?:fy ?)?(?P<year>(?:19|20)\d\d)",
    "YY": r"(?:fy ?|')?(?P<year>(?:19|20)?\d\d)",
    "MONTH": f"(?P<number>{'|'.join(sorted(MONTH_NUMBERS, key=len, reverse=True))})",
    "NN": r"(?P<number>\d\d?)",
    "DAY": r"(?P<day>\d\d?)",
    "WEEK": r"(?:week|wk|cw|kw|w)",
    "~": r"[-_./ ]{0,2}",
}
# In a label of the kind `either`, the day and the month may stand in either order.
SHAPES = (
    ("date", r"YEAR[-./]NN[-./]DAY(?:[t ]00:00(?::00)?)?"),
    ("either", r"DAY[-./]NN[-./]YY"),
    ("date", r"DAY~MONTH~YY"),
    ("date", r"MONTH~DAY,? YEAR"),
    ("week", r"YEAR~WEEK~NN"),
    ("week", r"WEEK~NN(?:[-_./ ]YY)?"),
    ("quarter", r"YY~q(?P<number>[1-4])"),
    ("quarter", r"(?:quarter|qtr|q)~(?P<number>[1-4])(?:~YY)?"),
    ("month", r"YEAR~MONTH"),
    ("date", r"DAY~MONTH"),
    ("month", r"MONTH~(?P<day>\d)"),
    ("month", r"MONTH(?:~YY)?"),
    ("month", r"YEAR(?:[-_./]|~m|(?=[01]\d))NN"),
    ("month", r"m?NN[-_./ ]YEAR"),
    ("month", r"(?:month|m)~NN"),
    ("day", r"day~(?P<number>\d{1,3})"),
    ("number", r"(?:period|p|t)~(?P<number>\d{1,3})"),
    ("serial", r"^(?P<number>4[3-9]\d{3}|5[0-4]\d{3})$"),
    ("year", r"YEAR"),
    ("year", r"fy ?(?P<year>\d\d)"),
    ("number", r"(?<!per )(?<![/.,'’$€£])(?P<number>[1-9]\d{0,2}|0\d?)$"),
)
PATTERNS = [
    (kind, re.compile(rf"(?<![^\W_])(?:{re.sub('|'.join(PARTS), lambda part: PARTS[part[0]], shape)})(?![^\W_])", re.I))
    for kind, shape in SHAPES
]
IN_A_YEAR = {"month": 12, "quarter": 4, "week": 52}


@dataclass(frozen=True)
class Period:
    """`counts` has the label's place in time for each way to read it, by (what is counted, which way)."""

    label: str
    kind: str
    counts: dict[tuple[str, str], int] = field(compare=False, default_factory=dict)


def _date_counts(year: int, month: int, day: int, way: str) -> dict[tuple[str, str], int]:
    with suppress(ValueError):
        date = datetime.date(year, month, day)
        days = [str(day), *["last"] * ((date + datetime.timedelta(1)).day == 1)]
        return {**{("month", f"{way} {own}"): 12 * year + month for own in days}, ("day", way): date.toordinal()}
    return {}


def _counts(kind: str, parts: dict[str, str | None]) -> dict[tuple[str, str], int]:
    word = (parts.get("number") or "0").lower()
    number, day, short = MONTH_NUMBERS.get(word) or int(word), int(parts.get("day") or 0), parts.get("year")
    year = int(short or 0) + 2000 * (len(short or "") == 2)
    if kind == "serial":  # a date that a spreadsheet has saved as a number
        date = datetime.date(1899, 12, 30) + datetime.timedelta(number)
        return _date_counts(date.year, date.month, date.day, "day first")
    if kind in ("date", "either"):
        swapped = _date_counts(year, day, number, "month first") if kind == "either" else {}
        # 27-Jan is also how a spreadsheet shows January 2027.
        as_month = {} if short else {("month", "of a year"): 12 * day + number}
        return {**_date_counts(year or 2001, number, day, "day first"), **swapped, **as_month}
    if day:
        return _date_counts(2001, number, day, "day first")
    if not short:
        return {**({(kind, "round the year"): number} if kind in IN_A_YEAR else {}), (kind, "sorted"): number}
    if number > IN_A_YEAR.get(kind, 0) + (kind == "week"):
        return {}
    counts = {(kind, ""): IN_A_YEAR.get(kind, 1) * year + number}
    if kind == "week":
        with suppress(ValueError):
            counts["week", "ISO"] = datetime.date.fromisocalendar(year, number, 1).toordinal() // 7
    elif kind == "month" and len(short) == 2:  # Jan 11 may be a day
        counts |= _date_counts(2001, number, int(short), "day first")
    return counts


def split_period(text: str) -> tuple[Period, str] | None:
    """The period that a header names, and the rest of the header."""
    text = re.sub(r"(?i)\b(w/[ce]|week (of|commencing|starting|ending))\b", "", text)
    for kind, pattern in PATTERNS:
        if (match := pattern.search(text)) and (counts := _counts(kind, match.groupdict())):
            period = Period(match[0], "date" if kind in ("either", "serial") else kind, counts)
            return period, f"{text[: match.start()]} {text[match.end() :]}".strip(" _-:,")
    return None


@dataclass
class Span:
    """`order` puts periods in time order. `length` is each one's, such as `month` or `2 weeks`, if it is known.

    `repeat` and `gap` are the first two neighbours that are the same period, or have others between them.
    """

    order: list[int]
    length: str = ""
    repeat: tuple[int, int] | None = None
    gap: tuple[int, int] | None = None


def _span(counts: list[int], counted: str, way: str) -> Span:
    order = list(range(len(counts)))
    wraps = way == "round the year"
    order = order if wraps else sorted(order, key=counts.__getitem__)
    pairs = list(pairwise(order))
    steps = [counts[later] - counts[earlier] for earlier, later in pairs]
    if wraps:
        steps = [
            1 if counts[later] == 1 and counts[earlier] in (IN_A_YEAR[counted], 53) else step
            for step, (earlier, later) in zip(steps, pairs, strict=True)
        ]
    usual = min(filter(None, steps), default=1) if " first" in way else 1
    if counted == "day" and usual == 1 and " first" in way:  # a weekend between two days is no gap
        steps = [
            1 if step in (2, 3) and counts[at] % 7 == 1 else step for step, (_, at) in zip(steps, pairs, strict=True)
        ]
    names = {("month", 3): "quarter", ("month", 12): "year", ("day", 7): "week", ("number", 1): ""}
    several = f"{usual // 7} weeks" if counted == "day" and usual % 7 == 0 else f"{usual} {counted}s"
    return Span(
        order,
        names.get((counted, usual), counted if usual == 1 else several),
        next((pair for pair, step in zip(pairs, steps, strict=True) if step == 0), None),
        next((pair for pair, step in zip(pairs, steps, strict=True) if step not in (0, usual)), None),
    )


def span(periods: Sequence[Period]) -> Span:
    """By the first way to read all labels that leaves no gap; months go before days. Other labels stay in order."""
    ways = [way for way in periods[0].counts if all(way in period.counts for period in periods)]
    ways.sort(key=lambda way: way[0] == "day")
    spans = [_span([period.counts[way] for period in periods], *way) for way in ways]
    whole = Span(list(range(len(periods))))
    return min(spans, key=lambda own: (bool(own.repeat), bool(own.gap)), default=whole)
