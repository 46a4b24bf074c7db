"""A report as text that fits 80 columns."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterator

from formulations.core.report import Report
from formulations.reports.document import Document, Grid, display_width, printable, shortened
from formulations.reports.views import view

WIDTH, GAP, INDENT = 80, "  ", "  "
WIDEST_CELL = 36
# The widths to which headings wrap, tried in turn until the table fits.
HEADING_WIDTHS = (14, 7)


def _fitted(text: str) -> str:
    limit = WIDEST_CELL
    while display_width(short := shortened(text, limit)) > WIDEST_CELL:
        limit -= 1
    return short


def wrapped(text: str, first: str = "", rest: str | None = None) -> Iterator[str]:
    rest = " " * len(first) if rest is None else rest
    for line in printable(text, keep="\n").split("\n"):
        yield from textwrap.wrap(
            line,
            WIDTH - min(display_width(line) - len(line), 30),
            initial_indent=first,
            subsequent_indent=rest,
            break_on_hyphens=False,
        ) or [first.rstrip()]
        first = rest


def _heading_lines(grid: Grid, name: str, cells: list[str], narrowest: int) -> list[str]:
    """A heading wraps to the width of its column, and has its unit below it."""
    text, unit = map(_fitted, grid.heading(name))
    if name not in grid.headings:
        return [text]
    width = max(*map(display_width, (*cells, *text.split(), *unit.split())), narrowest)
    return [line for part in (text, unit and f"({unit})") for line in textwrap.wrap(part, width + 2 * (part != text))]


def _aligned(grid: Grid, name: str, cells: list[str]) -> list[str]:
    width = max(map(display_width, cells))
    pads = [" " * (width - display_width(cell)) for cell in cells]
    return [pad + cell if grid.is_numeric(name) else cell + pad for pad, cell in zip(pads, cells, strict=True)]


def _columns(grid: Grid, texts: dict[str, list[str]]) -> tuple[list[list[str]], int]:
    """The columns that are shown, and how many of their lines are the heading's."""
    cells = {name: list(map(_fitted, own)) for name, own in texts.items() if any(own)}
    for leave_out, narrowest in itertools.product(range(len(grid.optional) + 1), HEADING_WIDTHS):
        kept = [name for name in cells if name not in grid.optional[:leave_out]]
        headings = {name: _heading_lines(grid, name, cells[name], narrowest) for name in kept}
        height = max(map(len, headings.values()), default=1)
        columns = [
            _aligned(grid, name, [""] * (height - len(own)) + own + cells[name]) for name, own in headings.items()
        ]
        if sum(display_width(own[0]) + len(GAP) for own in columns) <= WIDTH:
            break
    return columns, height


def grid_lines(grid: Grid) -> Iterator[str]:
    """Columns that do not fit go into a further block, which repeats the labels."""
    texts = grid.texts(grid.most_rows)
    last = list(texts)[-1]
    prose = texts.pop(last) if grid.prose else []
    columns, height = _columns(grid, texts)
    prose = [""] * (height - 1) + [grid.heading(last).text, *prose] if prose else []
    labels, blocks = columns[: grid.labels], [columns[: grid.labels]]
    for column in columns[grid.labels :]:
        if (
            len(blocks[-1]) > len(labels)
            and sum(display_width(own[0]) + len(GAP) for own in (*blocks[-1], column)) > WIDTH
        ):
            blocks.append(list(labels))
        blocks[-1].append(column)
    yield from wrapped(grid.title)
    for block in blocks:
        yield from [""] * (block is not blocks[0])
        for row, cells in enumerate(zip(*block, strict=True)):
            line = INDENT + GAP.join(cells)
            if block is not blocks[0] and not (prose or "".join(cells[len(labels) :]).strip()):
                continue
            if not prose or block is not blocks[-1] or not prose[row].strip():
                yield from [line.rstrip()] * bool(line.strip())
            elif display_width(line) <= 54:
                yield from wrapped(prose[row], line + GAP)
            else:
                yield line.rstrip()
                yield from wrapped(prose[row], INDENT * 3) if row >= height else ()
    if len(grid) > grid.most_rows:
        yield f"{INDENT}... and {len(grid) - grid.most_rows} more; --output FILE.xlsx or --format json has all"
    yield from wrapped(grid.note, INDENT) if grid.note else ()


def document_text(document: Document) -> str:
    lines = [*wrapped(document.title), ""]
    width = max((len(label) for label, _ in document.facts), default=0)
    for label, text in document.facts:
        lines += wrapped(text, f"{label:<{width}}{GAP}")
    for grid in document.grids:
        lines += ["", *grid_lines(grid)] if not grid.appendix and len(grid) else []
    lines += ["", "Warnings"] if document.warnings else []
    for warning in document.warnings:
        lines += wrapped(warning, f"{INDENT}- ")
    return "\n".join(lines).replace("\n\n\n", "\n\n")


def as_text(report: Report) -> str:
    return document_text(view(report).document(report))
