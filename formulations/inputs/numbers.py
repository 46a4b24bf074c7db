"""Numbers as people write them: decimal commas, grouped digits, signs of currency and percent, and units."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from formulations.core.data import Array
from formulations.core.distributions import CALL, Distribution, parse_distribution
from formulations.core.parameters import Parameter
from formulations.core.records import Cell
from formulations.inputs.prices import scaled_breaks
from formulations.inputs.units import Converter, Unit, parse_unit
from formulations.inputs.vocabulary import PRICE

LISTED_CELLS = 10
SPACES = " \u00a0\u202f\u2009'’"
NUMBER = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<before>[^\d.,+-]{{0,4}}?)\s*(?P<late_sign>[-+]?)"
    rf"(?P<digits>[.,]?\d(?:[\d.,]|[{SPACES}](?=\d{{3}}(?!\d)))*)(?P<exponent>[eE][-+]?\d+)?\s*(?P<after>.*)",
    re.DOTALL,
)
STARTS_A_NUMBER = re.compile(
    r"[-+−(]?\s*(?:[^\w\s*#]|[A-Z]{3} ?|Rs\.? ?)?\s*[-.,]?\d|\w+\(.*\d.*\)$|inf$|unlimited$|\["
)
GROUPED = re.compile(r"[1-9]\d{0,2}(?:(?:_\d{3})+|(?:_\d{2})+_\d{3})")
EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
PLAIN_COLUMN = re.compile(r"[-+.\deE]*", re.ASCII)
PLAIN_SIGNS = {ord("−"): "-", **{0xFF00 + offset: chr(0x20 + offset) for offset in range(1, 0x5F)}}
UNLIMITED = {"inf", "+inf", "infinity", "unlimited", "∞"}


class Formatted(float):
    """A workbook's number as it shows: with a `unit` such as % or min, or as `text` with leading zeros.

    One that only shows in thousands `is_in_full` all the same, whatever its header says.
    """

    unit = text = ""
    is_in_full = False

    def __str__(self) -> str:
        return self.text or f"{self:.15g}"


@dataclass(frozen=True)
class Unreadable:
    """A cell that has no value, for a known cause."""

    cause: str

    def __str__(self) -> str:
        return ""


def is_empty(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell)


def is_number(cell: Cell) -> bool:
    """Whether a cell begins as a number does. It may still be unreadable."""
    if isinstance(cell, str):
        return bool(STARTS_A_NUMBER.match(cell))
    return cell is not None and cell == cell


def filled(cells: Any) -> Array:
    if isinstance(cells, np.ndarray) and cells.dtype != object:
        return cells == cells
    if isinstance(cells, tuple) and "" not in cells and None not in cells:
        return np.ones(len(cells), dtype=bool)
    return np.array([not is_empty(cell) for cell in cells], dtype=bool)


def dashes_as_zero(cells: Any) -> Any:
    """In a column of demand, a dash is an accountant's zero."""
    if isinstance(cells, tuple) and ("-" in cells or "–" in cells):
        return tuple("0" if cell in ("-", "–") else cell for cell in cells)
    return cells


def unit_of(cell: Cell) -> str:
    """The unit that a cell carries, if any."""
    if isinstance(cell, str) and (number := NUMBER.fullmatch(cell[:100])) and not parse_unit(number["before"]).unknown:
        return "h" if CLOCK.fullmatch(cell) else f"{number['before']} {number['after']}".strip()
    return cell.unit if isinstance(cell, Formatted) else ""


def as_text(cell: Cell) -> str:
    """A cell as it shows: the number 7 is 7, not 7.0."""
    if cell is None or cell != cell:
        return ""
    return f"{cell:.15g}" if type(cell) in (float, np.float64) else str(cell).strip()


def objects(cells: Sequence[Cell]) -> Array:
    """One entry for each cell, even where the cells are tuples."""
    return np.fromiter(cells, dtype=object, count=len(cells))


def shown(cell: Cell) -> str:
    text = repr(cell) if type(cell) is not int else f"{Decimal(cell):.6g}"
    return text if len(text) <= 42 else f"{text[:40]}…"


def _mark_shown_by(cell: str) -> str:
    """The decimal mark that this cell proves, if it proves one."""
    number = NUMBER.fullmatch(cell) if len(cell) < 60 and not re.search(r"[\[;]|, ", cell) else None  # not a list
    digits = number["digits"] if number else ""
    marks = re.findall(r"[.,]", digits)
    if not number or not marks or (EITHER_MARK.fullmatch(digits) and not number["exponent"]):
        return ""
    mark = marks[-1] if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]
    try:
        _plain_digits(digits, mark)
    except ValueError:
        return ""
    return mark


def marks_in(columns: Iterable[tuple[Sequence[Any], Callable[[int], str]]]) -> dict[str, str]:
    """The decimal marks that the cells prove, each with the first such cell and its place."""
    found: dict[str, str] = {}
    for cells, locate in columns:
        for position, cell in enumerate(cells):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                if len(found) == 1 and ".,"["." in found] not in cell and cell.count(next(iter(found))) == 1:
                    continue
                if (mark := _mark_shown_by(cell)) and mark not in found:
                    found[mark] = f"{shown(cell)} in {locate(position)}"
    return found


def _plain_digits(digits: str, mark: str) -> str:
    whole, _, fraction = digits.partition(mark)
    grouped = re.sub(r"\D", "_", whole)
    if ("_" in grouped and not GROUPED.fullmatch(grouped)) or not (fraction or "0").isdecimal():
        raise ValueError(f"is no number with {mark!r} as the decimal mark")
    return f"{grouped.replace('_', '')}.{fraction}"


def parse_number(text: str, mark: str | None, doubtful: str = ",") -> tuple[float, str]:
    """A number and its unit. With no known decimal `mark`, one of the `doubtful` ones may be ambiguous."""
    text = text.strip().translate(PLAIN_SIGNS)
    if text.lower() in UNLIMITED:
        return math.inf, ""
    if clock := CLOCK.fullmatch(text):
        return int(clock[1]) + int(clock[2]) / 60 + float(clock[3]) / 3600, "h"
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"  # as accountants write a negative amount
    number = NUMBER.fullmatch(text) if len(text) < 400 else None
    before = parse_unit(number["before"]) if number else Unit()
    if not number or before.unknown or set(before.powers()) - {"money"} or (number["sign"] and number["late_sign"]):
        hint = "; leave the cell empty for the default, or write 0" if text.strip("-–—") == "" else ""
        raise ValueError(f"is not a number{hint}")
    if re.match(r"[-–:+*(]|/\s*\d(?!\d*\s*[^\W\d])|\d", number["after"]):
        raise ValueError("is not one number" + ("; write a duration as 1.5 h or 1:30:00" if ":" in text else ""))
    digits = number["digits"]
    mark = mark or _mark_shown_by(digits + (number["exponent"] or ""))
    if not mark and EITHER_MARK.fullmatch(digits) and digits[-4] in doubtful:
        raise ValueError(
            f"may be {digits[:-4]}{digits[-3:]} or {float(digits.replace(',', '.')):g}; write it without a "
            "thousands separator, or name the decimal mark with --decimal"
        )
    value = float(
        f"{number['sign']}{number['late_sign']}{_plain_digits(digits, mark or '.')}{number['exponent'] or ''}"
    )
    if math.isinf(value):
        raise ValueError("is too large")
    return value, f"{number['before']} {number['after']}".strip()


@dataclass
class CellReader:
    """Reads the cells of one column. `declared` is its parameter or just its unit, or None for a user's own."""

    converter: Converter
    declared: Parameter | str | None
    place: str
    header_unit: str = ""
    mark: str | None = None
    doubtful: str = ","

    def __post_init__(self) -> None:
        parameter = self.declared if isinstance(self.declared, Parameter) else None
        self.expected = self.declared.unit if isinstance(self.declared, Parameter) else self.declared
        self._is_text, self._by_period = bool(parameter and parameter.parse), bool(parameter and parameter.by_period)
        self._is_price_list = bool(parameter and parameter.replaces)
        if self._is_price_list:
            self.expected = PRICE
        self.factors: dict[str, float] = {}
        self._labels: set[Any] = set()

    def factor(self, own_unit: str = "") -> float:
        """A cell's own unit goes before its header's; the header fills in what it leaves out."""
        if own_unit not in self.factors:
            own, header = parse_unit(own_unit), parse_unit(self.header_unit)
            kept = tuple(word for word in header.words if word[0] not in own.powers())
            # 5% is 5% under any header, and 12k is 12,000 under one in thousands.
            is_whole = own.percent or (own.scale != 1 and (own.scale > 1) == (header.scale > 1))
            scale = own.scale * (1 if is_whole else header.scale)
            unit = Unit(own.words + kept, own.percent or header.percent, own.unknown + header.unknown, scale)
            if self.expected is None and own_unit:
                if own_unit in ("k", "K", "M", "mn", "bn", "Mio"):
                    raise ValueError("write the number out in full")
                self._labels.add((*own.unknown, *(word for word in own.words if word[0] != "time")))
                if len(self._labels - {()}) > 1:
                    raise ValueError("its unit differs from that of the cells above")
            self.factors[own_unit] = self.converter.factor(unit, self.expected, self.place)
        return self.factors[own_unit]

    def value(self, cell: Cell) -> float | Distribution | str | tuple[float, ...]:
        """A ValueError goes on from the cell's text: `'tbc' is not a number`."""
        if self._is_text:
            if isinstance(cell, list | tuple | dict):
                raise ValueError("must be text in quotes")
            text = as_text(cell)
            return (scaled_breaks(text, self.factor()) if self._is_price_list else text) or math.nan
        if not self._by_period:
            is_fixed = isinstance(self.declared, Parameter) and not self.declared.random
            return self._number(cell) if is_fixed else self._one(cell)
        cells = self._listed(cell) if isinstance(cell, str) else cell
        if isinstance(cells, str) or not hasattr(cells, "__len__"):
            return self._number(cell)
        if not len(cells):
            raise ValueError("lists no period")
        values = []
        for period, own in enumerate(cells, start=1):
            try:
                values.append(self._number(own))
            except ValueError as error:
                cause = "has a gap; write 0 for none" if is_empty(own) else f"has {shown(own)}, which {error}"
                raise ValueError(f"in period {period} {cause}") from None
        return tuple(values)

    def _listed(self, text: str) -> list[str] | str:
        """`[10, 20]`, `10; 20`, `10 20` and `10,20,30` are lists. `10,20` is one number if the mark is known."""
        inside = text.strip().removeprefix("[").removesuffix("]")
        if ";" in inside:
            return [cell.strip() for cell in inside.split(";")]
        if re.fullmatch(r"[\d.]+( +[\d.]+)+", inside):
            if inside != text.strip() or not GROUPED.fullmatch(inside.partition(".")[0].replace(" ", "_")):
                return inside.split()
            if inside.count(" ") > 1:
                raise ValueError("may be one number or a list; write a list in brackets")
        is_number = inside.count(",") == 1 or GROUPED.fullmatch(inside.partition(".")[0].replace(",", "_"))
        if inside != text.strip() or ", " in inside or ("," in inside and not is_number):
            return [cell.strip() for cell in inside.split(",")]
        if "," in inside and not self.mark:
            raise ValueError("may be one number or a list; write a list in brackets, or give --decimal")
        return text

    def _number(self, cell: Cell) -> float:
        if isinstance(value := self._one(cell), Distribution):
            raise ValueError("must be a number in this model")
        return value

    def _one(self, cell: Cell) -> float | Distribution:
        if isinstance(cell, str) and cell[-1:] == ")" and CALL.fullmatch(cell):
            cell, in_percent = parse_distribution(cell), "%" in cell or "beta" in cell.lower()
            header = parse_unit(self.header_unit)
            return cell.scaled(0.01 * header.scale) if header.percent and not in_percent else cell
        if isinstance(cell, Distribution):
            return cell
        if isinstance(cell, str):
            if cell.count(":") == 1 and (clock := re.search(r"(h:mm)(?!:)|m:ss", self.header_unit.lower())):
                cell = f"{cell}:00" if clock[1] else f"0:{cell.zfill(5)}"
            number, unit = parse_number(cell, self.mark, self.doubtful)
        elif isinstance(cell, bool | np.bool_) or not isinstance(cell, Real | Decimal) or cell != cell:
            raise ValueError("is not a number")
        elif abs(cell) > 1e308 and not isinstance(cell, float):  # type: ignore[operator]
            raise ValueError("is too large")
        else:
            number, unit = float(cell), cell.unit if isinstance(cell, Formatted) else ""
        try:
            is_in_full = isinstance(cell, Formatted) and cell.is_in_full and self.expected is not None
            return number * self.factor(unit) / (max(parse_unit(self.header_unit).scale, 1) if is_in_full else 1)
        except ValueError as error:
            raise ValueError(f"is refused: {error}") from None

    def _plain(self, cells: Sequence[Cell] | Array) -> Array | None:
        """The usual column of bare numbers, at the speed that a million rows need."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return cells.astype(float)
        try:
            joined = "".join(cells)
            unsure = self.mark == "," or (self.mark is None and "." in self.doubtful)
            if PLAIN_COLUMN.fullmatch(joined) and not (unsure and "." in joined):
                values = np.array([float(cell) if cell else math.nan for cell in cells])
                return None if np.isinf(values).any() else values
        except (TypeError, ValueError):
            pass
        return None

    def column(self, cells: Sequence[Cell] | Array, locate: Callable[[int], str]) -> tuple[Array, Array, list[str]]:
        """The values, NaN where empty or unreadable; which are unreadable; and the faults."""
        unreadable = np.zeros(len(cells), dtype=bool)
        if not self._is_text and (plain := self._plain(cells)) is not None:
            factor = self.factor() if not np.isnan(plain[0]) or not np.isnan(plain).all() else 1.0
            return plain if factor == 1 else plain * factor, unreadable, []
        values: list[Any] = [math.nan] * len(cells)
        known: dict[str, Any] = {}
        faults: list[str] = []
        for position, cell in enumerate(cells):
            try:
                if isinstance(cell, Unreadable):
                    raise ValueError(cell.cause)
                if isinstance(cell, str) and cell:
                    values[position] = known[cell] if cell in known else known.setdefault(cell, self.value(cell))
                elif not is_empty(cell):
                    values[position] = self.value(cell)
            except ValueError as error:
                unreadable[position] = True
                if len(faults) < LISTED_CELLS:
                    faults.append(
                        f"{locate(position)}{'' if isinstance(cell, Unreadable) else ' ' + shown(cell)} {error}"
                    )
        if unreadable.sum() > LISTED_CELLS:
            faults.append(f"{self.place}: {unreadable.sum() - LISTED_CELLS} more cells cannot be read")
        is_numeric = not self._is_text and not any(isinstance(value, Distribution | tuple) for value in values)
        return np.array(values, dtype=float) if is_numeric else objects(values), unreadable, faults
