"""When a lot runs short in Öztürk's (2019) models, and the paper's other assumptions."""

from types import SimpleNamespace

import numpy as np

from formulations.core.data import Amount, Array, Data, Values
from formulations.core.model import Assumption
from formulations.core.search import bisect

CORRECTED = ("corrected",)


def _time_for_rework(p: Values, defects: Amount) -> Array:
    """T - t_1 - t_2 per unit of lot."""
    load = p.demand_rate / p.production_rate
    return (1 - load) / p.demand_rate - (1 - load / (1 - defects)) / p.screening_rate


def _rates_needed(p: Values, defects: Amount, reworks: bool) -> dict[str, Amount]:
    """The rates from which a lot with this defect fraction does not run short."""
    needed = dict.fromkeys(("production_rate", "screening_rate"), p.demand_rate / (1 - defects))
    if reworks:
        # Rework as fast as demand always keeps up, whatever else is too slow.
        time = _time_for_rework(p, defects)
        needed["rework_rate"] = np.where(time > 0, np.minimum(defects / time, p.demand_rate), p.demand_rate)
    return needed


def _mend(p: SimpleNamespace, rate: str, cause: str) -> str:
    needed = _rates_needed(p, p.defect_fraction, rate == "rework_rate")[rate]
    text = f"{cause} at the mean defect fraction; {rate} must be {needed:.6g} or more"
    if p.defect_distribution and p.defect_distribution.highest < 1:
        safe = _rates_needed(p, p.defect_distribution.highest, rate == "rework_rate")[rate]
        text += f", and from {safe:.6g} it leaves no lot short"
    return text


SHARED = (
    Assumption(
        "expectation_is_finite",
        lambda p: (np.isfinite(p.production_rate), p.finite_moments),
        lambda p: f"defect_fraction {p.defect_distribution} makes E[1/(1 - P)] infinite; b must exceed 1",
        consequence="input",
    ),
    Assumption(
        "output_exceeds_demand",
        lambda p: (p.demand_rate, p.production_rate),
        lambda p: (
            f"the machine is loaded to {p.demand_rate / p.production_rate:.0%} (the paper's assumption "
            f"2); production_rate must exceed {p.demand_rate / (1 - p.defect_fraction):.6g}"
        ),
        strict=True,
    ),
    Assumption(
        "good_output_meets_demand",
        lambda p: (p.demand_rate, p.production_rate * (1 - p.defect_fraction)),
        lambda p: _mend(p, "production_rate", "good output falls short of demand"),
        variants=CORRECTED,
    ),
    Assumption(
        "screening_meets_demand",
        lambda p: (p.demand_rate, p.screening_rate * (1 - p.defect_fraction)),
        lambda p: _mend(p, "screening_rate", "screening finds good units more slowly than demand takes them"),
        variants=CORRECTED,
    ),
    Assumption(
        "screening_costs_more_during",
        lambda p: (p.screening_cost_after * np.isfinite(p.production_rate), p.screening_cost_during),
        lambda p: (
            "the paper's assumption 5 asks for a screening_cost_during above "
            f"{p.screening_cost_after:.6g}; the plan does not rest on it"
        ),
        consequence="warning",
    ),
)
REWORK = (
    Assumption(
        "printed_expectation_is_finite",
        lambda p: (2, p.finite_moments),
        lambda p: f"defect_fraction {p.defect_distribution} makes Eq. 5's E[1/(1 - P)²] infinite; b must exceed 2",
        consequence="input",
        variants=("published",),
    ),
    Assumption(
        "rework_ends_in_time",
        lambda p: (p.defect_fraction / p.rework_rate, _time_for_rework(p, p.defect_fraction)),
        lambda p: _mend(p, "rework_rate", "good stock runs out before rework ends"),
        variants=CORRECTED,
    ),
    Assumption(
        "rework_is_slower_than_demand",
        lambda p: (p.rework_rate, p.demand_rate),
        lambda p: f"the paper assumes a rework_rate below {p.demand_rate:.6g}; the plan does not rest on it",
        consequence="warning",
    ),
    Assumption(
        "defective_stock_costs_more",
        lambda p: (p.holding_cost, p.rework_holding_cost),
        lambda p: (
            f"the paper's assumption 6 asks for a rework_holding_cost above {p.holding_cost:.6g}; "
            "the plan does not rest on it"
        ),
        consequence="warning",
    ),
)


def highest_safe_fraction(p: Data, reworks: bool) -> Array:
    """The defect fraction above which a lot runs short."""
    safe = 1 - p.demand_rate / np.minimum(p.production_rate, p.screening_rate)
    if not reworks:
        return safe
    ends_in_time = bisect(
        lambda defects: defects / p.rework_rate <= _time_for_rework(p, defects),
        np.full(p.count, 1e-18),
        np.maximum(safe, 1e-18),
    )
    return np.minimum(safe, ends_in_time)


def advise(p: Data, reworks: bool) -> list[tuple[int | None, str]]:
    """The share of lots that run short, and how much of a normal was cut."""
    advice: list[tuple[int | None, str]] = []
    safe = highest_safe_fraction(p, reworks) + 1e-9
    for product in np.flatnonzero((p.scenario_count > 1) | (p.defect_fraction > safe)).tolist():
        distribution = p.defect_distribution[product]
        if distribution and distribution.share_cut > 1e-12:
            cut = f"{100 * distribution.share_cut:.3g}% of {distribution} lies outside [0, {distribution.limit:.4g}]"
            advice.append((product, f"{cut} and was cut, which makes the mean {p.mean_defects[product]:.4g}."))
        share = 1 - float(distribution.cdf(safe[product])) if distribution else 1.0
        if share > 1e-9:
            advice.append((product, _shortage_text(p.row(product), safe[product], share, reworks)))
    return advice


def _shortage_text(p: SimpleNamespace, safe: float, share: float, reworks: bool) -> str:
    text = (
        f"{100 * share:.3g}% of lots run short, against the paper's no-shortage assumption: those with a "
        f"defect fraction above {max(safe, 0):.3g}. The profit does not charge for that."
    )
    worst = p.defect_distribution.highest if p.defect_distribution else p.defect_fraction
    if worst >= 1:
        return text
    needed = _rates_needed(p, worst, reworks)
    mends = [f"a {rate} of {value:.6g}" for rate, value in needed.items() if value > getattr(p, rate) * (1 + 1e-9)]
    return f"{text} None would from {' and '.join(mends)}."
