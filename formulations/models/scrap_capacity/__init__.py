"""Taleizadeh, Najafi and Niaki (2010): products with scrap share one machine and one cycle."""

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
from formulations.core.parameters import POSITIVE_OR_UNLIMITED, Parameter, Range
from formulations.models import reorder_point
from formulations.models.classic.closed_form import backorder_switch, has_no_backorders
from formulations.models.scrap_capacity import closed_form, cycle, options, plant, programs, schedule, service_level

MODEL = Model(
    name="scrap-capacity",
    title="Products with scrap share one machine and one cycle",
    source="Taleizadeh, Najafi and Niaki (2010)",
    own_parameters=(
        *plant.PRODUCT_PARAMETERS,
        Parameter("backorder_cost", "C^b", "Cost of owing a unit", "money/unit/time", 10,
                  default=math.inf, allowed=POSITIVE_OR_UNLIMITED, absent="no backorders"),
        Parameter("cycle_setup_cost", "A", "Setup cost of one cycle, for the whole plant", "money", 450,
                  default=0.0, plant_wide=True),
        Parameter("capacity_service_level", "", "Probability with which a cycle must fit the machine", "",
                  default=math.nan, allowed=Range("between 0 and 1", high=1.0, includes_low=False),
                  absent="means alone", plant_wide=True, decidable=False),
    ),
    objective=Objective(
        "minimize", ("setup", "holding", "backorder", "production", "disposal"), tradeoff=("setup", "holding", "safety")
    ),
    outputs=Outputs(
        (*COMMON_QUANTITIES, Quantity("max_backorder", "Most units owed to customers", "units")),
        values=(
            Quantity("cycle_time", "The common cycle", "time", symbol="T"),
            Quantity("min_cycle_time", "Shortest cycle that fits the machine", "time"),
            plant.UTILISATION,
        ),
        constraints={"capacity": "Runs and setups fit the cycle (Eq. 29)", "peak_stock": "Peak stock is 0 or more"},
        decisions=(("cycle_time", "lot_size", "run_time"), ("max_backorder", "peak_inventory")),
        is_idle_decision=has_no_backorders,
        describe=schedule.describe,
    ),
    assumptions=(
        *plant.ASSUMPTIONS,
        Assumption("service_level", service_level.sides, service_level.explain, plant_wide=True, implied=True),
    ),
    shares_machine=True,
    formulations=(
        Formulation("paper", "The paper's NLP in T and B (Eq. 31)", programs.paper, convex=True,
                    hints=programs.hints, sums=programs.SUMS),
        Formulation("full-space", "NLP with phase times and stock balances (Eqs. 1-7)", programs.full_space,
                    convex=True, hints=programs.hints, sums=programs.SUMS),
        Formulation("cone", "Linear cost over rotated second-order cones", programs.cone, convex=True,
                    hints=programs.hints, sums=programs.SUMS),
        Formulation("reduced", "NLP in T alone, with B from Eq. 38b", programs.reduced, convex=True,
                    eliminates=("max_backorder", "peak_inventory", "holding", "backorder"),
                    hints=programs.hints, sums=programs.SUMS),
    ),
    published_fault="Eqs. 19, 28 and 35 drop the scrap rate from the cost of holding scrap",
    prepare=lambda p: {"product_count": float(p.count), **service_level.prepare(p)},
    numerics=Numerics(backorder_switch, switches=("backorders",)),
    closed_form=ClosedForm(closed_form.best, closed_form.evaluate, closed_form.guess),
    simulation=Simulation(cycle.simulate, cycle.simulate_lot, cycle.meet_demand),
    advise=plant.advise_schedule,
    options=(reorder_point.option(), options.SAFETY_STOCK, options.REWORK),
)  # fmt: skip
