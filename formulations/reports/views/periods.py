"""A plan over periods: grids of products by periods, and each machine's load against its capacity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from formulations.core.data import Array
from formulations.core.records import Record
from formulations.core.result import Result
from formulations.reports.document import Grid, Heading, Picture, decimals
from formulations.reports.headings import unit_text
from formulations.reports.views import floor
from formulations.reports.views.shared import plotted

TITLES = {"lot_size": "Lots", "closing_stock": "Closing stock", "backlog": "Backlog"}
LOADS = {"load": "Runs and setups", "available_time": "Available", "overtime": "Overtime"}
# The terminal shows about this many cells of a grid, and this many rows in any case.
PRINTED_CELLS, FEWEST_ROWS = 500, 9
PERIODS_ACROSS, DRAWN_MACHINES, DRAWN_PRODUCTS = 13, 24, 6


def _grid(result: Result, title: str, labels: Mapping[str, Sequence[str]], values: Array, note: str) -> Grid:
    """All periods get the same decimals, which are few, since such a grid is read at a glance."""
    typical = float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0
    places = 0 if typical >= 30 or not np.any(values.round(6) % 1) else decimals([typical], 3)
    periods = [f"{label} " if label in labels else str(label) for label in result.problem.periods]
    return Grid(
        title,
        {**labels, **dict(zip(periods, values.T.tolist(), strict=True))},
        dict.fromkeys(periods, ".3g" if places is None else f".{places}f"),
        note,
        labels=len(labels),
        most_columns=len(labels) + PERIODS_ACROSS,
        most_rows=max(PRINTED_CELLS // len(periods), FEWEST_ROWS),
        headings={name: Heading(name.capitalize()) for name in labels},
    )


def loads(result: Result) -> dict[str, dict[str, Array]]:
    """By machine, each figure of its load over the periods."""
    machines: dict[str, list[Record]] = {}
    for row in result.solution.tables.get("load", []):
        machines.setdefault(row.get("machine", ""), []).append(row)
    figures = (*LOADS, "run_time", "setup_time", "max_overtime")
    return {name: {key: np.array([row[key] for row in rows]) for key in figures} for name, rows in machines.items()}


def _load_grid(result: Result) -> list[Grid]:
    if not (machines := loads(result)):
        return []
    rows = [(name, key) for name, own in machines.items() for key in LOADS if key != "overtime" or own[key].any()]
    labels = {"machine": [name for name, _ in rows]} if "" not in machines else {}
    labels["time"] = [LOADS[key] for _, key in rows]
    hours = result.problem.hours_per_time_unit
    values = np.array([machines[name][key] for name, key in rows]) * (hours or 1)
    note = f"In {'working hours' if hours else unit_text(result.problem, 'time')}."
    return [_grid(result, "Load against capacity", labels, values, note)]


def grids(result: Result) -> list[Grid]:
    """The rows by period that JSON holds go to Excel only, since the grids say the same."""
    problem, found, quantities = result.problem, [], result.solution.details
    for name, title in TITLES.items():
        planned: list[int] = np.flatnonzero(~np.isnan(quantities[name][:, 0])).tolist() if name in quantities else []
        rows = [j for j in planned if name != "backlog" or quantities[name][j].any()]
        if rows:
            note = f"{problem.model.quantities[name].meaning} ({unit_text(problem, 'units')})."
            labels = {"product": [problem.names[j] for j in rows]}
            found.append(_grid(result, title, labels, quantities[name][rows], note))
    by_rows = [floor.table(result, key) for key in ("plan", "load") if key in result.solution.tables]
    return [*found, *_load_grid(result), *(replace(grid, columns={}, sheet=grid) for grid in by_rows)]


def pictures(result: Result) -> dict[str, Picture]:
    machines, count, found = loads(result), len(result.problem.names), {}
    if machines:
        caption = "Each machine's runs and setups against its available time, by period."
        caption += f" Shown are the first {DRAWN_MACHINES} of {len(machines)}." * (len(machines) > DRAWN_MACHINES)
        found["load"] = plotted("periods", "load", caption, result, dict(list(machines.items())[:DRAWN_MACHINES]))
    caption = "The stock at the end of each period, with the lots and the demand. Below zero it is a backlog."
    caption += f" Shown are the {DRAWN_PRODUCTS} of {count} products that cost most." * (count > DRAWN_PRODUCTS)
    return {"stock": plotted("periods", "stock", caption, result, DRAWN_PRODUCTS), **found}
