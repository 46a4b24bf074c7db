"""The papers' printed figures beside ours."""

from __future__ import annotations

from collections.abc import Iterator

from formulations.analysis.audit import CLASSES, INFEASIBLE, Audit
from formulations.core.records import Record
from formulations.reports.document import Document, Grid


def data(audit: Audit) -> Grid:
    return Grid.of_rows("Figures", audit.figures, styles={"ours": ".10g"})


def _ours(figure: Record) -> str:

    if figure["ours"] is None:
        return INFEASIBLE
    places = len(figure["printed"].partition(".")[2])
    return f"{round(figure['ours'], places) + 0.0:.{places}f}"


def _grids(paper: str, figures: list[Record]) -> Iterator[Grid]:
    causes = list(dict.fromkeys(figure["cause"] for figure in figures if figure["cause"]))
    rows = [
        {
            "where": ", ".join(
                filter(
                    None,
                    (
                        figure["where"],
                        figure["case"].replace("reliability_", "").replace("cycle_", "").replace("_cost", ""),
                    ),
                )
            ),
            "figure": figure["figure"].replace(", % change", " %"),
            "printed": figure["printed"],
            "ours": _ours(figure),
            "class": figure["class"] + (f" {causes.index(figure['cause']) + 1}" if figure["cause"] else ""),
        }
        for figure in figures
    ]
    notes = "\n".join(f"{position}. {cause}" for position, cause in enumerate(causes, start=1))
    yield Grid.of_rows(paper, rows, styles={"printed": "", "ours": ""}, note=notes, most_rows=len(rows))


def document(audit: Audit) -> Document:
    papers: dict[str, list[Record]] = {}
    for figure in audit.figures:
        papers.setdefault(figure["paper"], []).append(figure)
    totals = [
        {"paper": paper, **{name: sum(own["class"] == name for own in figures) for name in CLASSES}}
        for paper, figures in papers.items()
    ]
    totals += [{"paper": "all", **audit.totals}] * (len(totals) > 1)
    grids = [grid for paper, figures in papers.items() for grid in _grids(paper, figures)]
    changed = [
        f"{own['paper']}, {own['where']}, {own['case']} {own['figure']}: "
        f"is {own['class']}, but should be {own['expected']}."
        for own in audit.figures
        if own["class"] != own["expected"]
    ]
    facts = [
        ("reproduced", "ours, rounded or cut off, has the printed digits"),
        ("explained", "a known error, whose numbered cause stands below the paper's table"),
        ("unexplained", "we do not know how the paper came by it"),
    ]
    return Document(
        "The printed figures beside ours", facts, [*grids, Grid.of_rows("Totals", totals)], changed, is_sound=audit.ok
    )
