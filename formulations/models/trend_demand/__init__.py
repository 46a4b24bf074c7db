"""Tomar, Singh and Soshal: demand that grows within each cycle, with scrap and rework."""

from formulations.core.model import (
    COMMON_QUANTITIES,
    Assumption,
    ClosedForm,
    Formulation,
    Model,
    Objective,
    Outputs,
    Quantity,
    Simulation,
)
from formulations.core.parameters import FRACTION, POSITIVE, SHARE, Parameter
from formulations.models.trend_demand import closed_form, cycle, programs

MODEL = Model(
    name="trend-demand",
    title="Demand that grows within each cycle, with scrap and rework",
    source="Tomar, Singh and Soshal",
    own_parameters=(
        Parameter("demand_rate", "a", "Demand at the start of a cycle", "units/time", 100, allowed=POSITIVE),
        Parameter("demand_growth", "b", "Growth of demand within a cycle", "units/time/time", 8),
        Parameter("production_rate", "P", "Output while making or reworking", "units/time", 500, allowed=POSITIVE),
        Parameter("defect_fraction", "x", "Share of output that is defective", "", 0.25, allowed=FRACTION),
        Parameter("scrap_share", "θ", "Share of defective units that is scrapped", "", 0.06, allowed=SHARE),
        Parameter("setup_cost", "A", "Cost of one setup", "money", 100),
        Parameter("holding_cost", "C_h", "Cost of keeping a unit, good or defective", "money/unit/time", 3),
        Parameter("unit_cost", "C_p", "Cost of making a unit", "money/unit", 100),
        Parameter("rework_cost", "C_r", "Cost of reworking a unit", "money/unit", 15),
        Parameter("disposal_cost", "C_d", "Cost of scrapping a unit", "money/unit", 0.45),
        Parameter("screening_cost", "C_q", "Cost of screening a unit", "money/unit", 0.5),
    ),
    objective=Objective("minimize", ("setup", "holding", "production", "rework", "disposal", "screening")),
    outputs=Outputs(
        (
            *COMMON_QUANTITIES,
            Quantity("rework_time", "Length of the rework run, t_2 − t_1", "time"),
            Quantity("defective_quantity", "Defective units per run", "units"),
            Quantity("scrap_quantity", "Scrapped units per run", "units"),
        ),
        constraints={
            "good_stock": "Good stock is 0 or more when the run ends",
            "rework_in_cycle": "Rework ends within the cycle, t_2 ≤ T",
        },
        decisions=(("run_time", "lot_size", "cycle_time"),),
    ),
    assumptions=(
        Assumption(
            "output_exceeds_demand",
            lambda p: (p.demand_rate, p.production_rate * (1 - p.defect_fraction)),
            lambda p: "good output does not exceed demand (the paper's assumption 2); production_rate must "
            f"exceed {p.demand_rate / (1 - p.defect_fraction):.6g}",
            strict=True,
        ),
        Assumption(
            "growth_is_below_demand",
            lambda p: (p.demand_growth, p.demand_rate),
            lambda p: f"the paper's assumption 4 asks for a demand_growth below {p.demand_rate:.6g}. That "
            "depends on the unit of time, and the plan does not rest on it",
            consequence="warning",
            strict=True,
        ),
    ),
    formulations=(
        Formulation("paper", "NLP in t_1 alone (Eqs. 9 and 25)", programs.paper, hints=programs.hints),
        Formulation("full-space", "NLP in t_1, t_2 and T, with the integrals of Eqs. 22 and 24",
                    programs.full_space, hints=programs.hints),
    ),
    published_fault="Eq. 25 is right, so the variants coincide, but the printed optima do not minimise it",
    closed_form=ClosedForm(
        closed_form.best, closed_form.evaluate, closed_form.guess, "root of the first-order condition"
    ),
    simulation=Simulation(cycle.simulate),
    advise=closed_form.advise,
)  # fmt: skip
