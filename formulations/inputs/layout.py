"""Find the table in a sheet: its header of one or several rows, the bands above it, and the titles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, zip_longest
from operator import itemgetter
from typing import Any

from formulations.core.errors import InputError
from formulations.inputs.headers import NAME, Headers
from formulations.inputs.numbers import as_text, is_empty, is_number
from formulations.inputs.phrases import squashed
from formulations.inputs.tables import HEADER_ROWS, MOST_COLUMNS, Column, Row, Sheet, Table, refuse_too_many
from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import GROUP_WORDS, REMARKS, UNIT_HEADERS

RULE = re.compile(r"[-=_+|:─━═┼├┤┌┐└┘┬┴ ]{3,}|```\w*")
UNIT_LABELS = set(map(squashed, UNIT_HEADERS))


def is_rule(cells: Sequence[Any]) -> bool:
    return bool(RULE.fullmatch("".join(map(as_text, cells))))


def is_comment(cells: Sequence[Any]) -> bool:
    return as_text(cells[0]).startswith("#") and all(map(is_empty, cells[1:]))


def find_header(rows: Sequence[Row], headers: Headers) -> tuple[int, int]:
    """The score and the position of the first row that names the most."""
    top = islice((at for at, (_, cells) in enumerate(rows) if not is_comment(cells)), HEADER_ROWS)
    return max(((headers.score(rows[at][1]), at) for at in top), key=lambda pair: pair[0], default=(0, 0))


def _upright(sheet: Sheet, headers: Headers) -> Sheet:
    """A sheet with its parameters down the side and its products across is turned."""
    rows = [row for row in sheet.rows[:MOST_COLUMNS] if sum(not is_empty(cell) for cell in row[1]) > 1]
    if not rows or len(sheet.rows) > MOST_COLUMNS or rows[-1][0] > MOST_COLUMNS:
        return sheet
    side = min(next(at for at, cell in enumerate(cells) if not is_empty(cell)) for _, cells in rows)
    labels = [cells[side] for _, cells in rows]
    down = {
        meaning.name for meaning in map(headers.meaning, map(as_text, labels)) if meaning.known and not meaning.period
    }
    if len(down - {NAME}) < 2 or len(down) <= find_header(sheet.rows, headers)[0]:
        return sheet
    grid: list[Sequence[Any]] = [()] * rows[-1][0]
    for number, cells in rows:
        grid[number - 1] = cells
    turned = [(at + 1, list(cells)) for at, cells in enumerate(zip_longest(*grid, fillvalue="")) if at >= side]
    corner = rows[0][0] - 1
    if not headers.meaning(as_text(labels[0])).known:
        turned[0][1][corner] = NAME
    turned[1:] = sorted(turned[1:], key=lambda row: squashed(row[1][corner]) not in UNIT_LABELS)
    turned[1:] = [row for row in turned[1:] if squashed(row[1][corner]) not in REMARKS]
    titles = [(0, [" ".join(map(as_text, row[1])).strip()]) for row in sheet.rows if row not in rows]
    turned = [row for row in turned if not all(map(is_empty, row[1]))]
    hidden = [at + 1 for at in sheet.hidden_columns], [at - 1 for at in sheet.hidden_rows]
    return Sheet(sheet.source, [*titles, *turned], sheet.separator, {}, *hidden, True, sheet.shows_formats)


class _Header:
    """The texts over the columns, which grow as rows above and below are found to belong to them."""

    def __init__(self, sheet: Sheet, row: Row, width: int, headers: Headers, notes: list[str]) -> None:
        self.sheet, self.headers, self.notes, self.width = sheet, headers, notes, width
        self.row, self.texts = row, self._padded(row)

    def _padded(self, row: Row) -> list[str]:
        return [" ".join(as_text(cell).split()) for cell in row[1]] + [""] * (self.width - len(row[1]))

    def _spread(self, row: Row) -> list[int | None]:
        """The cell that covers each column: by the merged cells, or where a file has none, the last to the left."""
        texts, merged = self._padded(row), self.sheet.merged.get(row[0])
        covers: list[int | None] = []
        for at, text in enumerate(texts):
            inherits = at and (not merged or any(first < at <= last for first, last in merged))
            covers.append(at if text else covers[-1] if inherits else None)
        return covers

    def _is_sound(self, text: str) -> bool:
        meaning = self.headers.meaning(text)
        return meaning.known and not self.headers.unit_fault(meaning)

    def take_row_below(self, row: Row) -> bool:
        """A second row of headers, or a row of units. False if it is anything else."""
        meaning, above = self.headers.meaning, self._padded(self.row)
        texts, helps = list(self.texts), False
        for at, (upper, lower, cover) in enumerate(
            zip(self.texts, self._padded(row), self._spread(self.row), strict=True)
        ):
            if not lower or lower in (upper, above[at]):
                continue
            joined = f"{upper or ('' if cover is None else above[cover])} {lower}".strip()
            unit = parse_unit(lower := lower.strip("()[]"))
            is_unit = not unit.unknown and unit != parse_unit("")
            if is_number(lower) and not (is_unit and re.search(r"^\D*1?[,.]?000", lower) or meaning(joined).period):
                return False
            if (
                is_unit
                and set(unit.words) <= set((own := parse_unit(meaning(upper).unit)).words)
                and (unit.percent, unit.scale) in ((own.percent, own.scale), (False, 1))
            ):
                helps = True  # the header says so already
            elif upper and meaning(upper).name == NAME:
                if meaning(joined).name != NAME != meaning(lower).name and squashed(lower) not in {*UNIT_LABELS, ""}:
                    return False
            elif self._is_sound(joined):
                texts[at], helps = joined, True
            elif upper and meaning(lower).known and meaning(lower).name == meaning(upper).name:
                helps = True  # a technical name under its label
            elif upper and re.search(r"\w|[%$€£]", lower):
                is_known = meaning(upper).known or meaning(upper).name in self.headers.used
                texts[at], helps = f"{upper} ({lower})" if is_unit or is_known else joined, helps or is_unit
            elif not upper:
                texts[at], helps = lower, helps or meaning(lower).known
        numbers = [at for at, cell in enumerate(row[1]) if is_number(as_text(cell))]
        is_dashes = not re.search(r"\w", "".join(self._padded(row)))
        if (helps or is_dashes) and (len(numbers) != 1 or not meaning(texts[numbers[0]]).period):
            self.texts = texts
            return True
        return False

    def _under_band(self, band: str, text: str) -> Iterator[str]:
        yield from (f"{band} {text}", f"{text} {band}")
        unit = re.sub(rf"\b({GROUP_WORDS})\b|[()\[\]]", " ", band, flags=re.IGNORECASE).strip()
        own = self.headers.meaning(text)
        for found, before, _, after in self.headers.phrases.within(unit):  # `Monthly demand` over `Forecast`
            unit = f"{before} {after}".strip() if found.name == own.name else unit
        if unit and not parse_unit(unit).unknown:
            yield f"{text} ({unit})"

    def take_band(self, row: Row) -> list[str]:
        """Join a row above to the headers that it changes. Returns its cells that changed none."""
        meaning, fields, bands = self.headers.meaning, self.headers.fields, self._padded(row)
        repeats = Counter(self.texts)
        reached: dict[int, list[int]] = {}
        for at, (text, cover) in enumerate(zip(self.texts, self._spread(row), strict=True)):
            own = meaning(text)
            if cover is None or bands[cover] == text or (not own.known and own.name in self.headers.used):
                continue
            if not text:
                self.texts[at] = bands[at]
                continue
            is_guess = cover != at and row[0] not in self.sheet.merged
            for joined in filter(self._is_sound, self._under_band(bands[cover], text)):
                new, first = meaning(joined), meaning(self.texts[cover])
                if new.period and not own.period and repeats[text] == 1:
                    continue  # the date of a report, not a period over each of several `Demand`
                if new.name == own.name and not (own.period and first.period):
                    # Without merged cells, a unit reaches only over columns like the first, which have none.
                    is_alike = (
                        own.name in fields and first.name in fields and fields[own.name].unit == fields[first.name].unit
                    )
                    if is_guess and (own.unit or not is_alike):
                        continue
                if parse_unit(own.unit).scale != 1 != parse_unit(new.unit).scale / parse_unit(own.unit).scale:
                    continue
                if (new.name, new.unit, new.period) != (own.name, own.unit, own.period) and own.name != NAME:
                    self.texts[at] = joined
                    reached.setdefault(cover, []).append(at)
                break
            if self.texts[at] == text and repeats[text] > 1:
                self.texts[at] = f"{bands[cover]} {text}"
        for cover, columns in reached.items():
            unit = meaning(self.texts[columns[-1]])
            if row[0] not in self.sheet.merged and columns != [cover] and unit.unit and not unit.period:
                self.notes.append(
                    f"{self.sheet.place(row[0], cover)}: {bands[cover]!r} is taken to stand over the columns to its "
                    f"right too, giving {', '.join(self.texts[at] for at in columns)}."
                )
        for at, band in enumerate(bands):
            if band and at not in reached and meaning(self.texts[at]).period and band != self.texts[at]:
                self.notes.append(f"{self.sheet.place(row[0], at)}: the periods under {band!r} are read as the demand.")
        return [text for at, text in enumerate(bands) if text and at not in reached and text != self.texts[at]]


def _refuse_misaligned(sheet: Sheet, body: Sequence[Row], width: int) -> None:
    """A separator inside an unquoted cell shifts all the cells after it."""
    lengths = set(map(len, map(itemgetter(1), body)))
    if not sheet.separator or sheet.turned or lengths <= {width}:
        return
    is_ragged = len(lengths) > 1 and sheet.separator == ","
    cure = "save it as CSV" if sheet.separator == " " else f"put quotes around a cell that holds {sheet.separator!r}"
    faults = (
        f"{sheet.place(number)}: has {len(cells)} cells, but the header has {width}; {cure}"
        for number, cells in body
        if (len(cells) > width and (is_ragged or any(cells[width:]))) or (sheet.separator == " " and len(cells) < width)
        if any(map(is_number, cells[1:]))
    )
    if listed := list(islice(faults, 10)):
        raise InputError(listed)


def find_table(sheet: Sheet, headers: Headers, notes: list[str]) -> Table:
    sheet = _upright(sheet, headers)
    rows = sheet.rows
    score, start = find_header(rows, headers)
    if not score:
        required = [name for name, parameter in headers.model.parameters.items() if parameter.default is None]
        cause = f"no row names the columns; {headers.model.name} needs {', '.join(required)}" if rows else "is empty"
        raise InputError(f"{sheet.source}: {cause}" + ". Name a column with --column NAME=HEADER" * bool(rows))
    width = max(map(len, map(itemgetter(1), rows)))
    refuse_too_many(sheet.source, len(rows) - start - 1, width)
    header, end = _Header(sheet, rows[start], width, headers, notes), start + 1
    while end < min(len(rows), start + 5) and (is_rule(rows[end][1]) or header.take_row_below(rows[end])):
        end += 1
    captions, is_next_to_header = [], True
    left = next(at for at, text in enumerate(header.texts) if text)
    for at in reversed(range(start)):
        number, cells = rows[at]
        texts = [text for text in map(as_text, cells) if text]
        is_title = len(texts) == 1 and not all(map(is_empty, cells[: left + 1])) and headers.score([header.texts[left]])
        # `Scrap rate | 5%` is a value beside the table, where `2027` and `1000 pcs` may be bands.
        has_figures = any(is_number(text) and not re.search(r"^20\d\d|000|[^\W\d]", text) for text in texts[1:])
        is_next_to_header &= number == rows[at + 1][0] - 1 and not (is_title or has_figures or is_comment(cells))
        if is_next_to_header and not is_rule(cells):
            captions += [(number, text) for text in header.take_band(rows[at])]
        elif not is_rule(cells):
            captions.append((number, " ".join(texts)))
    body = rows[end:]
    _refuse_misaligned(sheet, body, max(len(cells) for _, cells in rows[start:end]))
    blank = "" if sheet.separator else None
    cells_below = zip_longest(*(cells for _, cells in body), fillvalue=blank)
    columns = [
        Column(text, cells or (blank,) * len(body), at)
        for at, (text, cells) in enumerate(zip_longest(header.texts, cells_below))
        if text or not all(map(is_empty, cells or ()))
    ]
    table = Table(
        sheet.source, columns, len(body), replace(sheet, rows=rows[start:end]), [number for number, _ in body]
    )
    table.captions = captions[::-1]
    return table
