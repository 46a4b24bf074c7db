"""The tables of a plan: its figures, its costs, its constraints and its checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from formulations.core.data import Array
from formulations.core.model import SURPLUS
from formulations.core.records import Cell, Check
from formulations.core.result import Result
from formulations.reports.document import Grid, Heading, number
from formulations.reports.headings import headed, heading, objective_name, per_time, unit_text, words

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


def data(result: Result) -> Grid:
    columns: dict[str, Sequence[Cell]] = {"name": result.problem.names if result.solution.columns else []}
    for name, column in result.solution.columns.items():
        cells = column.tolist()
        columns[name] = [None if cell != cell else int(cell) for cell in cells] if result.is_whole(name) else cells
    return Grid("Plan", columns)


def _listing(result: Result, title: str, values: Mapping[str, Cell], meanings: Mapping[str, str]) -> Grid:
    texts = [f"{value:.2%}" if name in SHARES else number(value) for name, value in values.items()]
    meaning, headings = [meanings.get(name, "") for name in values], [heading(result.problem, name) for name in values]
    sheet = Grid(title, {"quantity": list(values), "value": texts, "meaning": meaning}, {"value": ""}, prose=True)
    names, units = [own.text for own in headings], [own.unit for own in headings]
    columns = {"Figure": names, "Value": texts, "Unit": units, "Meaning": meaning}
    return Grid(title, columns, {"Value": ""}, prose=True, sheet=sheet)


def figures(result: Result) -> list[Grid]:
    """Those of the products, and those of the plant."""
    problem, model, plan = result.problem, result.problem.model, data(result)
    meanings = {**MEANINGS, **{name: own.meaning for name, own in model.declared.items()}}
    values = {name: value for name, value in result.values.items() if not (model.search and name == "cycle_time")}
    plant = _listing(result, "Plant", values, {**meanings, **{own.name: own.meaning for own in model.outputs.values}})
    if len(plan) == 1:
        own = {name: cells[0] for name, cells in plan.columns.items() if name not in ("name", "objective")}
        note = f"{problem.names[0]}: {problem.descriptions[0]}" if any(problem.descriptions) else ""
        return [replace(_listing(result, "Plan", own, meanings), note=note), plant]
    plan.columns = {name: cells for name, cells in plan.columns.items() if any(cells)}
    counted = [name for name in ("lot_size", "opening_stock") if name in plan.columns]
    plan.styles = {name: ".0f" for name in counted if _is_whole(result.solution.columns[name])}
    return [headed(problem, plan, "name"), plant]


def _is_whole(column: Array) -> bool:
    return bool(np.allclose(column, np.rint(column), rtol=1e-9, atol=0))


def breakdown(result: Result) -> Grid:
    problem, key = result.problem, per_time(result.problem)
    amounts = {term: amount for term, amount in result.solution.breakdown.items() if amount}
    amounts |= {"total": result.objective} if result.objective is not None else {}
    largest = max(map(abs, amounts.values()), default=0.0)
    style = ".2f" if 100 <= largest < 1e13 else ".4f" if 1 <= largest < 100 else ".6g"
    sheet = Grid("Breakdown", {"term": list(amounts), key: list(amounts.values())}, {key: style})
    headings = {"term": Heading("Item"), key: heading(problem, "objective")}
    return replace(sheet, columns={**sheet.columns, "term": list(map(words, amounts))}, headings=headings, sheet=sheet)


def constraints(result: Result) -> Grid:
    """The binding ones, and all that hold for the whole plant."""
    problem, rows, slack_count = result.problem, [], 0
    for name, slack, price in result.constraint_rows():
        binds = bool(slack <= 0 or (price == price and price))
        if binds or name in result.solution.limits:
            rows.append({"constraint": name, "binds": binds, "slack": float(slack), "shadow_price": float(price)})
        else:
            slack_count += 1
    note = f"A shadow price is the change in {objective_name(problem).lower()} per unit added to the right-hand side"
    note += ", with the whole numbers held as they are." if result.solution.prices_are_conditional else "."
    notes = [note] * any(row["binds"] for row in rows)
    if relaxed := [f"{number(own, 4)} for {name}" for name, own in result.solution.relaxed_prices.items() if own]:
        notes.append(f"If the whole numbers may move too, a unit is worth about {', and '.join(relaxed)}.")
    notes += [f"{slack_count} more, on single products, do not bind."] * bool(slack_count)
    rows.sort(key=lambda row: not row["binds"])
    return headed(
        problem,
        Grid.of_rows("Constraints", rows, styles=dict.fromkeys(("slack", "shadow_price"), ".6g"), note=" ".join(notes)),
        slack=Heading("Room left", "in its own unit"),
        shadow_price=Heading("Shadow price", unit_text(problem, "objective")),
    )


def _evidence(name: str, check: Check) -> str:
    if check["status"] == "differs":
        return f"the plan's true objective is {number(float(check['objective']), 6)}; {check['reason']}"
    if "reason" in check:
        return check["reason"]
    if check.get("role") == "bound":
        return f"the plan reaches the bound that the {check['method']} gives"
    subjects = {"simulation": "the stock as simulated", "feasibility": "all constraints rechecked"}
    subject: str = subjects.get(name) or check.get("method", name)
    return f"{subject}, to {max(check['difference'], 1e-16):.0e}" if "difference" in check else subject


def checks(found: Mapping[str, Check]) -> Grid:
    rows = [{"check": name, "status": own["status"], "evidence": _evidence(name, own)} for name, own in found.items()]
    for row in rows:
        if row["status"] == "not_applicable" and found[row["check"]].get("role") == "bound":
            row["status"] = "only a bound"
    shown = [
        {"Check": words(row["check"]), "Verdict": row["status"].replace("_", " "), "Evidence": row["evidence"]}
        for row in rows
    ]
    return Grid.of_rows("Checks", shown, prose=True, sheet=Grid.of_rows("Checks", rows, prose=True))
