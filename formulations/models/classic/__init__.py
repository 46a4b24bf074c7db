"""The textbook economic production quantity, and the smallest example of how a model is written."""

import math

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
from formulations.core.parameters import POSITIVE, POSITIVE_OR_UNLIMITED, Parameter
from formulations.models import reorder_point
from formulations.models.classic import closed_form, cycle, options, programs

MODEL = Model(
    name="classic",
    title="The textbook EPQ, with optional backorders",
    source="Textbook",
    own_parameters=(
        Parameter("demand_rate", "D", "Demand", "units/time", 1300, allowed=POSITIVE),
        Parameter("production_rate", "P", "Output while the machine runs", "units/time", 1700,
                  default=math.inf, allowed=POSITIVE_OR_UNLIMITED, absent="unlimited"),
        Parameter("setup_cost", "A", "Cost of one setup", "money", 8),
        Parameter("holding_cost", "h", "Cost of keeping a unit in stock", "money/unit/time", 0.225),
        Parameter("backorder_cost", "b", "Cost of owing a unit", "money/unit/time",
                  default=math.inf, allowed=POSITIVE_OR_UNLIMITED, absent="no backorders"),
        Parameter("unit_cost", "c", "Cost of making a unit", "money/unit", default=0.0),
    ),
    objective=Objective(
        "minimize", ("setup", "holding", "backorder", "production"), tradeoff=("setup", "holding", "safety")
    ),
    outputs=Outputs(
        (*COMMON_QUANTITIES, Quantity("max_backorder", "Most units owed to customers", "units")),
        constraints={"peak_stock": "Peak stock is 0 or more"},
        decisions=(("lot_size", "cycle_time", "run_time"), ("max_backorder", "peak_inventory")),
        is_idle_decision=options.is_idle_decision,
    ),
    assumptions=(
        Assumption(
            "output_exceeds_demand",
            lambda p: (p.demand_rate, p.production_rate),
            lambda p: f"the machine is loaded to {p.demand_rate / p.production_rate:.0%}; "
            f"production_rate must exceed {p.demand_rate:.6g}",
            strict=True,
        ),
    ),
    formulations=(
        Formulation("lot", "NLP in the lot size and the backorder level", programs.lot, convex=True,
                    hints=programs.hints),
    ),
    numerics=Numerics(closed_form.backorder_switch, switches=("backorders",)),
    closed_form=ClosedForm(closed_form.best, closed_form.evaluate, closed_form.guess),
    simulation=Simulation(cycle.simulate, service=cycle.meet_demand),
    options=(reorder_point.option(), options.SAFETY_STOCK, options.DISCOUNTS),
)  # fmt: skip
