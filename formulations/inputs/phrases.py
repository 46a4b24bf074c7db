"""Find the vocabulary's phrase in a header, and make a unit of the words around it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from formulations.core.parameters import Parameter, unit_powers
from formulations.core.records import Cell
from formulations.inputs import vocabulary
from formulations.inputs.numbers import PLAIN_SIGNS
from formulations.inputs.periods import Period
from formulations.inputs.units import TIME_WORDS, parse_unit, unit_words
from formulations.inputs.vocabulary import (
    ADJECTIVES,
    BY_UNIT,
    DEMANDS,
    FILLERS,
    INDIRECT,
    NEEDS_A_PERCENT,
    NEEDS_A_UNIT,
    PRICE,
)

# How sure a header's meaning is. The surest column for a parameter gives it.
MAPPED, CERTAIN, USUAL, LAST_RESORT = -1, 0, 1, 2
BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
WORD = re.compile(r"[^\W_]+")
PER = re.compile(r"/|_?per[\W_]")
PER_LOT = re.compile(rf"\b(setup|changeover|run|lot|batch|order|cycle|{vocabulary.ORDERS})\b", re.IGNORECASE)
ADJECTIVE = re.compile(rf"\b({'|'.join(ADJECTIVES)})\b", re.IGNORECASE)
FILLER = re.compile(rf"\b({FILLERS})\b(?<!% of)\.?", re.IGNORECASE)
# The time that a figure was taken over. Beside `monthly` or `per week` it is not the figure's unit.
WINDOW = re.compile(
    r"\b(?:(?:last|past|next|trailing|this|prior) )?\d+ ?(?:m|mos?|months?|weeks?|days?)\b(?<!per \d\d days)"
    r"|\b(?:last|past|next|this|prior) (?:year|quarter|month)\b|\b[lt]tm\b",
    re.IGNORECASE,
)


def spaced(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header)).lower()


def squashed(header: Cell) -> str:
    """The same for any case, spacing and punctuation."""
    return "".join(WORD.findall(spaced(str(header))))


def split_brackets(header: str) -> tuple[str, str]:
    """The words outside brackets, and those inside."""
    header = header.translate(PLAIN_SIGNS)
    title = BRACKETS.sub(" ", header).strip()
    return (title, " ".join(BRACKETS.findall(header))) if title else (header, "")


def rivals(name: str) -> tuple[str, ...]:
    """The fields that exclude each other, of which this is one."""
    return next((group for group in vocabulary.RIVALS if name in group), (name,))


def _joined(*parts: str) -> str:
    """Parts of a unit from several places in a header. What stands above the line goes first."""
    return " ".join(sorted(filter(None, map(str.strip, parts)), key=lambda part: bool(PER.match(part))))


@dataclass(frozen=True)
class Meaning:
    """`known` is false for a column of the user's own. `rank` orders the candidates for one name."""

    name: str
    unit: str = ""
    known: bool = True
    rank: int = CERTAIN
    period: Period | None = None


class Match(NamedTuple):
    """A phrase in a title. Its meaning's unit is the one that the phrase implies."""

    meaning: Meaning
    before: str
    phrase: str
    after: str


def _plainly(title: str, bracketed: str) -> tuple[str, str]:
    """A header with one period at most, in words that a unit may have."""
    title = spaced(title).replace("_", " ")
    for pattern, plain in vocabulary.PERIOD_REWORDINGS.items():
        title = re.sub(pattern, plain, title)
    bare = WINDOW.sub(" ", title), WINDOW.sub(" ", bracketed)
    has_period = re.search(rf"{ADJECTIVE.pattern}|(/|per) ?({TIME_WORDS})\b|p\.a", " ".join(bare), re.IGNORECASE)
    return bare if has_period else (title, bracketed)


class Phrases:
    """The vocabulary for some `fields`: a model's `parameters`, and the columns that lead to one."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        indirect = {name: Parameter(name, "", "", unit) for name, (unit, to) in INDIRECT.items() if to in parameters}
        self.fields = {name: own for name, own in {**indirect, **parameters}.items() if name != "changeovers"}
        self.demand = next((name for name in DEMANDS if name in self.fields), "")
        sources = (vocabulary.LAST_RESORTS, LAST_RESORT), (vocabulary.USUAL_HEADERS, USUAL)
        exact = {name: (name,) for name in parameters}
        self._known = {
            squashed(title): Meaning(name, unit, rank=rank)
            for phrases, rank in (*sources, (vocabulary.SYNONYMS, CERTAIN), (exact, CERTAIN))
            for key in phrases
            if (name := "demand" if (key, self.demand) == ("demand_rate", "demand") else key) in self.fields
            for title, unit in map(split_brackets, phrases[key])
        }

    def unit_fault(self, meaning: Meaning) -> str:
        is_field = meaning.known and meaning.name in self.fields and not meaning.period
        if is_field and self.fields[meaning.name].replaces:
            unit = parse_unit(meaning.unit)
            return "a multiple may be that of the quantities or the prices" * (unit.scale > 1) or unit.fault(PRICE)
        return parse_unit(meaning.unit).fault(self.fields[meaning.name].unit) if is_field else ""

    def within(self, title: str) -> Iterator[Match]:
        """Each known phrase in a title, the longest first."""
        title = re.sub(r"(?<=[^\W\d]{2}) ?/ ?", " per ", spaced(title).replace("_", " "))
        words = list(WORD.finditer(title))[:16]
        spans = [(first, last) for last in range(len(words)) for first in range(last + 1)]
        for first, last in sorted(spans, key=lambda own: words[own[0]].start() - words[own[1]].end()):
            phrase = "".join(word[0] for word in words[first : last + 1])
            found = self._known.get(phrase)
            if not found and (found := self._known.get(phrase := phrase.removesuffix("s"))):
                found = replace(found, rank=max(found.rank, USUAL))
            before, after = title[: words[first].start()], title[words[last].end() :].strip(" *:?.-")
            if found and not (found.name == "price_unit" and (before or after)):
                yield Match(found, before, phrase, after)

    def read(self, title: str, bracketed: str, cell_unit: str = "") -> Meaning | None:
        """The longest phrase that names a field, if all other words are a unit for it, or change nothing."""
        title, bracketed = _plainly(title, bracketed)
        per = ""
        if len(adjectives := ADJECTIVE.findall(f"{title} {bracketed}")) == 1:  # as in `SD of weekly demand`
            per = f"/{ADJECTIVES[adjectives[0].lower()]}"
            title, bracketed = ADJECTIVE.sub(" ", title), ADJECTIVE.sub("", bracketed)
        attempts = [(match, bracketed, CERTAIN) for match in self.within(title)]
        # The brackets may hold a part of the phrase, as in `Lot size (min)`.
        attempts += [(match, "", USUAL) for match in self.within(f"{title} {bracketed}") if bracketed]
        for attempt in attempts:
            if found := self._with_unit(*attempt, per, cell_unit):
                return found
        return self._pace(f"{title} {bracketed} {per}".strip())

    def _with_unit(self, match: Match, bracketed: str, rank: int, per: str, cell_unit: str) -> Meaning | None:
        found, before, phrase, after = match
        field = self.fields[found.name]
        idle = r"\btotal\b" if found.name in DEMANDS else r"^ *std\b|\bunit *$"
        lead, rest = re.sub(idle, "", FILLER.sub("", before)).strip(" .-:#"), FILLER.sub("", after)
        is_symbol = bracketed in (field.symbol, *"ACDHKPS")  # a textbook's, unless it is a unit that fits
        if is_symbol and (parse_unit(bracketed).fault(field.unit) or unit_powers(field.unit)["money"]):
            bracketed = ""
        unit = _joined(lead, rest, FILLER.sub("", bracketed))
        is_mean_of_window = WINDOW.search(unit) and re.search(
            r"\b(avg|average|mean)\b", f"{before} {after} {bracketed}"
        )
        if (
            re.match(r" *time\b", rest)
            or parse_unit(lead).unknown
            or parse_unit(lead).powers()["time"] > 0
            or is_mean_of_window
        ):
            return None
        rank = max(found.rank, rank, CERTAIN if before.strip() in ("", "%") and rest == after else USUAL)
        # `Setup scrap` and `Run time per batch` are something else than scrap and the time per piece.
        is_per_lot = rank > CERTAIN and not found.name.startswith("setup") and PER_LOT.search(unit)
        if is_per_lot or PER_LOT.search(lead):
            return None
        fitted = self._fitted(replace(found, rank=rank), phrase, unit, per, cell_unit)
        # An ending that fits no such parameter makes it another column, as in `demand_rate_min`.
        is_meant = rank == CERTAIN and (not parse_unit(rest).fault(field.unit) or re.match(r"[%/]|per\b", rest))
        return fitted if fitted and (is_meant or not self.unit_fault(fitted)) else None

    def _fitted(self, found: Meaning, phrase: str, unit: str, per: str, cell_unit: str) -> Meaning | None:
        """The field, or its counterpart, that the unit fits. If neither does, the field with its faulty unit."""
        stated, implied = parse_unit(unit), parse_unit(found.unit)
        if implied.has_time and not (stated.has_time or per.startswith("/") and implied.powers()["time"] < 0):
            unit = _joined(unit, found.unit)
        if stated.powers()["time"] >= 0:
            unit = _joined(unit, per)
        if implied.percent and not stated.percent:
            unit = _joined("%", unit)
        if found.name == "piece_time" and "per" in phrase and not stated.powers()["unit"]:
            unit = f"{unit}/unit"
        candidates = [replace(found, unit=unit)]
        is_misfit = self.unit_fault(candidates[0]) or parse_unit(cell_unit).fault(self.fields[found.name].unit)
        is_open = found.name != "setup_time" or phrase in NEEDS_A_UNIT
        if is_misfit and is_open and BY_UNIT.get(found.name) in self.fields:
            candidates.append(Meaning(BY_UNIT[found.name], unit, rank=max(found.rank, USUAL)))
        if found.name in (*DEMANDS, "holding_cost", "carrying_rate") or found.rank == MAPPED:  # `Demand (month)`
            turned = re.sub(r"(?i)\b(hour|hr|shift|day|week|wk|month|mth|mo|quarter|qtr|year|yr)\b", r"/\1", unit)
            candidates.append(Meaning(found.name, turned, rank=max(found.rank, USUAL)))
        for own in candidates:
            if not self.unit_fault(own) and self._is_enough(own, phrase, cell_unit):
                return own
        is_unsure = (
            phrase in NEEDS_A_UNIT | NEEDS_A_PERCENT
            or found.name == "piece_time"
            or (found.rank > CERTAIN and cell_unit)
        )
        return None if is_unsure else candidates[0]

    def _is_enough(self, found: Meaning, phrase: str, cell_unit: str) -> bool:
        """Whether the header's unit, with that of the cells, shows that the phrase means this field."""
        field, unit, cells = self.fields[found.name], parse_unit(found.unit), parse_unit(cell_unit)
        if not cells.unknown and cells.fault(field.unit) and not field.parse:
            return False
        if phrase in NEEDS_A_PERCENT:
            return unit.percent or cells.percent
        powers = unit.powers() if any(unit.powers().values()) else cells.powers()
        if found.name == "piece_time":
            # A cycle of days is today's plan, not the time for one piece.
            is_short = any(name in ("second", "minute") for _, name, _ in (*unit.words, *cells.words))
            return powers["time"] == 1 and (is_short or powers["unit"] < 0 or unit.scale < 1)
        return phrase not in NEEDS_A_UNIT or bool(powers["money" if unit_powers(field.unit)["money"] else "time"])

    def _pace(self, text: str) -> Meaning | None:
        """A header that is only a unit: `Pieces per hour`, `sec/pc`."""
        unit = parse_unit(text := re.sub(r"^(std|standard)\b", "", text))
        is_short = any(name in ("second", "minute", "hour", "shift") for _, name, _ in unit.words)
        is_counted = unit.powers()["unit"] or unit.scale < 1
        for name in ("production_rate", "piece_time"):
            if name in self.fields and is_short and is_counted and not unit.fault(self.fields[name].unit):
                return Meaning(name, text, rank=USUAL)
        return None

    def read_as(self, name: str, title: str, bracketed: str, cell_unit: str) -> Meaning:
        """The user has named the parameter, but the header's words still say in what unit, or by what detour."""
        found, family = Meaning(name), rivals(name)
        natural = self.read(title, bracketed, cell_unit)
        if natural and natural.name in family and not self.unit_fault(natural):
            return natural
        if self.fields[name].replaces:
            inside = unit_words(f"({bracketed})") if parse_unit(bracketed).unknown else [bracketed]
            return replace(found, unit=_joined(*unit_words(title), *inside))
        if self.fields[name].parse:
            return found
        text, bracketed = _plainly(title, bracketed)
        if match := next((own for own in self.within(text) if own.meaning.name in family), None):
            found = match.meaning if match.meaning.name in INDIRECT else replace(match.meaning, name=name)
            text = f"{match.before} … {match.after}"
        text = re.sub(r"\b(\w)/(\w)\b(?<!s/h)", r"\1\2", text)  # C/O is no unit
        head, *tail = re.split(r"(?=/|\bper\b)", text, maxsplit=1)
        per = next((f"/{ADJECTIVES[word]}" for word in ADJECTIVE.findall(head)), "")
        words = [word for word in unit_words(head) if word not in ADJECTIVES and not word.startswith("in ")]
        for word in words:
            head = head.replace(word, " ")
        words += [word for word in re.findall(r"[%‰]|\w+", head) if word in (*vocabulary.PERCENTS, "k")]
        if unit_powers(self.fields[name].unit)["time"]:  # as its first word, `min` is a minimum
            words += re.findall(rf"\b(?!(?:[adwy]|std)\b)(?:{TIME_WORDS})\b(?<!^min)", head)
        if name in DEMANDS and not (words or tail or per or bracketed) and re.search(r"\b(fy ?|20)\d\d\b", head):
            per = "/year"
        unit = _joined(*words, *tail, FILLER.sub("", bracketed))
        return self._fitted(replace(found, rank=MAPPED), "per", unit, per, cell_unit) or replace(found, unit=unit)
