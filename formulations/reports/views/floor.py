"""What the shop floor reads: the machines, the order of runs, the dated work list, and who runs short."""

from __future__ import annotations

from dataclasses import replace

from formulations.core.records import Record
from formulations.core.result import Result
from formulations.core.work_list import machine_schedules
from formulations.reports.document import Grid, Heading, Picture, decimals
from formulations.reports.headings import headed, words
from formulations.reports.views.shared import plotted

TIMES = ("setup_start", "run_start", "run_end", "rework_end")
KEYS = {"work_list": ("product", "machine", *TIMES[:3], "lot_size", "good_quantity"), "shortages": ("product",)}
FULL_DATE = "%a %d %b %Y %H:%M"
PRINTED_RUNS, DRAWN_MACHINES, DRAWN_RUNS, DRAWN_PRODUCTS = 60, 24, 80, 30


def table(result: Result, key: str) -> Grid:
    """One of the result's tables under its keys, as CSV and Excel hold it."""
    rows, problem = result.solution.all_tables[key], result.problem
    if key == "work_list" and problem.descriptions:
        described = dict(zip(problem.names, problem.descriptions, strict=True))
        rows = [{**row, "description": described[row["product"]]} for row in rows]
    title = "Plan by period" if key == "plan" else words(key)
    return Grid.of_rows(title, rows, () if rows else KEYS.get(key, ()), styles={"utilisation": ".2%"})


def _by_machine(
    result: Result, sheet: Grid, rows: list[Record], styles: dict[str, str], **headings: Heading
) -> list[Grid]:
    """People get a table for each machine, and Excel one sheet for all."""
    machines: dict[str | None, list[Record]] = {
        own: [] for own in machine_schedules(result.solution.tables, result.values)
    }
    for row in rows:
        machines[row.get("machine")].append(row)
    keys = [key for key in sheet.columns if key not in ("machine", "description")]
    return [
        headed(
            result.problem,
            Grid.of_rows(
                f"{sheet.title}: {machine}" if machine else sheet.title, own, keys, styles=styles, sheet=sheet,
                most_rows=max(PRINTED_RUNS // len(machines), 5), optional=("description", "good_quantity"),
            ),
            "product",
            **headings,
        )
        for machine, own in machines.items()
    ]  # fmt: skip


def _schedule(result: Result) -> list[Grid]:
    sheet, schedules = table(result, "schedule"), machine_schedules(result.solution.tables, result.values)
    places = decimals([min(length for _, length in schedules.values()) / 100], 3)
    sheet.styles = dict.fromkeys(TIMES, f".{places}f" if places else ".6g")
    grids = _by_machine(result, sheet, result.solution.tables["schedule"], sheet.styles)
    return [replace(grid, appendix=result.solution.work_list is not None) for grid in grids]


def _work_list(result: Result) -> list[Grid]:
    work_list = result.solution.work_list
    assert work_list
    date = "%d %b %H:%M" if (work_list.end - work_list.start).days < 300 else "%Y-%m-%d %H:%M"
    styles = {**dict.fromkeys(TIMES, date), "setup_start": f"%a {date}", "good_quantity": ".1f"}
    return _by_machine(
        result, table(result, "work_list"), work_list.runs, styles, **{key: Heading(words(key)) for key in TIMES}
    )


def _machines(result: Result) -> Grid:
    grid = headed(result.problem, table(result, "machines"), name=Heading("Machine"))
    twice = "cycle_time" if "repeat_length" in grid.columns else ""
    return replace(grid, columns={key: cells for key, cells in grid.columns.items() if key != twice})


def _shortages(result: Result) -> Grid:
    grid = table(result, "shortages")
    grid.styles = {"runs_short": FULL_DATE, **dict.fromkeys(("most_missing", "stock_on_hand", "opening_stock"), ".10g")}
    return headed(result.problem, grid, "product")


def grids(result: Result) -> list[Grid]:
    """Every table of the result. One that is not known here, such as that of a user's model, is shown as it is."""
    found = []
    for key, rows in result.solution.all_tables.items():
        if key in ("schedule", "work_list") and rows:
            found += _schedule(result) if key == "schedule" else _work_list(result)
        elif key == "shortages":
            found.append(_shortages(result))
        elif key == "machines":
            found.insert(0, _machines(result))
        elif not (result.problem.model.periods and key in ("plan", "load")):  # which have grids of their own
            found.append(headed(result.problem, table(result, key), "product"))
    return found


def facts(result: Result) -> list[tuple[str, str]]:
    if (work_list := result.solution.work_list) is None:
        return []
    count, short = len(work_list.runs), work_list.shortages
    found = [
        ("Work list", f"{count} run{'s' * (count != 1)}, {work_list.start:{FULL_DATE}} to {work_list.end:{FULL_DATE}}")
    ]
    if short:
        first = f"{short[0]['product']} on {short[0]['runs_short']:{FULL_DATE}}"
        found.append(("Runs short", first + f", and {len(short) - 1} more after it" * (len(short) > 1)))
    return found + [("Runs short", "nothing, from the stock on hand")] * (short == [])


def _first_runs(runs: list[Record]) -> list[Record]:
    """As many as a chart can hold while a setup is still to be seen."""
    products = set()
    for position, run in enumerate(runs):
        products.add(run["product"])
        if position == DRAWN_RUNS or len(products) > DRAWN_PRODUCTS:
            return runs[:position]
    return runs


def charts(result: Result) -> dict[str, Picture]:
    """A Gantt chart for each machine: of the work list if there is one, and else of one repeat."""
    schedules, work_list, found = (
        machine_schedules(result.solution.tables, result.values),
        result.solution.work_list,
        {},
    )
    for position, (machine, (runs, length)) in enumerate(list(schedules.items())[:DRAWN_MACHINES], start=1):
        runs = [run for run in work_list.runs if run["machine"] == machine] if work_list else runs
        drawn = _first_runs(runs)
        caption = f"{machine or 'The machine'} " + ("as the work list has it." if work_list else "over one repeat.")
        caption += f" Shown are the first {len(drawn)} of {len(runs)} runs." * (len(drawn) < len(runs))
        caption += f" {len(schedules) - position} more machines are not drawn." * (
            DRAWN_MACHINES == position < len(schedules)
        )
        name = f"timeline {machine}" if len(schedules) > 1 else "timeline"
        if work_list and drawn:
            found[name] = plotted("gantt", "dated", caption, result.problem, drawn, work_list.start)
        elif drawn:
            found[name] = plotted("gantt", "repeat", caption, result.problem, drawn, length * (drawn is runs))
    return found
