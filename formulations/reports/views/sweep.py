"""A sensitivity study."""

from __future__ import annotations

from dataclasses import replace

from formulations.analysis.sweeping import RANKING_STEP, Sweep
from formulations.core.problem import Problem
from formulations.reports.document import Document, Grid, Heading, Picture, is_number, number
from formulations.reports.headings import headed, heading, objective_name, objective_unit, unit_text
from formulations.reports.views import solve
from formulations.reports.views.shared import appendices, model_fact, plotted, title_of

STYLES = {
    "change": "+.2%",
    "effect": ".2%",
    "lot_size_effect": ".2%",
    "utilisation": ".2%",
    "gap": ".2%",
    "value": ".6g",
}


def data(sweep: Sweep) -> Grid:
    keys = [key for key in dict.fromkeys(key for row in sweep.rows for key in row) if key != "message"]
    return Grid.of_rows("Points", sweep.rows, [*keys, "message"], styles=STYLES)


def _pictures(sweep: Sweep) -> dict[str, Picture]:
    name = objective_name(sweep.problem).lower()
    if not any(run.objective is not None for run in sweep.runs):
        return {}
    if sweep.is_ranking and sweep.base.objective:
        return {
            "sensitivity": plotted(
                "studies", "tornado", f"The change in {name} when each parameter moves by {RANKING_STEP:.0%}.", sweep
            )
        }
    if len(sweep.points[0]) == 2:
        return {
            "sensitivity": plotted("studies", "heat_map", f"The {name} over the grid. A blank cell has no plan.", sweep)
        }
    caption = f"The {name} against each parameter. A cross on the axis is a point without a plan."
    return {"sensitivity": plotted("studies", "lines", caption, sweep)}


def _with_units(problem: Problem, grid: Grid) -> Grid:
    """Where several parameters share the column of values, each row needs its own unit."""
    if not {"parameter", "value"} <= grid.columns.keys():
        return grid
    pairs = zip(grid.columns["parameter"], grid.columns["value"], strict=True)
    units = [heading(problem, name.partition("[")[0]).unit if is_number(value) else "" for name, value in pairs]
    parameter, value, *others = grid.columns.items()
    columns = dict([parameter, value, ("Unit", units), *others])
    return replace(grid, columns=columns)


def document(sweep: Sweep) -> Document:
    problem, base, points = sweep.problem, sweep.base, data(sweep)
    labels = max(2 if "parameter" in points.columns else 0, len(sweep.points[0]) if sweep.points else 0)
    keys = list(points.columns)
    shown = {key: points.columns[key] for key in keys[:-1]}
    styles = {**STYLES, **dict.fromkeys(keys[labels - 1 : labels] if "parameter" in shown else keys[:labels], ".6g")}
    troubles = [row for row in sweep.rows if row["message"]]
    ranking = [{**row, "without_plan": row["without_plan"] or None} for row in sweep.ranked] if sweep.is_ranking else []
    note = f"Each parameter moves by {RANKING_STEP:.0%} down and up. An effect is the larger relative change."
    grids = [
        Grid.of_rows(
            "Ranking",
            [
                {
                    "parameter": row["parameter"],
                    "at -10%": row["objective_low"],
                    "at +10%": row["objective_high"],
                    "effect": row["effect"],
                    "on lots": row["lot_size_effect"],
                }
                for row in ranking
            ],
            styles={**STYLES, "on lots": ".2%"},
            note=note,
        ),
        Grid(
            "Points",
            shown,
            styles,
            "The change is that of the objective, against the problem as given.",
            appendix=sweep.is_ranking,
            labels=labels,
            most_rows=60,
        ),
        Grid.of_rows(
            "Without a checked plan",
            troubles,
            (*keys[:labels], "message"),
            styles=styles,
            prose=True,
            labels=labels,
            most_rows=10,
        ),
    ]
    name, unit = objective_name(problem), unit_text(problem, "objective")
    headings = {key: Heading(f"{name} {key}", unit) for key in ("at -10%", "at +10%")}
    headings |= {"effect": Heading(f"Effect on {name.lower()}"), "on lots": Heading("Effect on lots")}
    grids = [_with_units(problem, headed(problem, grid, "", **headings)) for grid in grids]
    given = (
        f"{number(base.objective, 6)} {objective_unit(problem)}"
        if base.objective is not None
        else f"{base.status}: {base.message}"
    )
    facts = [
        model_fact(problem),
        ("Points", f"{len(sweep.runs)}, of which {sum(run.ok for run in sweep.runs)} have a checked plan"),
        (f"{objective_name(problem)} as given", given),
    ]
    grids += solve.as_appendix(base) + appendices(problem)
    return Document(
        title_of(problem, "Sweep"), facts, grids, sweep.warnings, {**_pictures(sweep), **solve.pictures(base)}, sweep.ok
    )
