"""Formulations and solvers side by side."""

from __future__ import annotations

from formulations.analysis.comparing import SIZES, TIMINGS, Comparison
from formulations.reports.document import Document, Grid, Heading, number
from formulations.reports.headings import headed, objective_name, objective_unit
from formulations.reports.views import solve
from formulations.reports.views.shared import appendices, model_fact, plotted, title_of
from formulations.solving.options import DECOMPOSITION, FIX_AND_OPTIMISE

MARKS = {"approximation": " ~", "relaxation": " *"}
HEADINGS = {"build_s": Heading("Build", "s"), "solve_s": Heading("Solve", "s"), "lp_bound": Heading("LP bound")}
# These bring their own way of solving the first formulation, and are listed by their own names.
OWN_ROWS = (DECOMPOSITION, FIX_AND_OPTIMISE)
SHORT_STATUS = {"locally_optimal": "local"}


def data(comparison: Comparison) -> Grid:
    return Grid.of_rows("Runs", comparison.rows, [key for key in comparison.rows[0] if key not in TIMINGS])


def document(comparison: Comparison) -> Document:
    problem, rows = comparison.problem, []
    several = len({row["variant"] for row in comparison.rows}) > 1
    for row, run in zip(comparison.rows, comparison.runs, strict=True):
        name = run.strategy if run.strategy in OWN_ROWS else run.formulation
        label = f"{run.variant[:3]} " * several + name + MARKS.get(row["kind"], "")
        status = SHORT_STATUS.get(run.status, run.status) + "!" * (not run.ok and run.objective is not None)
        rows.append(
            {
                **row,
                "formulation": label,
                "status": status,
                "decisions": row["decision_difference"],
                "vars": row["variables"],
                "ints": row["integers"],
                "rows": row["constraints"],
                "iters": row["iterations"],
                "build_s": row["build_seconds"],
                "solve_s": row["solve_seconds"],
                "bound": row["proven_bound"],
            }
        )
    notes = ["gap and decisions are relative differences from the best checked plan."]
    notes += [
        f"{mark.strip()} marks a{'n' * (kind[0] == 'a')} {kind}."
        for kind, mark in MARKS.items()
        if any(row["kind"] == kind for row in rows)
    ]
    notes += ["! marks a plan that fails a check."] * any(row["status"].endswith("!") for row in rows)
    notes += ["cor is the corrected variant and pub the published one."] * several
    labels = ("formulation", "solver")
    styles = {"gap": ".1e", "decisions": ".1e", "build_s": ".3f", "solve_s": ".3f"}
    differing = [
        row
        for row, run in zip(rows, comparison.runs, strict=True)
        if run.checks.get("simulation", {}).get("status") == "differs"
    ]
    troubles = [
        {**row, "cause": run.message.replace("\n", "; ")}
        for row, run in zip(rows, comparison.runs, strict=True)
        if not run.ok
    ]
    sizes = ("vars", "ints", "rows", "iters", *SIZES[-1:], "build_s", "solve_s")
    grids = [
        Grid.of_rows(
            "Answers",
            rows,
            (*labels, "status", "objective", "gap", "decisions"),
            styles=styles,
            note=" ".join(notes),
            labels=2,
            most_rows=200,
        ),
        Grid.of_rows("Effort", rows, (*labels, *sizes), styles=styles, labels=2, most_rows=200),
        Grid.of_rows(
            "Proven bounds",
            [row for row in rows if row["bound"] is not None or row.get("lp_bound") is not None],
            (
                *labels,
                *(("lp_bound", "bound", "objective", "open_gap") if problem.model.periods else ("objective", "bound")),
            ),
            styles={"open_gap": ".2%"},
            labels=2,
        ),
        Grid.of_rows("Plans as simulated", differing, (*labels, "objective", "true_objective"), labels=2),
        Grid.of_rows("Without a checked plan", troubles, (*labels, "cause"), prose=True, labels=2),
    ]
    grids = [headed(problem, grid, "", **HEADINGS) for grid in grids]
    facts = [
        model_fact(problem),
        ("Runs", f"{len(rows)}, each from a cold start; {sum(run.ok for run in comparison.runs)} give a checked plan"),
    ]
    pictures = {"times": plotted("studies", "times", "Time to build and to solve each program.", rows)}
    plans = [
        run
        for run, row in zip(comparison.runs, rows, strict=True)
        if run.ok and row["kind"] not in MARKS and run.variant == problem.variant
    ]
    if plans:
        best = min(plans, key=lambda run: problem.model.direction * (run.objective or 0.0))
        facts.append(
            (f"Best {objective_name(problem).lower()}", f"{number(best.objective, 6)} {objective_unit(problem)}")
        )
        pictures |= solve.pictures(best)
        grids += solve.as_appendix(best)
    return Document(
        title_of(problem, "Comparison"),
        facts,
        grids + appendices(problem),
        comparison.warnings,
        pictures,
        comparison.ok,
    )
