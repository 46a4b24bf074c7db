"""What a column's header stands for: a parameter, the product's name, or a column of the user's own."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from formulations.core.model import Model
from formulations.inputs.units import parse_unit

NAME = "name"
# In order of preference, where a table has several.
NAME_HEADERS = (
    *("name", "sku", "product", "product name", "item", "item name", "part", "part number", "part no", "article"),
    *("product id", "product code", "item id", "item code", "item number", "item no", "material", "code", "id"),
    *("products", "description"),
)
SYNONYMS = {
    "demand_rate": ("demand", "usage", "usage rate", "consumption", "sales rate"),
    "period_demand": ("demand", "demand per period"),
    "production_rate": ("production", "prod rate", "output rate", "run rate", "machine rate", "throughput"),
    "setup_cost": ("changeover cost", "order cost", "ordering cost"),
    "setup_time": ("changeover time", "changeover", "setup"),
    "holding_cost": ("holding", "carrying cost", "storage cost", "inventory cost"),
    "carrying_rate": ("holding rate", "holding cost rate", "carrying charge", "carrying cost rate"),
    "backorder_cost": ("backorder", "shortage cost", "backlog cost"),
    "unit_cost": ("cost per unit", "production cost", "standard cost", "variable cost", "item cost"),
    "disposal_cost": ("scrap cost", "scrapping cost"),
    "defect_fraction": (
        *("defect rate", "defect", "defects", "defective", "defective rate", "fraction defective", "scrap"),
        *("scrap rate", "scrap fraction", "reject rate"),
    ),
    "price": ("selling price", "sales price", "unit price"),
    "salvage_price": ("salvage value",),
    "screening_rate": ("inspection rate",),
    "lot_multiple": ("pack size", "pack", "case size", "batch multiple", "order multiple"),
}
# These say too little alone: `Setup` may be a cost or a time.
NEEDS_A_UNIT = {"setup", "changeover"}
ADJECTIVES = {
    "annual": "year",
    "yearly": "year",
    "monthly": "month",
    "weekly": "week",
    "daily": "day",
    "hourly": "hour",
}
BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\W*", re.DOTALL)
WORD = re.compile(r"[^\W_]+")


def _spaced(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header)).lower()


def squashed(header: Any) -> str:
    """The same for any case, spacing and punctuation."""
    return "".join(WORD.findall(_spaced(str(header))))


@dataclass(frozen=True)
class Meaning:
    """`known` is false for a column of the user's own. `rank` orders the candidates for the name."""

    name: str
    unit: str = ""
    known: bool = True
    rank: int = 0


@dataclass
class Headers:
    """`mapping` is the file's [columns]. `used` are the words in the user's constraints."""

    model: Model
    mapping: Mapping[str, str]
    used: Collection[str] = ()

    @cached_property
    def _known(self) -> dict[str, str]:
        own = self.model.parameters
        synonyms = {squashed(word): name for name, words in SYNONYMS.items() if name in own for word in words}
        return {**synonyms, **{squashed(name): name for name in own}}

    @cached_property
    def _own(self) -> dict[str, str]:
        reserved = {*self.model.parameters, *self.model.terms, NAME}
        return {squashed(word): word for word in sorted(self.used) if word not in reserved}

    def mapped(self, header: str) -> str | None:
        """The key of the [columns] entry for this header. A bracketed unit need not be repeated there."""
        bracketed = BRACKETED.fullmatch(header)
        for spelling in filter(None, (squashed(header), bracketed and squashed(bracketed[1]))):
            for key, value in self.mapping.items():
                if spelling == squashed(key if self._is_reversed(key, value) else value):
                    return key
        return None

    def _is_reversed(self, key: str, value: str) -> bool:
        names = {*self.model.parameters, NAME, *self.used}
        return value in names and key not in names

    def meaning(self, header: str) -> Meaning:
        header = header[:200]
        bracketed = BRACKETED.fullmatch(header)
        title, unit = (bracketed[1], bracketed[2]) if bracketed else (header, "")
        if (key := self.mapped(header)) is not None:
            name = self.mapping[key] if self._is_reversed(key, self.mapping[key]) else key
            return Meaning(name, unit or self._trailing_unit(title), name == NAME or name in self.model.parameters, -1)
        plain = squashed(title)
        if plain in self._own and plain not in map(squashed, self.model.parameters):
            return Meaning(self._own[plain], unit or self._trailing_unit(title), known=False)
        if plain in (names := [squashed(word) for word in NAME_HEADERS]):
            return Meaning(NAME, rank=names.index(plain))
        found = self._parameter(_spaced(title), unit)
        if found and found.name not in (*self.mapping, *self.mapping.values()):
            return found
        name = "_".join(WORD.findall(_spaced(title)))
        return Meaning(
            f"{name}_" if name in self.model.parameters else name, unit or self._trailing_unit(title), known=False
        )

    @staticmethod
    def _trailing_unit(title: str) -> str:
        """A unit without brackets, where it cannot be mistaken: `Scrap %`, `Bedarf/day`, `Labour per hour`."""
        trailing = re.search(r"%.*|(?:/|\bper\b).*", title, re.IGNORECASE)
        return trailing[0] if trailing else ""

    def _parameter(self, title: str, bracketed_unit: str) -> Meaning | None:
        """The longest start of the title that names a parameter, if the rest is a unit for it."""
        words = list(WORD.finditer(title))
        per = f"/{ADJECTIVES[words.pop(0)[0]]}" if words and words[0][0] in ADJECTIVES else ""
        percent = "%" if title.lstrip().startswith("%") else ""
        for count in range(len(words), 0, -1):
            start = "".join(word[0] for word in words[:count])
            if start not in self._known:
                continue
            parameter, rest = (self.model.parameters[self._known[start]], title[words[count - 1].end() :].strip(" *:?"))
            # An ending that fits no such parameter makes it another column, as in `demand_rate_min`.
            if parse_unit(rest).fault(parameter.unit) and not re.match(r"[%/]|_?per[\W_]", rest):
                continue
            if bracketed_unit == parameter.symbol and parse_unit(bracketed_unit).fault(parameter.unit):
                bracketed_unit = ""
            unit = self._joined(percent, rest, bracketed_unit, per)
            if start not in NEEDS_A_UNIT or parse_unit(unit).powers()["time"] == 1:
                return Meaning(parameter.name, unit)
        return None

    @staticmethod
    def _joined(*parts: str) -> str:
        """Parts of a unit from several places in a header. What stands above the line goes first."""
        *stated, per = parts
        ordered = sorted(filter(None, stated), key=lambda part: bool(re.match(r"/|_?per[\W_]", part)))
        unit = " ".join(ordered)
        return unit if parse_unit(unit).powers()["time"] else f"{unit}{per}"

    def score(self, row: Collection[Any]) -> int:
        """How many different things that we know a row names; the header row scores highest."""
        texts = [cell for cell in list(row)[:1000] if isinstance(cell, str) and re.search(r"[^\W\d]", cell)]
        return len({meaning.name for meaning in map(self.meaning, texts) if meaning.known})
