"""A plan under random defect fractions and random demand."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from formulations.analysis.risks import SERVICES, Risk, has_random_demand
from formulations.core.records import Cell
from formulations.reports.document import Document, Grid, Heading, number
from formulations.reports.headings import headed, objective_name, per_time, unit_text, words
from formulations.reports.views import plan, solve
from formulations.reports.views.shared import appendices, plotted, title_of

ENDS = ("estimate", "low", "high")


def data(risk: Risk) -> Grid:
    return Grid.of_rows(
        "Estimates", [{"figure": name, **own} for name, own in risk.estimates.items()], ("figure", *ENDS)
    )


def _what_is_random(risk: Risk) -> str:
    p, count = risk.problem.data, len(risk.problem.names)
    counts = {
        "defect fraction": sum(own is not None for own in p.columns.get("defect_distribution", ())),
        "demand": int((p.demand_sd > 0).sum()) if has_random_demand(risk.problem) else 0,
    }
    drawn = [
        f"the {name}"
        + ("" if count == 1 else " of every product" if own == count else f" of {own} of {count} products")
        for name, own in counts.items()
        if own
    ]
    if not drawn:
        return "nothing: every defect fraction is a fixed number"
    each = "run" if risk.problem.model.periods else "cycle"
    return (
        f"only {' and '.join(drawn)}, drawn anew in each {each} and independently of all other draws. "
        f"{'Rates' if counts['demand'] else 'Demand, rates'}, setup times and costs are taken as certain, "
        "and no machine breaks down" + ". Random demand moves the service figures alone" * bool(counts["demand"])
    )


def _is_share(key: str) -> bool:
    return key.endswith("share") or key in SERVICES


def _service(risk: Risk) -> Grid:
    columns: dict[str, Sequence[Cell]] = {"name": risk.problem.names if risk.service_columns else []}
    for key, own in risk.service_columns.items():
        if not np.isnan(own).all():
            columns[key] = [None if cell != cell else cell for cell in own.tolist()]
    note = "The service level is the share of cycles without a shortage, and the fill rate that of demand met at once."
    grid = Grid("Service", columns, dict.fromkeys(risk.service_columns, ".2%"), note)
    return headed(risk.problem, grid, "name", **{key: Heading(f"{words(key)} asked for", "") for key in SERVICES})


def _estimates(risk: Risk, rows: list[dict[str, str]]) -> Grid:
    problem, styles = risk.problem, dict.fromkeys(ENDS, "")
    note = "low and high bound a 95% confidence interval."
    sheet = Grid.of_rows("Estimates", rows, styles=styles, note=f"{note} Amounts are {per_time(problem)}.")
    units = ["" if _is_share(key) else unit_text(problem, "objective") for key in risk.estimates]
    shown = Grid(
        "Estimates",
        {**sheet.columns, **({"unit": units} if any(units) else {})},
        styles,
        note.capitalize(),
        sheet=sheet,
    )
    return headed(problem, shown)


def document(risk: Risk) -> Document:
    problem, name = risk.problem, objective_name(risk.problem).lower()
    labels = {
        "mean": f"long-run mean {name}",
        "standard_deviation": "standard deviation of a cycle",
        "percentile_5": "5% of cycles lie below",
        "median": "half of them lie below",
        "percentile_95": "95% of them lie below",
        "short_share": "lots that run short",
        "overrun_share": "cycles that overrun",
        "service_level": "mean service level",
        "fill_rate": "mean fill rate",
    }
    if problem.model.periods:  # the lots stay as planned, so the machines' time does too
        labels = {key: text.replace("cycle", "replay").replace("long-run ", "") for key, text in labels.items()}
        labels |= {"short_share": "products that run short"}
    rows = [
        {"figure": labels[key], **{end: f"{own[end]:.2%}" if _is_share(key) else number(own[end], 6) for end in ENDS}}
        for key, own in risk.estimates.items()
    ]
    shares = sorted(zip(risk.short_shares.tolist(), problem.names, strict=False), key=lambda pair: -pair[0])
    short = [{"name": product, "short_share": share} for share, product in shares if share and len(shares) > 1]
    short = short if "mean" in risk.estimates else []
    checks = {
        **risk.result.checks,
        **{key: {"method": "the simulated mean against the expected value", **own} for key, own in risk.checks.items()},
    }
    grids = [
        _estimates(risk, rows),
        _service(risk),
        headed(
            problem, Grid.of_rows("Products that run short", short, styles={"short_share": ".2%"}, most_rows=10), "name"
        ),
        plan.checks(checks),
        *(grid for grid in solve.as_appendix(risk.result) if grid.title != "Checks"),
        *appendices(problem),
    ]
    facts = [
        *solve.facts(risk.result),
        ("Replays" if problem.model.periods else "Cycles", f"{risk.cycles}, from seed {risk.seed}"),
        ("Random", _what_is_random(risk)),
    ]
    pictures = (
        {"risk": plotted("studies", "spread", f"The {name} of single cycles.", risk)}
        if "mean" in risk.estimates
        else {}
    )
    return Document(
        title_of(problem, "Risk"), facts, grids, risk.warnings, {**pictures, **solve.pictures(risk.result)}, risk.ok
    )
