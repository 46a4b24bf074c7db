"""Units on values and headers, converted to the problem's unit of time by its working calendar."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

from formulations.core.errors import suggest
from formulations.core.parameters import unit_powers
from formulations.core.records import Entries
from formulations.inputs.vocabulary import ADJECTIVES, COUNTED, CURRENCIES, ITEMS, ORDERS, PERCENTS, SCALES, TIMES

ROUND_THE_CLOCK = {"hours_per_shift": 8.0, "hours_per_day": 24.0, "days_per_week": 7.0, "days_per_year": 365.0}
CALENDAR_LIMITS = {**ROUND_THE_CLOCK, "hours_per_shift": 24.0, "days_per_year": 366.0, "weeks_per_year": 53.0}
CALENDAR_DATES = ("day_start", "holidays")
KINDS = ("time", {**TIMES, "calendarday": "calendar day"}), ("unit", ITEMS), ("money", CURRENCIES)
TIME_WORDS = "|".join(TIMES)
LONG_TIME_WORDS = "|".join(word for word in TIMES if len(word) > 1)
THOUSANDS = r"(?<![\d,.])(?:['’]|\b|(?<=x))(?:1[,.' ]?)?000(?:['’]?s)?(?![\d,.]\d|\w)"
REWORDINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"_", " "),
        (r"\bp\.? ?a\b\.?", "/year"),
        (r"\bp\.m\b\.?", "/month"),
        (r"\bh+:mm(:ss)?\b", "h"),
        (r"\bm+:ss\b", "min"),
        (r"(\d) ?(?:h|hr|hour)[- ]shift", r"\1 h"),
        (r"\bper ?cent\b", "%"),
        (r"\b[pu]ph\b", "unit/hour"),
        (r"\bcalendar days?\b", "calendarday"),
        (r"\b(?:business|work|bus\.?) (?=days?\b|hours?\b)", "working "),
        (rf"(\bper |/ ?)(?:{ORDERS})\b", "/order"),
        (r"\bunit\(s\)", "unit"),
        (r"\bof (the )?((unit|item|standard|stock|inventory) )?(cost|value|price|output|production)\b", ""),
        (r"1([,.' ]?000){2}\b", " million "),
        (THOUSANDS, " thousand "),
        (r"(\bx|×) *(?=thousand|million|100)", ""),
        (r"\b(?:k(?=eur|usd|gbp|chf|pcs?\b|units)|t(?=eur\b|€))", "thousand "),
        (r"\b(?:last|past|next|trailing) (\d+) ?m\b|^ *(12) ?m *$", r"/\1\2 months"),
        (r"(?:\b(?:last|past|next|trailing) |^ *)(?!10{2})(\d+) ?(?=day|week|wk|mo|mth)", r"/\1 "),
        (r"\b(?:last|this|next|prior) (?=year|month|week|quarter)", "/"),
    )
]
CHANGES_A_NUMBER = re.compile(
    rf"(?:(?:\bper |/ ?)(?:(?:{LONG_TIME_WORDS}|h|100|hundred|thousand|1[,.]?000)\b)|\bp\.a\."
    rf"|\bin (?:{LONG_TIME_WORDS})\b"
    rf"|\b(?:{'|'.join(word for word in (*ADJECTIVES, *SCALES) if len(word) > 2)})\b"
    rf"|(?:(?<=in )|(?<=[(x$€£])|(?<=x )|(?=['’0])){THOUSANDS}"
    r"|\b(?:(?:last|past|next|trailing) )?\d+ (?:day|week|month)s|\b12 ?m\b"
    r"|\bk ?(?:[$€£]|(?:eur|usd|gbp|pcs|units)\b)|[$€£]k\b|\bteur\b)"
)
TOKEN = re.compile(r"(?P<word>[^\W\d_²]+\d*|\d+|[^\w\s.()*·_-])(?P<square>²|\^2)?")


@dataclass(frozen=True)
class Unit:
    """`words` holds (kind, name, power). `unknown` are the words that mean nothing to us."""

    words: tuple[tuple[str, str, int], ...] = ()
    percent: bool = False
    unknown: tuple[str, ...] = ()
    scale: float = 1.0

    def powers(self) -> Counter[str]:
        found: Counter[str] = Counter()
        for kind, _, power in self.words:
            found[kind] += power
        return found

    @property
    def has_time(self) -> bool:
        return any(kind == "time" != name for kind, name, _ in self.words)

    def fault(self, expected: str) -> str:
        """Why this cannot be the unit of something that is declared in `expected`. A part may be left out."""
        wanted, own = unit_powers(expected), self.powers()
        if self.unknown:
            return f"{self.unknown[0]!r} is no unit that can be converted"
        if self.percent and (wanted["money"] or wanted["unit"] or wanted["time"] > 0):
            hint = "; give a share of unit cost as carrying_rate" if expected == "money/unit/time" else ""
            return f"a percentage cannot be converted to {expected}{hint}"
        if self.scale != 1 and not (
            self.percent or wanted["money"] or wanted["unit"] or self.scale < 1 and wanted["time"] <= 0
        ):
            return f"a multiple cannot be converted to {expected or 'a plain number'}"
        # A deviation is said to be `per week`, though it grows with the root of time.
        if any(power != math.floor(wanted[kind]) for kind, power in own.items()):
            return f"its unit cannot be converted to {expected or 'a plain number'}"
        return ""


@cache
def parse_unit(text: str) -> Unit:
    """Read `min`, `/day`, `k pcs per hour`, `$/100 pcs/year` or `% of cost p.a.`."""
    text = text.lower()
    for pattern, plain in REWORDINGS:
        text = pattern.sub(plain, text)
    words, unknown, sign, percent, scale = [], [], 1, False, 1.0
    for token in TOKEN.finditer(text):
        word, power = token["word"], sign * (2 if token["square"] else 1)
        kinds = [(kind, names[word]) for kind, names in KINDS if word in names]
        if word in ("/", "per", "pro", "je"):
            sign = -1
        elif word in PERCENTS:
            percent, scale = True, scale * PERCENTS[word]
        elif word in ADJECTIVES:
            words.append(("time", ADJECTIVES[word], -1))
        elif kinds or word == "time":
            words.append((*(kinds or [("time", "time")])[0], power))
        elif word in SCALES or re.fullmatch(r"[1-9]\d{0,2}0{0,4}" if sign < 0 else r"10{2,9}", word):
            scale *= SCALES.get(word) or float(word) if sign > 0 else 1 / (SCALES.get(word) or float(word))
        elif word not in ("in", "and", "of", "working", ",") and word not in COUNTED:
            unknown.append(word)
    return Unit(tuple(words), percent, tuple(unknown), scale)


def unit_words(text: str) -> list[str]:
    """The words in free text that change a number: `thousands`, `monthly`, `per week`, `in minutes`."""
    return [found[0] for found in CHANGES_A_NUMBER.finditer(text.lower())]


def read_calendar(entries: Entries, faults: list[str]) -> dict[str, float]:
    calendar = {}
    for name, value in entries.items():
        if name in CALENDAR_DATES:
            continue
        if name not in CALENDAR_LIMITS:
            faults.append(f"[calendar] unknown entry {name!r}{suggest(str(name), (*CALENDAR_LIMITS, *CALENDAR_DATES))}")
        elif isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= CALENDAR_LIMITS[name]:
            faults.append(
                f"[calendar] {name} must be a number above 0, at most {CALENDAR_LIMITS[name]:g}, not {value!r}"
            )
        else:
            calendar[name] = float(value)
    days, weeks, year = (calendar.get(name) for name in ("days_per_week", "weeks_per_year", "days_per_year"))
    if days and weeks and year and not math.isclose(days * weeks, year):
        faults.append("[calendar] days_per_week times weeks_per_year contradicts days_per_year; give two")
    return calendar


@dataclass
class Converter:
    """Converts to `time_unit`, and remembers enough to tell when the units of one problem do not fit."""

    time_unit: str | None = None
    calendar: Mapping[str, float] = field(default_factory=dict)
    seen: dict[str, dict[str, str]] = field(default_factory=lambda: {"time": {}, "unit": {}, "money": {}})
    without_unit: str = ""
    demand_header_has_unit: bool = False

    def __post_init__(self) -> None:
        self.is_stated = self.time_unit is not None

    def aside(self) -> Converter:
        """One for values that must not decide the problem's units, or be blamed for them."""
        return Converter(self.time_unit, self.calendar)

    def filled_calendar(self) -> dict[str, float]:
        given = dict(self.calendar)
        if "weeks_per_year" in given and "days_per_year" in given:
            given.setdefault("days_per_week", given["days_per_year"] / given["weeks_per_year"])
        filled = {**ROUND_THE_CLOCK, **given}
        if "days_per_year" not in given:
            filled["days_per_year"] = filled["days_per_week"] * given.get("weeks_per_year", 365 / 7)
        elif "days_per_week" not in given:
            filled["days_per_week"] = min(7.0, given["days_per_year"] / (365 / 7))
        return filled

    def hours(self, name: str) -> float:
        calendar = self.filled_calendar()
        day = calendar["hours_per_day"]
        year = day * calendar["days_per_year"]
        return {
            **{"second": 1 / 3600, "minute": 1 / 60, "hour": 1.0, "shift": calendar["hours_per_shift"]},
            **{
                "day": day,
                "week": day * calendar["days_per_week"],
                "calendar day": day * calendar["days_per_week"] / 7,
            },
            **{"month": year / 12, "quarter": year / 4, "year": year},
        }[name]

    def factor(self, unit: Unit, expected: str | None, place: str) -> float:
        """What a value in `unit` is multiplied by. `expected` is None for a user's own column.

        A ValueError says why the unit does not fit.
        """
        if expected is not None and (fault := unit.fault(expected)):
            raise ValueError(fault)
        factor = (0.01 if unit.percent else 1.0) * unit.scale
        if expected is None and unit.scale != 1:
            factor = 1.0  # the user's constraints count in the column's own thousands
        elif expected and unit.scale < 1 and unit_powers(expected)["time"] % 1:
            factor = math.sqrt(factor)
        for kind, name, power in unit.words:
            if name == kind or (kind != "time" and expected is None):
                continue
            self.seen[kind].setdefault(name, place)
            if kind == "time":
                self.time_unit = self.time_unit or name
                is_root = expected is not None and unit_powers(expected)["time"] % 1
                factor *= (self.hours(name) / self.hours(self.time_unit)) ** (power / 2 if is_root else power)
        if expected and unit_powers(expected)["time"] and not unit.has_time:
            self.without_unit = self.without_unit or place
        return factor

    def conclude(self, faults: list[str], notes: list[str]) -> None:
        for kind in ("unit", "money"):
            if len(self.seen[kind]) > 1:
                (first, here), (second, there), *_ = self.seen[kind].items()
                faults.append(f"{there}: {second} cannot be converted to the {first} of {here}; use one of them")
        times = self.seen["time"]
        if times and not self.is_stated:
            if self.without_unit and not (len(times) == 1 and self.demand_header_has_unit):
                name, place = list(times.items())[-1]
                faults.append(
                    f"{place}: is in {name}s, but {self.without_unit} has no unit. State the unit of such values "
                    'with time_unit = "year" in the problem file, or with --time-unit'
                )
            notes.append(f"No time_unit is stated, so the {self.time_unit} is taken as the unit of time throughout.")
        if assumed := self._assumed({*times, self.time_unit or ""} if times else set()):
            notes.append(f"Units were converted with {assumed}. State the working time under [calendar].")

    def _assumed(self, names: set[str]) -> str:
        """The calendar entries that the conversions rest on, and that nobody stated."""
        in_days = {"day", "week", "month", "quarter", "year"}
        needed = {
            "hours_per_shift": "shift" in names and len(names) > 1,
            "hours_per_day": bool(names & in_days and names - in_days),
            "days_per_week": "week" in names and len(names) > 1,
            "days_per_year": bool(names & {"month", "quarter", "year"} and names - {"month", "quarter", "year"}),
        }
        filled, stated = self.filled_calendar(), set(self.calendar)
        if "weeks_per_year" in stated and stated & {"days_per_week", "days_per_year"}:
            stated |= {"days_per_week", "days_per_year"}
        return ", ".join(f"{name} = {filled[name]:.4g}" for name in needed if needed[name] and name not in stated)
