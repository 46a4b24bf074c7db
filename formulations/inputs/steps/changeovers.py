"""Setup times and costs that depend on the product before: rows of from and to, or a from-to matrix."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from formulations.core.data import Array
from formulations.core.errors import InputError, suggest
from formulations.core.records import Cell
from formulations.inputs.context import Context
from formulations.inputs.headers import Headers
from formulations.inputs.numbers import LISTED_CELLS, CellReader, as_text, is_empty, is_number, marks_in, objects, shown
from formulations.inputs.phrases import BRACKETS, Meaning, squashed
from formulations.inputs.steps.rows import TOTALS
from formulations.inputs.tables import HEADER_ROWS, Row, Sheet
from formulations.inputs.units import parse_unit, unit_words

AMOUNTS = {"setup_time": "time", "setup_cost": "money"}
FROM = re.compile(r"(product|item|sku|part|material)?(from|von|previous|prev|before|predecessor|preceding)[a-z]*")
TO = re.compile(r"(product|item|sku|part|material)?(to(?!tal|ol)|nach|next|after|successor|following)[a-z]*")
NO_UNIT = re.compile("day|week|wk|month|quarter|year|shift|second|std|mo", re.IGNORECASE)
NOT_APPLICABLE = {"-", "–", "—", "x", "n/a"}


class Entry(NamedTuple):
    """One cell, with the places of the cell and of its two products' names."""

    products: tuple[str, str]
    amount: Meaning
    cell: Cell
    place: str
    name_places: tuple[str, str]


def _amount(title: str, headers: Headers) -> Meaning | None:
    """Beside `from` and `to`, a bare `Time`, `Minutes` or `Cost` is that of the setup."""
    meanings = (headers.meaning(f"{start}{title}") for start in ("", "setup ", "setup time ", "setup cost "))
    return next((meaning for meaning in meanings if meaning.name in AMOUNTS), None) if title else None


def _ends(titles: Sequence[Cell]) -> list[int]:
    """The positions of `from` and `to`, as far as they are there."""
    found = ([at for at, title in enumerate(titles) if end.fullmatch(squashed(title))] for end in (FROM, TO))
    return [positions[0] for positions in found if positions]


def _from_records(records: Sequence[Any], headers: Headers) -> Iterator[Entry]:
    for number, record in enumerate(records, start=1):
        place = f"changeovers, entry {number}"
        if not isinstance(record, Mapping) or len(ends := _ends(keys := list(record))) < 2:
            raise InputError(f"{place}: must have from and to, and a setup_time or a setup_cost")
        products = as_text(record[keys[ends[0]]]), as_text(record[keys[ends[1]]])
        if len(keys) == 2:
            raise InputError(f"{place}: has no setup_time and no setup_cost")
        for key in (key for position, key in enumerate(keys) if position not in ends):
            if not (amount := _amount(str(key), headers)):
                raise InputError(f"{place}: unknown entry {key!r}{suggest(str(key), AMOUNTS)}")
            yield Entry(products, amount, record[key], place, (place, place))


def _captioned(caption: str) -> Meaning | None:
    """The amount and unit that free text names: `Changeover minutes`, `Setup cost (k$)`, but not `week 5`."""
    words = [*BRACKETS.findall(caption), *re.findall(r"[^\W\d]{2,}|[$€£¥₹]", BRACKETS.sub(" ", caption))]
    units = [(word, parse_unit(word)) for word in words if not NO_UNIT.fullmatch(word) or f"({word})" in caption]
    if re.search("cost", caption, re.IGNORECASE) or any(unit.powers()["money"] for _, unit in units):
        money = [word for word, unit in units if unit.powers()["money"] and not unit.unknown][:1]
        scales = [word for word in unit_words(caption) if parse_unit(word).scale > 1]
        return Meaning("setup_cost", " ".join(money if money and parse_unit(money[0]).scale > 1 else [*scales, *money]))
    times = [word for word, unit in units if unit.has_time and not unit.fault("time")]
    return Meaning("setup_time", times[-1]) if times else None


def _from_rows(sheet: Sheet, start: int, headers: Headers, notes: list[str]) -> Iterator[Entry]:
    number, titles = sheet.rows[start]
    before, after = _ends(titles)
    amounts = {at: _amount(as_text(title), headers) for at, title in enumerate(titles) if at not in (before, after)}
    if not any(amounts.values()):
        raise InputError(f"{sheet.place(number)}: no column gives a setup_time or a setup_cost")
    if unused := [as_text(titles[at]) for at, amount in amounts.items() if not amount and not is_empty(titles[at])]:
        notes.append(f"{sheet.source}: no changeover is read from {', '.join(unused)}.")
    captions = [as_text(cell) for _, cells in sheet.rows[:start] for cell in cells]
    body = []
    for number, row in sheet.rows[start + 1 :]:
        cells = [*row, *[None] * len(titles)]
        if not all(map(is_empty, row[len(titles) :])):
            raise InputError(f"{sheet.place(number)}: has {len(row)} cells, but the header has {len(titles)}")
        if is_empty(cells[after]) and (TOTALS.fullmatch(as_text(cells[before])) or not any(map(is_number, row[1:]))):
            captions += map(as_text, row)  # a total, a note or a row of units
        else:
            body.append((number, cells))
    stated = {own.name: own for own in map(_captioned, captions) if own and own.unit}
    for at, amount in amounts.items():
        if not amount:
            continue
        if not amount.unit and amount.name in stated:
            amount = stated[amount.name]
            notes.append(f"{sheet.source}: by the text around the table, {amount.name} is in {amount.unit}.")
        for number, cells in body:
            places = sheet.place(number, before), sheet.place(number, after)
            yield Entry(
                (as_text(cells[before]), as_text(cells[after])), amount, cells[at], sheet.place(number, at), places
            )


def _matrix_amount(corner: str, caption: str, sheet: Sheet, notes: list[str]) -> Meaning:
    """What a matrix holds, by the words in its corner or above it, or else by the name of its file or sheet."""
    for text in (corner, caption, re.split(r"[/\\]", sheet.source)[-1].replace("_", " ")):
        if amount := _captioned(text):
            return amount
    notes.append(
        f"{sheet.source}: the matrix names no unit, and is read as setup_time. "
        "Its corner can say otherwise, as in Setup time (min) or Setup cost."
    )
    return Meaning("setup_time")


def _from_matrices(sheet: Sheet, known: Collection[str], notes: list[str]) -> Iterator[Entry]:
    """Rows are the product before, unless the corner reads `to / from`. A second matrix may stand below."""
    header: Row | None = None
    caption, corner, amount, flipped = "", 0, Meaning(""), False
    for number, cells in sheet.rows:
        texts = [as_text(cell) for cell in cells] + [""] * (corner + 1 - len(cells))
        named = [at for at, text in enumerate(texts) if text in known]
        filled = [at for at, text in enumerate(texts) if text]
        if len(named) > 1 and named[0] > corner and (not header or len(named) >= len(filled) - 1):
            header, corner = (number, texts), named[0] - 1
            # A misspelt first product must not pass for the corner.
            while corner and any(as_text(row[corner - 1]) in known for _, row in sheet.rows if len(row) > corner):
                corner -= 1
            amount = _matrix_amount(" ".join(texts[: corner + 1]), caption, sheet, notes)
            caption, flipped = "", bool(re.match(r"to\b.*\bfrom\b", texts[corner], re.IGNORECASE))
        elif not header or (len(filled) == 1 and not named):
            caption += " " + " ".join(texts)
        else:
            for at in range(corner + 1, len(cells)):
                other = header[1][at] if at < len(header[1]) else ""
                # The diagonal holds a dash or a 0 only to fill the place.
                if is_empty(cells[at]) or (other == texts[corner] and texts[at].lower() in {*NOT_APPLICABLE, "0"}):
                    continue
                products, places = (texts[corner], other), (sheet.place(number, corner), sheet.place(header[0], at))
                if flipped:
                    products, places = products[::-1], places[::-1]
                yield Entry(products, amount, cells[at], sheet.place(number, at), places)
    if not header:
        raise InputError(
            f"{sheet.source}: changeovers need the columns from, to and setup_time or setup_cost, "
            "or a matrix with the products' names above it and to its left"
        )


def _entries(given: Any, known: Collection[str], headers: Headers, notes: list[str]) -> list[Entry]:
    if isinstance(given, list | tuple):
        return list(_from_records(given, headers))
    if not isinstance(given, Sheet):
        raise InputError("changeovers must be a file's name or a list of [[changeovers]] tables")
    for start, (_, cells) in enumerate(given.rows[:HEADER_ROWS]):
        if len(_ends(cells)) == 2 and not any(as_text(cell) in known for cell in cells):
            return list(_from_rows(given, start, headers, notes))
    return list(_from_matrices(given, known, notes))


def read_changeovers(given: Any, context: Context) -> Array:
    """For each product, {the product before: (setup time, setup cost)}, with NaN for what is not given."""
    names, left_out, converter = context.names, set(context.left_out), context.converter
    positions = {name: position for position, name in enumerate(names)}
    entries = _entries(given, {*names, *left_out}, context.headers, context.notes)
    marks = marks_in([([entry.cell for entry in entries], lambda at: entries[at].place)])
    mark = context.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    doubtful = given.doubtful if isinstance(given, Sheet) else ","
    found: list[dict[str, list[float]]] = [{} for _ in names]
    readers: dict[Meaning, CellReader] = {}
    faults: dict[str, None] = {}
    for (before, after), amount, cell, place, name_places in entries:
        if len(faults) >= LISTED_CELLS:
            break
        for name, name_place in zip((before, after), name_places, strict=True):
            if name not in positions and name not in left_out:
                faults[f"{name_place}: unknown product {name!r} in the changeovers{suggest(name, names)}"] = None
        if is_empty(cell) or before not in positions or after not in positions:
            continue
        if amount not in readers:
            readers[amount] = CellReader(converter, AMOUNTS[amount.name], place, amount.unit, mark, doubtful)
        pair, slot = found[positions[after]].setdefault(before, [math.nan] * 2), list(AMOUNTS).index(amount.name)
        try:
            value = readers[amount].value(cell)
            if not (isinstance(value, float) and 0 <= value < math.inf):
                raise ValueError("must be a finite number, 0 or more")
            if not math.isnan(pair[slot]):
                raise ValueError(f"is given a second time for the changeover from {before} to {after}")
            pair[slot] = value
        except ValueError as error:
            faults[f"{place}: {amount.name} {shown(cell)} {error}"] = None
    if faults:
        raise InputError(faults)
    times = [reader for amount, reader in readers.items() if amount.name == "setup_time"]
    is_bare = any(not parse_unit(f"{own.header_unit} {unit}").has_time for own in times for unit in own.factors)
    if is_bare and isinstance(given, Sheet) and converter.seen["time"]:
        context.notes.append(f"{given.source}: setup_time has no unit, and is read in {converter.time_unit}s.")
    return objects([{before: tuple(pair) for before, pair in own.items()} or math.nan for own in found])


def as_records(column: Array, names: Sequence[str]) -> list[dict[str, Any]]:
    """What was read, as [[changeovers]] tables."""
    return [
        {"from": before, "to": after, **{key: own for key, own in zip(AMOUNTS, pair, strict=True) if own == own}}
        for after, cell in zip(names, column, strict=True)
        if isinstance(cell, dict)
        for before, pair in cell.items()
    ]
