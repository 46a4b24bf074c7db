"""A plan with its evidence."""

from __future__ import annotations

from dataclasses import replace

from formulations.core.result import Result
from formulations.reports.document import Document, Grid, Picture, number
from formulations.reports.headings import heading, objective_name, objective_unit, unit_text
from formulations.reports.views import floor, periods, plan
from formulations.reports.views.shared import appendices, model_fact, plotted, title_of

DRAWN_STOCKS, DRAWN_CURVES, DRAWN_ROWS = 6, 12, 30


def data(result: Result) -> Grid:
    is_by_period = result.problem.model.periods and "plan" in result.solution.tables
    return floor.table(result, "plan") if is_by_period else plan.data(result)


def tables(result: Result) -> dict[str, Grid]:
    return {"products": plan.data(result), **{key: floor.table(result, key) for key in result.solution.all_tables}}


def _decisions(result: Result) -> list[tuple[str, str]]:
    """The paper's main decisions, under its symbols."""
    problem, model = result.problem, result.problem.model
    figures = plan.data(result).columns if len(problem.names) == 1 else {}
    decided = [(own, result.values.get(own.name)) for own in model.outputs.values]
    decided += [(own, figures[own.name][0]) for own in model.quantities.values() if own.name in figures]
    headings = [(own.symbol, value, heading(problem, own.name)) for own, value in decided if own.symbol and value]
    return [
        ("Plan", f"{symbol} = {number(value)} {own.unit}".strip() + f" ({own.text.lower()})")
        for symbol, value, own in headings
    ]


def _bound(result: Result) -> list[tuple[str, str]]:
    if result.bound is None or result.objective is None:
        return []
    gap = result.values.get("gap", abs(result.objective - result.bound) / (abs(result.bound) or 1))
    beyond = "costs less" if result.problem.model.direction > 0 else "earns more"
    shown = f"{gap:.2%}" if gap >= 1e-4 else "below 0.01%"
    return [("Bound", f"no plan {beyond} than {number(result.bound, 6)} {objective_unit(result.problem)}; gap {shown}")]


def facts(result: Result) -> list[tuple[str, str]]:
    problem = result.problem
    found = [
        model_fact(problem),
        ("Solver", f"{result.solver}, formulation {result.formulation}, {result.seconds:.2f} s"),
        ("Status", f"{result.status}: {result.message}"),
    ]
    if result.objective is not None:
        found += _decisions(result)
        found.append((objective_name(problem), f"{number(result.objective, 6)} {objective_unit(problem)}"))
    found += _bound(result)
    found += [("Strategy", result.strategy)] if result.strategy else []
    return found + floor.facts(result)


def _cycle_pictures(result: Result) -> dict[str, Picture]:
    model, count, tables = result.problem.model, len(result.problem.names), result.solution.tables

    def drawn(name: str, caption: str, limit: int) -> dict[str, Picture]:
        some = f" Shown are the {limit} of {count} products with the largest setup and holding costs."
        return {name: plotted("cycles", name, caption + some * (count > limit), result, limit)}

    charts = floor.charts(result)
    if not model.simulation:
        return charts
    if model.search and "machines" not in tables:
        peak = f"with its peak in {unit_text(result.problem, 'units')}"
        caption = f"The machine over one repeat, and below it each product's good stock, {peak}."
        stock = drawn("schedule", caption, DRAWN_CURVES)
        charts = charts if count > DRAWN_CURVES or result.solution.work_list else {}
    else:
        since = "" if model.search else ", from the start of the product's run"
        stock = drawn("stock", f"Stock over one simulated cycle{since}.", DRAWN_STOCKS)
        whose = "The machine over one cycle." if model.shares_machine else "Each product's machine over its own cycle."
        charts = charts or drawn("timeline", whose, DRAWN_ROWS)
    return charts | stock if result.solution.work_list else stock | charts


def pictures(result: Result) -> dict[str, Picture]:
    problem, model = result.problem, result.problem.model
    if result.objective is None or result.checks.get("simulation", {}).get("status") == "disagrees":
        return {}
    if model.periods:
        return periods.pictures(result)
    found = _cycle_pictures(result)
    if model.simulation and model.closed_form and model.outputs.decisions:
        caption = f"The {objective_name(problem).lower()} if every lot were smaller or larger in the same proportion."
        caption += " Dotted parts break the model's own limits."
        if problem.is_extended or result.solution.breakdown.keys() - model.terms:
            caption += " Your constraints and cost terms are not drawn."
        found["objective"] = plotted("objective", "around_the_plan", caption, result)
    return found


def _grids(result: Result) -> list[Grid]:
    evidence = [plan.breakdown(result), plan.constraints(result), plan.checks(result.checks)]
    by_period = periods.grids(result) if result.problem.model.periods else []
    return [*by_period, *plan.figures(result), *floor.grids(result), *evidence]


def as_appendix(result: Result) -> list[Grid]:
    """The plan on which a study rests."""
    return [replace(grid, appendix=True) for grid in _grids(result)]


def document(result: Result) -> Document:
    grids = _grids(result) + appendices(result.problem)
    return Document(
        title_of(result.problem, "Plan"), facts(result), grids, result.warnings, pictures(result), result.ok
    )
