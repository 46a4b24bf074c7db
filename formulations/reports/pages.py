"""A report as one self-contained HTML page, or as a fragment for a notebook."""

from __future__ import annotations

import base64
from functools import cache
from typing import TYPE_CHECKING, Any

from formulations.core.report import Report
from formulations.reports.document import Grid, printable
from formulations.reports.views import view

if TYPE_CHECKING:
    from jinja2 import Environment

MOST_ROWS_ON_A_PAGE, MOST_COLUMNS = 20_000, 9


@cache
def _environment() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader("formulations.reports"), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip


def _table(grid: Grid, most: int, is_first: bool) -> dict[str, Any]:
    """A wide table comes in blocks that repeat its labels, so that it prints. A long one follows the pictures."""
    texts = {name: cells for name, cells in grid.texts(most).items() if any(cells)}
    labels, others = list(texts)[: grid.labels], list(texts)[grid.labels :]
    count = max(1, -(-len(others) // (MOST_COLUMNS - len(labels))))
    width, shown, blocks = -(-len(others) // count), min(grid.most_rows, 100), []
    for block in range(count):
        names = labels + others[block * width : (block + 1) * width]
        rows = list(zip(*(texts[name] for name in names), strict=True))
        numeric = [grid.is_numeric(name) for name in names]
        blocks.append(
            {"header": list(map(printable, names)), "numeric": numeric, "rows": rows[:shown], "folded": rows[shown:]}
        )
    return {
        "title": grid.title,
        "note": grid.note,
        "appendix": grid.appendix or (len(grid) > 25 and not is_first),
        "blocks": blocks,
        "left_out": max(len(grid) - most, 0),
    }


def _content(report: Report, is_page: bool) -> dict[str, Any]:
    document = view(report).document(report)
    grids = [grid for grid in document.grids if len(grid) and (is_page or not grid.appendix)]
    return {
        "title": printable(document.title),
        "is_sound": document.is_sound,
        "facts": [(label, printable(text, keep="\n")) for label, text in document.facts],
        "warnings": [printable(warning) for warning in document.warnings],
        "tables": [_table(grid, MOST_ROWS_ON_A_PAGE if is_page else 20, grid is grids[0]) for grid in grids],
        "pictures": [(own.caption, _image(own.draw())) for own in document.pictures.values() if is_page],
    }


def _image(figure: Any) -> str:
    from formulations.reports.plots.style import as_svg

    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()


def as_page(report: Report) -> str:
    return _environment().get_template("page.html").render(_content(report, is_page=True))


def as_fragment(report: Report) -> str:
    return _environment().get_template("body.html").render(_content(report, is_page=False))
