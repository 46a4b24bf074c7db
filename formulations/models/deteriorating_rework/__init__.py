"""Jawla and Singh (2016): n production runs and one rework run, with stock that decays."""

from formulations.core.model import (
    COMMON_QUANTITIES,
    Assumption,
    ClosedForm,
    Formulation,
    Model,
    Numerics,
    Objective,
    Outputs,
    Quantity,
    Simulation,
)
from formulations.core.parameters import FRACTION, POSITIVE, Parameter, Range
from formulations.models import reorder_point
from formulations.models.deteriorating_rework import closed_form, cycle, programs
from formulations.models.deteriorating_rework.rates import demand


def _decay_is_not_negative(name: str, spend: str) -> Assumption:
    return Assumption(
        name,
        lambda p: (p.preservation_effect * getattr(p, spend), p.deterioration_rate * (1 + 1e-12)),
        lambda p: (
            f"preservation makes the decay rate negative; {spend} must be at most "
            f"{p.deterioration_rate / p.preservation_effect:.6g}"
        ),
    )


MODEL = Model(
    name="deteriorating-rework",
    title="Several runs and one rework run, with stock that decays",
    source="Jawla and Singh (2016)",
    own_parameters=(
        Parameter("demand_scale", "a", "Demand at a price of 1", "units/time", 80, allowed=POSITIVE),
        Parameter("price_elasticity", "b", "Demand is a · price^(−b)", "", 0.2),
        Parameter("price", "s", "Price of a unit", "money/unit", 350, allowed=POSITIVE),
        Parameter("production_rate", "p", "Output while the machine runs", "units/time", 40, allowed=POSITIVE),
        Parameter("rework_rate", "p_r", "Speed of rework", "units/time", 25, allowed=POSITIVE),
        Parameter("defect_fraction", "1 − α", "Share of output that is defective", "", 0.2, allowed=FRACTION),
        Parameter("deterioration_rate", "θ", "Decay rate without preservation", "1/time", 0.04),
        Parameter("material_cost", "M", "Material in the unit cost M + G/p + H·p", "money/unit", 2),
        Parameter("labour_cost", "G", "Labour and energy in the unit cost", "money/time", 3),
        Parameter("tooling_cost", "H", "Tool wear in the unit cost", "money*time/unit/unit", 4),
        Parameter("setup_cost", "C_p", "Cost of one production setup", "money", 20),
        Parameter("rework_setup_cost", "C_R", "Cost of the rework setup", "money", 8),
        Parameter("deterioration_cost", "C_d", "Cost of a decayed unit", "money/unit", 8),
        Parameter("holding_cost", "h_s", "Cost of keeping a good unit", "money/unit/time", 3),
        Parameter("rework_holding_cost", "h_R", "Cost of keeping a defective unit", "money/unit/time", 2),
        Parameter("holding_cost_growth", "γ", "Growth of both holding costs within a phase",
                  "money/unit/time/time", default=0.0),
        Parameter("preservation_spend", "ξ_s", "Spend on preserving good stock", "money/time", 50, default=0.0),
        Parameter("rework_preservation_spend", "ξ_R", "Spend on preserving defective stock", "money/time", 40,
                  default=0.0),
        Parameter("preservation_effect", "ω(ξ)/ξ", "Fall of the decay rate per unit of spend", "1/money", 0.0004,
                  default=0.0),
        Parameter("setup_learning_cost", "C_pL", "Setup cost that learning removes", "money", default=0.0),
        Parameter("rework_setup_learning_cost", "C_RL", "Rework setup cost that learning removes", "money",
                  default=0.0),
        Parameter("deterioration_learning_cost", "C_dL", "Decay cost that learning removes", "money/unit",
                  default=0.0),
        Parameter("cycle_number", "k", "How many cycles of learning", "", default=1.0,
                  allowed=Range("1 or more", low=1)),
        Parameter("learning_exponent", "l", "Learning divides those costs by k^l", "", default=0.0),
        Parameter("discount_rate", "R", "Continuous discount rate", "1/time", 0.001, default=0.0),
        Parameter("max_setups", "", "Most production runs per cycle", "", default=20.0,
                  allowed=Range("a whole number from 1 to 1000", 1, 1000, includes_high=True, whole=True)),
    ),
    objective=Objective(
        "maximize", ("sales", "setup", "holding", "production", "deterioration", "preservation"), revenues=("sales",)
    ),
    outputs=Outputs(
        (
            *COMMON_QUANTITIES,
            Quantity("setups", "Production runs per cycle, n", "", whole=True, symbol="n"),
            Quantity("idle_time", "Pause after each production run, T_2", "time"),
            Quantity("rework_time", "Length of the rework run, T_3", "time"),
            Quantity("rework_idle_time", "Pause after the rework run, T_4", "time"),
        ),
        decisions=(("run_time", "lot_size", "cycle_time", "idle_time"), ("setups",)),
    ),
    assumptions=(
        Assumption(
            "output_exceeds_demand",
            lambda p: (demand(p), p.production_rate * (1 - p.defect_fraction)),
            lambda p: f"good output does not exceed the demand of {demand(p):.6g}; production_rate must "
            f"exceed {demand(p) / (1 - p.defect_fraction):.6g}",
            strict=True,
        ),
        Assumption(
            "rework_meets_demand",
            lambda p: (demand(p), p.rework_rate),
            lambda p: f"rework is slower than demand, so stock runs out; rework_rate must be {demand(p):.6g} or more",
        ),
        _decay_is_not_negative("good_stock_decays", "preservation_spend"),
        _decay_is_not_negative("defective_stock_decays", "rework_preservation_spend"),
    ),
    formulations=(
        Formulation("closed-sums", "MINLP with Eqs. 28-30, and the sums over runs in closed form",
                    programs.closed_sums, hints=programs.hints),
        Formulation("disjunctive", "MINLP with a binary for each n, and the sums written out",
                    programs.disjunctive, hints=programs.hints),
    ),
    published_fault="Eq. 27 charges production for one run of the n, restarts the discounting in each phase, "
    "and leaves out preservation and the decay of defective stock",
    numerics=Numerics(closed_form.numerics, switches=("doublings", "holding_grows", "max_setups")),
    closed_form=ClosedForm(
        closed_form.best, closed_form.evaluate, closed_form.guess, "enumeration of n with a line search"
    ),
    simulation=Simulation(cycle.simulate),
    advise=closed_form.advise,
    options=(reorder_point.option(lambda p: p("demand_scale") * p("price") ** -p("price_elasticity")),),
)  # fmt: skip
