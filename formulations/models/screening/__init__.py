"""Öztürk (2019): each lot is screened, and its defective units are sold (Model 1) or reworked (Model 2)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from formulations.core.data import Columns, Data
from formulations.core.model import (
    COMMON_QUANTITIES,
    ClosedForm,
    Formulation,
    Model,
    Numerics,
    Objective,
    Outputs,
    Plan,
    Quantity,
    Simulation,
)
from formulations.core.parameters import FRACTION, POSITIVE, POSITIVE_OR_UNLIMITED, Parameter
from formulations.models import reorder_point
from formulations.models.screening import closed_form, conditions, cycle, moments, programs

SHARED = (
    Parameter("demand_rate", "β", "Demand", "units/time", 1200, allowed=POSITIVE),
    Parameter("production_rate", "α", "Output while the machine runs", "units/time", 1600, allowed=POSITIVE),
    Parameter("screening_rate", "x", "Speed of screening after the run", "units/time", 175200, allowed=POSITIVE),
    Parameter("defect_fraction", "P", "Share of a lot that is defective", "", "uniform(0, 0.1)",
              allowed=FRACTION, random=True),
    Parameter("setup_cost", "K", "Cost of one setup", "money", 1500),
    Parameter("unit_cost", "c_p", "Cost of making a unit", "money/unit", 104),
    Parameter("holding_cost", "h", "Cost of keeping a unit", "money/unit/time", 20),
    Parameter("screening_cost_during", "d_1", "Cost of screening a unit during the run", "money/unit", 0.6),
    Parameter("screening_cost_after", "d_2", "Cost of screening a unit after the run", "money/unit", 0.5),
    Parameter("price", "s", "Price of a good unit", "money/unit", 200),
)  # fmt: skip
# In Model 1, a lot without a production_rate is bought, and arrives at once.
BOUGHT: dict[str, dict[str, Any]] = {
    "production_rate": {"default": math.inf, "allowed": POSITIVE_OR_UNLIMITED, "absent": "a bought lot"},
    "screening_cost_during": {"default": 0.0, "needed_with": "production_rate"},
}
DEFECTIVE = Quantity("defective_quantity", "Defective units in a mean lot", "units")
DECISIONS = (("lot_size", "run_time", "cycle_time", "peak_inventory"),)


def _formulations(moment_form: Callable[..., None], scenario_form: Callable[..., None]) -> tuple[Formulation, ...]:
    return (
        Formulation("moments", "NLP in y, with moments of P", moment_form, convex=True, hints=programs.hints),
        Formulation("scenarios", "NLP with phase times and stock levels per quadrature node", scenario_form,
                    convex=True, hints=programs.hints),
    )  # fmt: skip


def _closed_form(evaluate: Callable[[Data, Columns], Plan]) -> ClosedForm:
    return ClosedForm(partial(closed_form.completed_square, evaluate), evaluate, closed_form.guess)


SALVAGE = Model(
    name="screening-salvage",
    title="Lots are screened, and defective units sold as one batch",
    source="Öztürk (2019), Model 1",
    own_parameters=(
        *(replace(own, **BOUGHT.get(own.name, {})) for own in SHARED),
        Parameter("salvage_price", "v", "Price of a defective unit", "money/unit", 80),
    ),
    objective=Objective(
        "maximize", ("sales", "salvage", "setup", "holding", "production", "screening"), revenues=("sales", "salvage")
    ),
    outputs=Outputs((*COMMON_QUANTITIES, DEFECTIVE), decisions=DECISIONS),
    assumptions=conditions.SHARED,
    formulations=_formulations(programs.salvage_moments, programs.salvage_scenarios),
    published_fault="Eq. 2 multiplies two expectations where Eq. 1 needs the expectation of their product",
    prepare=moments.prepare,
    numerics=Numerics(switches=("scenario_count",)),
    closed_form=_closed_form(closed_form.evaluate_salvage),
    simulation=Simulation(partial(cycle.expected_cycle, cycle.salvage_lot), cycle.salvage_lot),
    advise=lambda p, plan: conditions.advise(p, reworks=False),
    options=(reorder_point.option(),),
)

REWORK = replace(
    SALVAGE,
    name="screening-rework",
    title="Lots are screened, and defective units reworked",
    source="Öztürk (2019), Model 2",
    own_parameters=(
        *SHARED,
        Parameter("rework_rate", "α_1", "Speed of rework", "units/time", 600, allowed=POSITIVE),
        Parameter("rework_cost", "c_r", "Cost of reworking a unit", "money/unit", 8),
        Parameter("rework_holding_cost", "h_1", "Cost of keeping a defective unit during rework",
                  "money/unit/time", 22),
    ),
    objective=Objective("maximize", ("sales", "setup", "holding", "production", "screening", "rework"), ("sales",)),
    outputs=Outputs(
        (*COMMON_QUANTITIES, DEFECTIVE, Quantity("rework_time", "Length of a mean lot's rework", "time")),
        decisions=DECISIONS,
    ),
    assumptions=conditions.SHARED + conditions.REWORK,
    formulations=_formulations(programs.rework_moments, programs.rework_scenarios),
    published_fault="The holding cost of Eq. 5 does not follow from the paper's stock curves",
    closed_form=_closed_form(closed_form.evaluate_rework),
    simulation=Simulation(partial(cycle.expected_cycle, cycle.rework_lot), cycle.rework_lot),
    advise=lambda p, plan: conditions.advise(p, reworks=True),
)  # fmt: skip
