"""The economic lot scheduling problem with scrap: a product may run several times per repeat."""

import math

import numpy as np

from formulations.core.model import (
    COMMON_QUANTITIES,
    Assumption,
    ClosedForm,
    Model,
    Objective,
    Outputs,
    Quantity,
    Simulation,
)
from formulations.core.parameters import CHANGEOVERS, POSITIVE_OR_UNLIMITED, Parameter
from formulations.models import reorder_point
from formulations.models.lot_schedule import bound, cycle, programs, search, setups
from formulations.models.scrap_capacity import plant

MODEL = Model(
    name="lot-schedule",
    title="A machine schedule in which some products run more often",
    source="Beyond the papers",
    own_parameters=(
        *plant.PRODUCT_PARAMETERS,
        CHANGEOVERS,
        Parameter("backorder_cost", "", "Not used: this model plans no shortages", "money/unit/time",
                  default=math.inf, allowed=POSITIVE_OR_UNLIMITED, absent="none", decidable=False, is_ignored=True),
        Parameter("cycle_setup_cost", "", "Not used: there is no common cycle", "money",
                  default=0.0, plant_wide=True, decidable=False, is_ignored=True),
    ),
    objective=Objective("minimize", ("setup", "holding", "production", "disposal")),
    outputs=Outputs(
        (
            *COMMON_QUANTITIES,
            Quantity("runs", "Runs per repeat; lot_size, run_time and cycle_time are their means", "", whole=True),
        ),
        values=(Quantity("repeat_length", "Time until the schedule repeats", "time"), plant.UTILISATION),
        constraints={
            "capacity": "Runs and setups fit the machine's time",
            "lot_at_least": "The mean lot, like each, is min_lot or more",
            "lot_at_most": "The mean lot, like each, is max_lot or less",
        },
        decisions=(("cycle_time", "lot_size", "run_time"), ("runs",), ("repeat_length",)),
        details=cycle.DETAILS,
        describe=cycle.describe,
    ),
    assumptions=(
        *plant.ASSUMPTIONS,
        bound.LARGEST_LOTS_FIT,
        Assumption(
            "no_packs", lambda p: (p.lot_multiple, 0.0),
            lambda p: "The repeat is planned and costed without packs. lot_multiple rounds only the lots of a dated "
            "work list.",
            consequence="warning", plant_wide=True,
        ),
        Assumption(
            "no_shortages", lambda p: (np.isfinite(p.backorder_cost), 0.0),
            lambda p: "backorder_cost is not used: lot-schedule plans no shortages.",
            consequence="warning", plant_wide=True,
        ),
        Assumption(
            "no_common_setup", lambda p: (p.cycle_setup_cost, 0.0),
            lambda p: "cycle_setup_cost is not used: lot-schedule has no common cycle. Share it out as setup_cost.",
            consequence="warning", plant_wide=True,
        ),
    ),
    shares_machine=True,
    lots_vary=True,
    prepare=setups.prepare,
    formulations=(programs.SEARCH, programs.SEQUENCE, programs.POWER_OF_TWO),
    closed_form=ClosedForm(bound.best, bound.evaluate, bound.best, "lower bound from independent cycles"),
    simulation=Simulation(cycle.simulate, cycle.simulate_lot),
    search=search.search,
    options=(reorder_point.option(),),
)  # fmt: skip
