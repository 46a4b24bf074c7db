"""A report as one self-contained HTML page, or as a fragment for a notebook."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

from formulations.core.records import Record
from formulations.core.report import Report
from formulations.reports.document import Grid, display_width, printable
from formulations.reports.views import view

if TYPE_CHECKING:
    from jinja2 import Environment

    from formulations.reports.plots.style import ShownFigure

MOST_ROWS_ON_A_PAGE, MOST_COLUMNS, SHORT_LABEL = 20_000, 9, 16
# A card repeats the headings, which would treble the size of a page with thousands of rows.
MOST_CARDS = 2000
# A table of more than so many characters turns into cards on a screen of up to so many pixels.
BREAKPOINTS = {40: 560, 54: 800, 78: 1040}


@cache
def _environment() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader("formulations.reports"), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip


def _kind(grid: Grid, name: str, cells: list[str]) -> str:
    """The class of a column: n for numbers, a short label that never wraps, or text that a card gives a whole line."""
    if grid.is_numeric(name):
        return "n"
    if name == "description" or (grid.prose and name == list(grid.columns)[-1]):
        return "text"
    return "label" if max(map(len, cells)) <= SHORT_LABEL else ""


def _needs(grid: Grid, texts: Mapping[str, list[str]]) -> int:
    """The width of screen below which a table's rows turn into cards; 0 if it fits a phone. Words wrap."""

    def width(name: str) -> int:
        is_whole = _kind(grid, name, texts[name]) in ("n", "label")
        cells = texts[name] if is_whole else [word for cell in texts[name] for word in cell.split()]
        return max(map(display_width, [*cells, *" ".join(grid.heading(name)).split()])) + 2

    characters = sum(map(width, texts)) + 8 * grid.prose
    return max((pixels for most, pixels in BREAKPOINTS.items() if characters > most), default=0)


def _table(grid: Grid, most: int, is_first: bool) -> Record:
    """A wide table comes in blocks that repeat its labels, so that it prints. A long one follows the pictures."""
    texts = {name: cells for name, cells in grid.texts(most).items() if any(cells)}
    labels, others = list(texts)[: grid.labels], list(texts)[grid.labels :]
    count = max(1, -(-len(others) // ((grid.most_columns or MOST_COLUMNS) - len(labels))))
    width, shown, blocks = -(-len(others) // count), min(grid.most_rows, 100), []
    for block in range(count):
        names = labels + others[block * width : (block + 1) * width]
        rows = list(zip(*(texts[name] for name in names), strict=True))
        columns = [
            {"text": printable(text), "unit": printable(unit), "kind": _kind(grid, name, texts[name])}
            for name, (text, unit) in zip(names, map(grid.heading, names), strict=True)
        ]
        needs = _needs(grid, {name: texts[name] for name in names})
        folded = {"columns": columns, "needs": needs * (len(rows) <= MOST_CARDS), "rows": rows[shown:]}
        blocks.append({"columns": columns, "needs": needs, "rows": rows[:shown], "folded": folded})
    return {
        "title": grid.title,
        "note": grid.note,
        "appendix": grid.appendix or (len(grid) > 25 and not is_first),
        "blocks": blocks,
        "left_out": max(len(grid) - most, 0),
    }


def _content(report: Report, is_page: bool) -> Record:
    document = view(report).document(report)
    grids = [grid for grid in document.grids if len(grid) and (is_page or not grid.appendix)]
    return {
        "title": printable(document.title),
        "is_sound": document.is_sound,
        "facts": [(label, printable(text, keep="\n")) for label, text in document.facts],
        "warnings": [printable(warning) for warning in document.warnings],
        "tables": [_table(grid, MOST_ROWS_ON_A_PAGE if is_page else 20, grid is grids[0]) for grid in grids],
        "pictures": [(printable(own.caption), *_images(own.draw())) for own in document.pictures.values() if is_page],
    }


def _images(figure: ShownFigure) -> list[str]:
    """For a desk, and laid out anew for a phone, on which the first would be too small to read."""
    wide = figure.as_svg()
    figure.make_narrow()
    return [f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" for svg in (wide, figure.as_svg())]


def as_page(report: Report) -> str:
    return _environment().get_template("page.html").render(_content(report, True), screens=BREAKPOINTS.values())


def as_fragment(report: Report) -> str:
    return _environment().get_template("body.html").render(_content(report, False))
