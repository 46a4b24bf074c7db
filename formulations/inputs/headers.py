"""What a column's header stands for: a parameter, the product's name, or a column of the user's own."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from formulations.core.model import Model
from formulations.core.records import Cell
from formulations.inputs.periods import split_period
from formulations.inputs.phrases import (
    LAST_RESORT,
    MAPPED,
    USUAL,
    WORD,
    Meaning,
    Phrases,
    spaced,
    split_brackets,
    squashed,
)
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import ADDED, INDIRECT, NAME_HEADERS

NAME = "name"
NAME_RANKS = {squashed(phrase): rank for rank, phrase in enumerate(NAME_HEADERS)}


def own_name(header: str) -> str:
    """What a constraint calls a column of the user's own."""
    return "_".join(WORD.findall(spaced(split_brackets(header)[0])))


def _trailing_unit(title: str) -> str:
    """A unit without brackets, where it cannot be mistaken: `Scrap %`, `Bedarf/day`, `Labour per hour`."""
    trailing = re.search(r"%.*|(?:/|\bper\b).*", title, re.IGNORECASE)
    return trailing[0] if trailing else ""


def _added_names(model: Model) -> set[str]:
    """The model's names that a file of the first release may have used for columns of its own."""
    if any(parameter.by_period for parameter in model.parameters.values()):
        return set()
    required = {name for name, parameter in model.parameters.items() if parameter.default is None}
    return {name for group in ADDED if required.isdisjoint(group) for name in group} & {*model.declared, *model.terms}


@dataclass
class Headers:
    """`mapping` is the file's [columns], and `used` are the words in the user's constraints.

    A column with a name in `kept` stays the user's own, with an underscore added.
    """

    model: Model
    mapping: Mapping[str, str]
    used: Collection[str] = ()
    kept: Collection[str] = ()

    def __post_init__(self) -> None:
        model = self.model
        self.phrases, self.added = Phrases(model.parameters), _added_names(model)
        self.fields, self.demand, self.unit_fault = self.phrases.fields, self.phrases.demand, self.phrases.unit_fault
        own = {squashed(word): word for word in sorted(self.used) if word not in {*model.declared, *model.terms, NAME}}
        self._own = {plain: word for plain, word in own.items() if plain not in map(squashed, model.parameters)}
        self._meanings: dict[tuple[str, str], Meaning] = {}
        # [columns] may be written either way round.
        names = {*model.parameters, NAME, *self.used}
        self._pairs = {
            key: (value, key) if value in names and key not in names else (key, value)
            for key, value in self.mapping.items()
        }

    def mapped(self, header: str) -> str | None:
        """The key of the [columns] entry for this header. That may leave out a unit in brackets, or add one."""
        title, unit = split_brackets(header)
        for spelling in filter(None, (squashed(header), squashed(title))):
            for key, (_, text) in self._pairs.items():
                adds_unit = (not unit or text.startswith(header)) and spelling == squashed(split_brackets(text)[0])
                if spelling == squashed(text) or adds_unit:
                    return key
        return None

    def meaning(self, header: str, cell_unit: str = "") -> Meaning:
        """`cell_unit` is that of the column's cells, which tells `Setup` in minutes from `Setup` in dollars."""
        if (header, cell_unit) not in self._meanings:
            self._meanings[header, cell_unit] = self._meaning(header[:200], cell_unit)
        return self._meanings[header, cell_unit]

    def _meaning(self, header: str, cell_unit: str) -> Meaning:
        title, unit = split_brackets(header)
        if (key := self.mapped(header)) is not None:
            name, text = self._pairs[key]
            unit = split_brackets(text)[1] if text.startswith(header) or not unit else unit
            if name not in self.used and (detour := self.phrases.read(name, "")) and detour.name in INDIRECT:
                name = detour.name  # as in --column yield=Ausbeute
            if name in self.model.parameters or (name in self.fields and name not in self.used):
                return replace(self.phrases.read_as(name, title, unit, cell_unit), rank=MAPPED)
            return Meaning(name, unit or _trailing_unit(title), name == NAME, MAPPED)
        if (
            squashed(title) in self._own
            or own_name(header) in self.kept
            or (header[-1:] == "_" and header in self.used)
        ):
            return self.as_own(header)
        if squashed(title) in NAME_RANKS:
            return Meaning(NAME, rank=NAME_RANKS[squashed(title)])
        found = self.phrases.read(title, unit, cell_unit)
        if not found or self.unit_fault(found) or (found.unit == "1" and self.fields[found.name].by_period):
            found = self._period(header) or found
        if found and found.name not in (*self.mapping, *self.mapping.values()):
            return found
        return self.as_own(header)

    def as_own(self, header: str) -> Meaning:
        title, unit = split_brackets(header)
        name = own_name(header)
        is_taken = name in self.model.parameters or name in self.kept or header == f"{name}_"
        return Meaning(self._own.get(squashed(title), name + "_" * is_taken), unit or _trailing_unit(title), False)

    def _period(self, header: str) -> Meaning | None:
        """`Jan`, `Forecast Q1 2027 (k pcs)`, or `Setup cost W05` where that may vary by period."""
        if not (split := split_period(header)):
            return None
        period, rest = split[0], re.sub(r"\(\s*\)", "", split[1]).strip()
        if self.demand and not parse_unit(rest).fault("units/time"):
            return Meaning(self.demand, rest, rank=LAST_RESORT, period=period)
        found = self.phrases.read(*split_brackets(rest))
        if found and found.name == self.demand and not parse_unit(found.unit).fault("units/time"):
            return replace(found, rank=USUAL, period=period)
        is_listed = found and self.fields[found.name].by_period and not self.unit_fault(found)
        return replace(found, rank=USUAL, period=period) if found and is_listed else None

    def score(self, row: Collection[Cell]) -> int:
        """How many different things that we know a row names; the header row scores highest."""
        texts = [cell for cell in list(row)[:1000] if isinstance(cell, str) and re.search(r"[^\W\d]|^\d{4}-", cell)]
        meanings = [meaning for meaning in map(self.meaning, texts) if meaning.known]
        # One date or code such as P1 is data. Several head the columns of a forecast.
        periods = sum(bool(meaning.period) for meaning in meanings)
        return len({meaning.name for meaning in meanings if periods > 2 or not meaning.period})
