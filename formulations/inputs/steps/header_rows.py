"""Join the rows above and below a header to it: bands, second header rows, and rows of units."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from formulations.inputs.headers import NAME, Headers
from formulations.inputs.numbers import as_text, is_number
from formulations.inputs.phrases import Meaning, squashed
from formulations.inputs.tables import Row, Sheet
from formulations.inputs.units import Unit, parse_unit
from formulations.inputs.vocabulary import GROUP_WORDS, UNIT_HEADERS

UNIT_LABELS = set(map(squashed, UNIT_HEADERS))


def _is_unit(text: str) -> bool:
    unit = parse_unit(text)
    return not unit.unknown and unit != Unit() and (not is_number(text) or "000" in text)


def _repeats(unit: Unit, stated: Unit) -> bool:
    factors = (unit.percent, unit.scale)
    return set(unit.words) <= set(stated.words) and factors in ((stated.percent, stated.scale), (False, 1))


class HeaderRows:
    """`texts` stand over the columns, and grow as further rows are found to belong to the header."""

    def __init__(self, sheet: Sheet, row: Row, width: int, headers: Headers, notes: list[str]) -> None:
        self.sheet, self.headers, self.notes, self.width = sheet, headers, notes, width
        self.row, self.texts, self.meaning = row, self._padded(row), headers.meaning

    def _padded(self, row: Row) -> list[str]:
        return [" ".join(as_text(cell).split()) for cell in row[1]] + [""] * (self.width - len(row[1]))

    def _covers(self, row: Row) -> list[int | None]:
        """The cell that covers each column: by the merged cells, or where a row has none, the last to the left."""
        merged = self.sheet.merged.get(row[0])
        covers: list[int | None] = []
        for at, text in enumerate(self._padded(row)):
            inherits = at and (not merged or any(first < at <= last for first, last in merged))
            covers.append(at if text else covers[-1] if inherits else None)
        return covers

    def _is_sound(self, text: str) -> bool:
        return self.meaning(text).known and not self.headers.unit_fault(self.meaning(text))

    def _over(self, upper: str, band: str, lower: str) -> tuple[str, bool] | None:
        """Two cells as one header, and whether the lower shows itself as a part of it. None if it is data."""
        joined, lower = f"{upper or band} {lower}".strip(), lower.strip("()[]")
        above, below, is_unit = self.meaning(upper), self.meaning(lower), _is_unit(lower)
        if is_number(lower) and not (is_unit or self.meaning(joined).period):
            return None
        if above.name == NAME:
            is_label = NAME in (self.meaning(joined).name, below.name) or squashed(lower) in {*UNIT_LABELS, ""}
            return (upper, False) if is_label else None
        if is_unit and _repeats(parse_unit(lower), parse_unit(above.unit)):
            return upper, True
        if self._is_sound(joined):
            return joined, True
        if not upper:
            return lower, below.known
        if below.known and below.name == above.name:  # a technical name under its label
            return upper, True
        if not re.search(r"\w|[%$€£]", lower):
            return upper, False
        return f"{upper} ({lower})" if is_unit or above.known or above.name in self.headers.used else joined, is_unit

    def take_row_below(self, row: Row) -> bool:
        """Whether it is a second row of headers, or one of units. If so, it is joined."""
        first, cells, covers = self._padded(self.row), self._padded(row), self._covers(self.row)
        texts, belongs = list(self.texts), not re.search(r"\w", "".join(cells))
        for at, cover in enumerate(covers):
            if cells[at] not in ("", texts[at], first[at]):
                found = self._over(texts[at], "" if cover is None else first[cover], cells[at])
                if found is None:
                    return False
                texts[at], belongs = found[0], belongs or found[1]
        # Numbers are periods only where several share one cell above. A lone one under `Demand` is a demand.
        numbers = Counter(
            cover for cover, cell in zip(covers, cells, strict=True) if is_number(cell) and not _is_unit(cell)
        )
        if belongs and 1 not in numbers.values():
            self.texts = texts
            return True
        return False

    def _under(self, band: str, text: str) -> Iterator[str]:
        """The ways to read a band and a header as one."""
        yield from (f"{band} {text}", f"{text} {band}")
        unit = re.sub(rf"\b({GROUP_WORDS})\b|[()\[\]]", " ", band, flags=re.IGNORECASE).strip()
        for match in self.headers.phrases.within(unit):  # `Monthly demand` over `Forecast`
            if match.meaning.name == self.meaning(text).name:
                unit = f"{match.before} {match.after}".strip()
                break
        if unit and not parse_unit(unit).unknown:
            yield f"{text} ({unit})"

    def _may_change(self, own: Meaning, new: Meaning, is_repeated: bool, first: Meaning | None) -> bool:
        """`first` is the column under the band's own cell, where it is only a guess that the band reaches on."""
        fields, scale = self.headers.fields, parse_unit(own.unit).scale
        if own.name == NAME or (new.name, new.unit, new.period) == (own.name, own.unit, own.period):
            return False
        if new.period and not own.period and not is_repeated:  # the date of a report
            return False
        if first and new.name == own.name and not (own.period and first.period):
            return not own.unit and first.name in fields and fields[own.name].unit == fields[first.name].unit
        return scale in (1, parse_unit(new.unit).scale)

    def take_band(self, row: Row) -> list[str]:
        """Join a row above to the headers that it changes. Returns its cells that changed none."""
        bands, repeats, is_merged = self._padded(row), Counter(self.texts), row[0] in self.sheet.merged
        reached = defaultdict(list)
        for at, cover in enumerate(self._covers(row)):
            text, own = self.texts[at], self.meaning(self.texts[at])
            if cover is None or bands[cover] == text or (not own.known and own.name in self.headers.used):
                continue
            first = None if is_merged or cover == at else self.meaning(self.texts[cover])
            joined = next(filter(self._is_sound, self._under(bands[cover], text)), None)
            if not text:
                self.texts[at] = bands[at]
            elif joined and self._may_change(own, self.meaning(joined), repeats[text] > 1, first):
                self.texts[at] = joined
                reached[cover].append(at)
            elif repeats[text] > 1:
                self.texts[at] = f"{bands[cover]} {text}"
        for cover, columns in reached.items():
            last = self.meaning(self.texts[columns[-1]])
            if not is_merged and columns != [cover] and last.unit and not last.period:
                self.notes.append(
                    f"{self.sheet.place(row[0], cover)}: {bands[cover]!r} is taken to stand over the columns to its "
                    f"right too, giving {', '.join(self.texts[at] for at in columns)}."
                )
        idle = [at for at, band in enumerate(bands) if band not in ("", self.texts[at]) and at not in reached]
        for at in (at for at in idle if self.meaning(self.texts[at]).period and not self.meaning(bands[at]).known):
            self.notes.append(f"{self.sheet.place(row[0], at)}: {bands[at]!r} over the periods is passed over.")
        return [bands[at] for at in idle]
