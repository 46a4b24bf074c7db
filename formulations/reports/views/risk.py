"""A plan under random defect fractions."""

from __future__ import annotations

from formulations.analysis.risks import Risk
from formulations.reports.document import Document, Grid, number
from formulations.reports.headings import headed, objective_name, per_time, unit_text
from formulations.reports.views import plan, solve
from formulations.reports.views.shared import appendices, plotted, title_of

ENDS = ("estimate", "low", "high")


def data(risk: Risk) -> Grid:
    return Grid.of_rows(
        "Estimates", [{"figure": name, **own} for name, own in risk.estimates.items()], ("figure", *ENDS)
    )


def _what_is_random(risk: Risk) -> str:
    distributions, count = risk.problem.data.defect_distribution, len(risk.problem.names)
    random = sum(own is not None for own in distributions)
    if not random:
        return "nothing: every defect fraction is a fixed number"
    each = "run" if risk.problem.model.periods else "cycle"
    whose = "" if count == 1 else " of every product" if random == count else f" of {random} of {count} products"
    return (
        f"only the defect fraction{whose}, drawn anew in each {each} and independently of all other draws. "
        "Demand, rates, setup times and costs are taken as certain, and no machine breaks down"
    )


def _estimates(risk: Risk, rows: list[dict[str, str]]) -> Grid:
    problem, styles = risk.problem, dict.fromkeys(ENDS, "")
    note = "low and high bound a 95% confidence interval."
    sheet = Grid.of_rows("Estimates", rows, styles=styles, note=f"{note} Amounts are {per_time(problem)}.")
    units = ["" if key.endswith("share") else unit_text(problem, "objective") for key in risk.estimates]
    shown = Grid("Estimates", {**sheet.columns, "unit": units}, styles, note.capitalize(), sheet=sheet)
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
    }
    if problem.model.periods:  # the lots stay as planned, so the machines' time does too
        labels = {key: text.replace("cycle", "replay").replace("long-run ", "") for key, text in labels.items()}
        labels |= {"short_share": "products that run short"}
    rows = [
        {
            "figure": labels[key],
            **{end: f"{own[end]:.2%}" if key.endswith("share") else number(own[end], 6) for end in ENDS},
        }
        for key, own in risk.estimates.items()
    ]
    shares = sorted(zip(risk.short_shares.tolist(), problem.names, strict=False), key=lambda pair: -pair[0])
    short = [{"name": product, "short_share": share} for share, product in shares if share and len(shares) > 1]
    checks = {
        **risk.result.checks,
        **{key: {"method": "the simulated mean against the expected value", **own} for key, own in risk.checks.items()},
    }
    grids = [
        _estimates(risk, rows),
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
    pictures = {"risk": plotted("studies", "spread", f"The {name} of single cycles.", risk)} if risk.estimates else {}
    return Document(
        title_of(problem, "Risk"), facts, grids, risk.warnings, {**pictures, **solve.pictures(risk.result)}, risk.ok
    )
