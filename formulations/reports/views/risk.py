"""A plan under random defect fractions."""

from __future__ import annotations

from formulations.analysis.risks import Risk
from formulations.reports.document import Document, Grid, number
from formulations.reports.views import solve
from formulations.reports.views.shared import appendices, objective_name, per_time, plotted, title_of

ENDS = ("estimate", "low", "high")


def data(risk: Risk) -> Grid:
    return Grid.of_rows(
        "Estimates", [{"figure": name, **own} for name, own in risk.estimates.items()], ("figure", *ENDS)
    )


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
    rows = [
        {
            "figure": labels[key],
            **{end: f"{own[end]:.2%}" if key.endswith("share") else number(own[end], 6) for end in ENDS},
        }
        for key, own in risk.estimates.items()
    ]
    note = f"low and high bound a 95% confidence interval. Amounts are {per_time(problem)}."
    shares = sorted(zip(risk.short_shares.tolist(), problem.names, strict=False), key=lambda pair: -pair[0])
    short = [{"name": product, "short_share": share} for share, product in shares if share and len(shares) > 1]
    checks = {
        **risk.result.checks,
        **{key: {"method": "the simulated mean against the expected value", **own} for key, own in risk.checks.items()},
    }
    grids = [
        Grid.of_rows("Estimates", rows, styles=dict.fromkeys(ENDS, ""), note=note),
        Grid.of_rows("Products that run short", short, styles={"short_share": ".2%"}, most_rows=10),
        solve.checks_grid(checks),
        *(grid for grid in solve.as_appendix(risk.result) if grid.title != "Checks"),
        *appendices(problem),
    ]
    facts = [*solve.facts(risk.result), ("Cycles", f"{risk.cycles}, from seed {risk.seed}")]
    pictures = {"risk": plotted("studies", "spread", f"The {name} of single cycles.", risk)} if risk.estimates else {}
    return Document(
        title_of(problem, "Risk"), facts, grids, risk.warnings, {**pictures, **solve.pictures(risk.result)}, risk.ok
    )
