"""A planner's words and units for the keys of a result. JSON, CSV and Excel keep the keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from formulations.core.problem import Problem
from formulations.core.records import Cell
from formulations.reports.document import Grid, Heading

# Any other key is shown with spaces for its underscores.
WORDS = {
    "name": "Product",
    "peak_inventory": "Peak stock",
    "max_backorder": "Most owed",
    "runs": "Runs per repeat",
    "setups": "Runs per cycle",
    "periods": "Periods covered",
    "order_quantity": "Good output",
    "good_quantity": "Good output",
    "defective_quantity": "Defective",
    "scrap_quantity": "Scrapped",
    "min_cycle_time": "Shortest cycle",
    "repeat_length": "Length of a repeat",
    "utilisation": "Machine load",
    "free_objective": "Best possible",
    "common_cycle_objective": "On a common cycle",
    "saving_over_common_cycle": "Saving",
    "setup_start": "Setup starts",
    "run_start": "Run starts",
    "run_end": "Run ends",
    "rework_end": "Rework ends",
    "opening_stock": "Opening stock needed",
    "closed_form": "Cross-check",
    "short_share": "Lots that run short",
}
# A product's figures, where its runs differ from period to period.
OVER_PERIODS = {"runs": "Runs", "lot_size": "Mean lot", "run_time": "Mean run", "cycle_time": "Mean cycle"}
# Of the keys that no model declares.
UNITS = {
    **dict.fromkeys(("setup_start", "run_start", "run_end", "rework_end", "cycle_time", "overtime"), "time"),
    **dict.fromkeys(("lot_size", "good_quantity", "opening_stock", "closing_stock", "backlog"), "units"),
    **dict.fromkeys(("surplus", "most_missing", "stock_on_hand"), "units"),
    **dict.fromkeys(("objective", "bound", "true_objective", "free_objective", "saving"), "objective"),
    **dict.fromkeys(("common_cycle_objective", "saving_over_common_cycle"), "objective"),
}
COUNTED = {"piece": ("pc", "pcs"), "box": ("box", "boxes"), "kg": ("kg", "kg"), "g": ("g", "g"), "lb": ("lb", "lb")}


def objective_name(problem: Problem) -> str:
    return "Cost" if problem.model.direction > 0 else "Profit"


def per_time(problem: Problem) -> str:
    return "in all periods" if problem.model.periods else f"per {problem.time_unit or 'unit of time'}"


def objective_unit(problem: Problem) -> str:
    """As it follows a figure in a sentence."""
    return f"{problem.settings.currency or ''} {per_time(problem)}".strip()


def unit_text(problem: Problem, unit: str) -> str:
    """A declared unit, such as money/unit/time, in the problem's own: $/pc/week."""
    if unit == "objective":
        return objective_unit(problem).replace(" per ", "/").replace("unit of time", "time unit")
    time, counted = problem.time_unit or "time unit", problem.settings.count_unit or "unit"
    one, several = COUNTED.get(counted, (counted, f"{counted}s"))
    above, *below = unit.split("/")
    above = {"time": f"{time}s", "units": several, "money": problem.settings.currency or above}.get(above, above)
    below = [{"time": time, "time^0.5": f"√{time}", "unit": one}.get(word, word) for word in below]
    return " ".join(f"per {word}" for word in below) if below and above in ("money", "1") else "/".join([above, *below])


def words(key: str) -> str:
    return WORDS.get(key) or key[:1].upper() + key[1:].replace("_", " ")


def heading(problem: Problem, key: str) -> Heading:
    model = problem.model
    declared = {**model.declared, **{own.name: own for own in model.outputs.values}}
    if key not in declared and (summed := key.removeprefix("total_")) in declared:
        return Heading(f"Total {words(summed).lower()}", unit_text(problem, declared[summed].unit))
    unit = declared[key].unit if key in declared else UNITS.get(key, "")
    text = OVER_PERIODS[key] if model.periods and key in OVER_PERIODS else words(key)
    return Heading(objective_name(problem) if key == "objective" else text, unit_text(problem, unit))


def _described(problem: Problem, columns: Mapping[str, Sequence[Cell]], key: str) -> Mapping[str, Sequence[Cell]]:
    if not problem.descriptions or key not in columns:
        return columns
    by_name, described = dict(zip(problem.names, problem.descriptions, strict=True)), dict[str, Sequence[Cell]]()
    for name, cells in columns.items():
        described |= {name: cells, **({"description": [by_name.get(own) for own in cells]} if name == key else {})}
    return described


def headed(problem: Problem, grid: Grid, products: str = "", **own: Heading) -> Grid:
    """The grid for people to read: with headings, and descriptions beside its column of `products`."""
    columns = _described(problem, grid.columns, products)
    headings = {key: own.get(key) or heading(problem, key) for key in columns}
    return replace(grid, columns=columns, headings=headings, sheet=grid if grid.sheet is None else grid.sheet)
