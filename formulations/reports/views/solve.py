"""A plan with its evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from formulations.core.model import SURPLUS
from formulations.core.result import Result
from formulations.reports.document import Document, Grid, Picture, decimals, number
from formulations.reports.views.shared import appendices, model_fact, objective_name, per_time, plotted, title_of

# Values that a result adds to its model's own.
MEANINGS = {
    "free_objective": "The optimum, with nothing fixed",
    "saving": "What that optimum would gain over this plan",
    "gap": "How far the cost lies above the lower bound",
    "common_cycle_objective": "Cost with every product once per cycle",
    "saving_over_common_cycle": "What this schedule saves on that",
    "opening_stock": "Good units needed when the schedule starts",
    SURPLUS.name: SURPLUS.meaning,
}
SHARES = ("gap", "utilisation")
DRAWN_PRODUCTS, DRAWN_ROWS = 6, 30


def data(result: Result) -> Grid:
    columns: dict[str, Any] = {"name": result.problem.names if result.solution.columns else []}
    for name, column in result.solution.columns.items():
        cells = column.tolist()
        columns[name] = [None if cell != cell else int(cell) for cell in cells] if result.is_whole(name) else cells
    return Grid("Plan", columns)


def _listing(title: str, values: Mapping[str, Any], meanings: Mapping[str, str]) -> Grid:
    texts = [f"{value:.2%}" if name in SHARES else number(value) for name, value in values.items()]
    columns = {"quantity": list(values), "value": texts, "meaning": [meanings.get(name, "") for name in values]}
    return Grid(title, columns, {"value": ""}, prose=True)


def _plan_grids(result: Result) -> list[Grid]:
    model, plan = result.problem.model, data(result)
    meanings = {**MEANINGS, **{name: own.meaning for name, own in model.declared.items()}}
    values = {name: value for name, value in result.values.items() if not (model.search and name == "cycle_time")}
    plant = _listing("Plant", values, {**meanings, **{own.name: own.meaning for own in model.outputs.values}})
    if len(plan) == 1:
        own = {name: cells[0] for name, cells in plan.columns.items() if name not in ("name", "objective")}
        plan = _listing("Plan", own, meanings)
    else:
        plan.columns = {name: cells for name, cells in plan.columns.items() if any(cells)}
    return [plan, plant]


def _breakdown(result: Result) -> Grid:
    amounts = {term: amount for term, amount in result.solution.breakdown.items() if amount}
    amounts |= {"total": result.objective} if result.objective is not None else {}
    largest = max(map(abs, amounts.values()), default=0.0)
    style = ".2f" if 100 <= largest < 1e13 else ".4f" if 1 <= largest < 100 else ".6g"
    return Grid(
        "Breakdown",
        {"term": list(amounts), per_time(result.problem): list(amounts.values())},
        {per_time(result.problem): style},
    )


def _constraints(result: Result) -> Grid:
    """The binding ones, and all that hold for the whole plant."""
    rows, slack_count = [], 0
    for name, slack, price in result.constraint_rows():
        binds = bool(slack <= 0 or (price == price and price))
        if binds or name in result.solution.limits:
            rows.append({"constraint": name, "binds": binds, "slack": float(slack), "shadow_price": float(price)})
        else:
            slack_count += 1
    note = "A shadow price is the change in the objective per unit added to the right-hand side"
    note += ", with the whole numbers held as they are." if result.solution.prices_are_conditional else "."
    notes = [note] * any(row["binds"] for row in rows) + [
        f"{slack_count} more, on single products, do not bind."
    ] * bool(slack_count)
    return Grid.of_rows(
        "Constraints",
        sorted(rows, key=lambda row: not row["binds"]),
        styles=dict.fromkeys(("slack", "shadow_price"), ".6g"),
        note=" ".join(notes),
    )


def _evidence(name: str, check: Mapping[str, Any]) -> str:
    if check["status"] == "differs":
        return f"the plan's true objective is {number(float(check['objective']), 6)}; {check['reason']}"
    if "reason" in check:
        return check["reason"]
    if check.get("role") == "bound":
        return f"as a bound ({check['method']}): the plan is {check['difference']:.2%} from it"
    subject = {"simulation": "stock simulated over a cycle", "feasibility": "all constraints rechecked"}.get(
        name, check.get("method", name)
    )
    return f"{subject}, to {max(check['difference'], 1e-16):.0e}"


def checks_grid(checks: Mapping[str, Mapping[str, Any]]) -> Grid:
    rows = [
        {"check": name, "status": check["status"], "evidence": _evidence(name, check)} for name, check in checks.items()
    ]
    return Grid.of_rows("Checks", rows, prose=True)


def facts(result: Result) -> list[tuple[str, str]]:
    found = [
        model_fact(result.problem),
        ("Solver", f"{result.solver}, formulation {result.formulation}, {result.seconds:.2f} s"),
        ("Status", f"{result.status}: {result.message}"),
    ]
    if result.objective is not None:
        model, plan = result.problem.model, data(result).columns if len(result.problem.names) == 1 else {}
        decided = [(own, result.values[own.name]) for own in model.outputs.values if own.symbol]
        decided += [(own, plan[own.name][0]) for own in model.quantities.values() if own.symbol and plan]
        found += [("Plan", f"{own.symbol} = {number(value)} ({own.name})") for own, value in decided]
        found.append((objective_name(result.problem), f"{number(result.objective, 6)} {per_time(result.problem)}"))
    return found


def pictures(result: Result) -> dict[str, Picture]:
    if result.objective is None or result.checks["simulation"]["status"] == "disagrees":
        return {}
    model, count = result.problem.model, len(result.problem.names)
    if not model.simulation:
        return {}

    def some(limit: int) -> str:
        return (
            f" Shown are the {limit} of {count} products with the largest setup and holding costs."
            if count > limit
            else ""
        )

    if model.search:
        caption = "The machine over one repeat, and below it each product's good stock."
        found = {"schedule": plotted("cycles", "schedule", caption + some(12), result, 12)}
    else:
        caption = "Stock over one simulated cycle, from the start of the product's run."
        found = {"stock": plotted("cycles", "stock", caption + some(DRAWN_PRODUCTS), result, DRAWN_PRODUCTS)}
    if not model.search or count > 12:
        machine = (
            "The machine over one cycle." if model.shares_machine else "Each product's machine over its own cycle."
        )
        found["timeline"] = plotted("cycles", "timeline", machine + some(DRAWN_ROWS), result, DRAWN_ROWS)
    if not model.closed_form:
        return found
    caption = (
        f"The {objective_name(result.problem).lower()} if every lot were smaller or larger in the same proportion."
    )
    caption += " Dotted parts break the model's own limits."
    caption += (
        " Your constraints and cost terms are not drawn."
        if result.problem.is_extended or result.solution.breakdown.keys() - model.terms
        else ""
    )
    return {**found, "objective": plotted("objective", "around_the_plan", caption, result)}


def _grids(result: Result) -> list[Grid]:
    schedule = Grid.of_rows("Schedule", result.solution.tables.get("schedule", []), most_rows=60)
    if len(schedule):
        places = decimals([result.values["cycle_time"] / 100], 3)
        schedule.styles = dict.fromkeys(("setup_start", "run_start", "run_end"), f".{places}f" if places else ".6g")
    return [*_plan_grids(result), schedule, _breakdown(result), _constraints(result), checks_grid(result.checks)]


def as_appendix(result: Result) -> list[Grid]:
    """The plan on which a study rests."""
    return [replace(grid, appendix=True) for grid in _grids(result)]


def document(result: Result) -> Document:
    grids = _grids(result) + appendices(result.problem)
    return Document(
        title_of(result.problem, "Plan"), facts(result), grids, result.warnings, pictures(result), result.ok
    )
