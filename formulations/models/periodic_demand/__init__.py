"""Sadeghi (2019): demand in equal batches, and a yield that decays during a run."""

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
from formulations.core.parameters import FINITE, POSITIVE, SHARE, Parameter
from formulations.models.periodic_demand import closed_form, cycle, programs

MODEL = Model(
    name="periodic-demand",
    title="Demand in equal batches, and a yield that decays during a run",
    source="Sadeghi (2019)",
    own_parameters=(
        Parameter("period_demand", "D", "Demand of one period", "units", 40, allowed=POSITIVE),
        Parameter("period_length", "t_d", "Time between two deliveries", "time", 7 / 365, allowed=POSITIVE),
        Parameter("production_rate", "η", "Output while the machine runs", "units/time", 3500, allowed=POSITIVE),
        Parameter("reliability_decay", "λ", "Rate at which the yield decays during a run", "1/time", 0.05),
        Parameter("rework_share", "α", "Share of defective units that is reworked", "", 0.8, allowed=SHARE),
        Parameter("rework_cost", "φ", "Cost of reworking a unit", "money/unit", 40),
        Parameter("holding_cost", "h", "Cost of keeping a good unit", "money/unit/time", 50),
        Parameter("setup_cost", "A", "Cost of one setup", "money", 1000),
        Parameter("price", "υ", "Price of a good or reworked unit", "money/unit", 350),
        Parameter("salvage_price", "υ_1", "Price of a defective unit", "money/unit", 30),
        Parameter("unit_cost", "P_0", "Cost of making a unit", "money/unit", 50),
        Parameter("material_cost_base", "R_1", "Fixed part of the material cost (Eq. 1)", "money", 100),
        Parameter("material_cost_scale", "R_2", "Part of the material cost that varies with λ", "money", 50),
        Parameter("material_cost_exponent", "R_3", "Factor of λ in the material cost's exponent", "time", 10,
                  allowed=FINITE),
        Parameter("operating_cost_limit", "C_1", "Operating cost of a worn machine (Eq. 2)", "money", 200),
        Parameter("operating_cost_saving", "C_2", "What a fresh machine saves of that", "money", 40),
    ),
    objective=Objective(
        "maximize", ("sales", "salvage", "setup", "holding", "production", "rework"), revenues=("sales", "salvage")
    ),
    outputs=Outputs(
        (
            *COMMON_QUANTITIES,
            Quantity("periods", "Periods that one run covers, K", "", whole=True, symbol="K"),
            Quantity("order_quantity", "Good units per run, K·D", "units"),
        ),
        constraints={"capacity": "The run ends within the cycle, t_p ≤ K·t_d"},
        decisions=(("periods", "order_quantity", "cycle_time", "lot_size", "run_time"),),
    ),
    assumptions=(
        Assumption(
            "material_cost_is_finite",
            lambda p: (p.reliability_decay * p.material_cost_exponent, 200.0),
            lambda p: "material_cost_exponent times reliability_decay makes the material cost astronomical; "
            f"material_cost_exponent must be below {200 / p.reliability_decay:.6g}",
            consequence="input",
        ),
        Assumption(
            "one_period_fits",
            lambda p: (closed_form.rate_needed(p), p.production_rate),
            lambda p: f"the machine is loaded to {closed_form.rate_needed(p) / p.production_rate:.0%} of its "
            f"capacity even with one period per run; production_rate must be {closed_form.rate_needed(p):.6g} "
            "or more",
            implied=True,
        ),
        Assumption(
            "operating_cost_is_positive",
            lambda p: (p.operating_cost_saving, p.operating_cost_limit),
            lambda p: "a fresh machine has a negative operating cost (Eq. 2); operating_cost_saving should "
            f"be at most {p.operating_cost_limit:.6g}",
            consequence="warning",
        ),
        Assumption(
            "salvage_is_below_cost",
            lambda p: (p.salvage_price, p.unit_cost),
            lambda p: "the paper assumes that a defective unit sells below its cost; salvage_price should "
            f"be at most {p.unit_cost:.6g}",
            consequence="warning",
        ),
    ),
    formulations=(
        Formulation("paper", "MINLP in K alone (Eq. 14)", programs.paper, hints=programs.hints),
        Formulation("full-space", "MINLP in K and t_p, tied by the stock balance", programs.full_space,
                    hints=programs.hints),
        Formulation("pick-one", "MILP with a binary for each K", programs.pick_one, tabulates=True,
                    hints=programs.hints),
        Formulation("taylor", "The paper's Taylor approximation (Eq. 17), for a whole K", programs.taylor,
                    exact=False, hints=programs.hints),
    ),
    published_fault="Eq. 9 drops the production rate from the operating cost's C_2 term",
    numerics=Numerics(closed_form.numerics, switches=("decays", "decays_slowly")),
    closed_form=ClosedForm(closed_form.best, closed_form.evaluate, closed_form.guess, "enumeration of K"),
    simulation=Simulation(cycle.simulate),
    advise=closed_form.advise,
)  # fmt: skip
