"""Capacitated lot sizing with setup times and scrap: lots for a demand that changes from period to period."""

import math
from functools import partial

import numpy as np

from formulations.core.horizon import Periods
from formulations.core.model import (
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
from formulations.core.parameters import FRACTION, MACHINE, POSITIVE, POSITIVE_OR_UNLIMITED, Parameter
from formulations.models.master_plan import matrix, needs, programs, replay, shortfall, wagner_whitin

_linear = partial(Formulation, convex=True, tabulates=True, hints=programs.hints)

MODEL = Model(
    name="master-plan",
    title="Lots for a demand that changes from period to period",
    source="Beyond the papers",
    own_parameters=(
        Parameter("demand", "d", "Demand in each period", "units", (120, 80, 200, 340, 260, 90), by_period=True),
        Parameter("production_rate", "P", "Output while the machine runs, scrap included", "units/time", 900,
                  default=math.inf, allowed=POSITIVE_OR_UNLIMITED, absent="unlimited"),
        Parameter("setup_time", "", "Machine time of one setup", "time", 0.05, default=0.0),
        Parameter("setup_cost", "", "Cost of one setup", "money", 400, by_period=True),
        Parameter("holding_cost", "", "Cost of keeping a good unit", "money/unit/time", 1.5, by_period=True),
        Parameter("unit_cost", "", "Cost of starting a unit", "money/unit", default=0.0, by_period=True),
        Parameter("disposal_cost", "", "Cost of scrapping a unit", "money/unit", default=0.0),
        Parameter("defect_fraction", "X", "Share of output that is scrap", "", 0.04, default=0.0,
                  allowed=FRACTION, random=True),
        Parameter("stock_on_hand", "", "Good units in stock before the first period", "units", default=0.0),
        Parameter("safety_stock", "", "Least stock at the end of every period", "units", default=0.0),
        Parameter("backorder_cost", "", "Cost of owing a unit", "money/unit/time",
                  default=math.inf, allowed=POSITIVE_OR_UNLIMITED, absent="no backlog"),
        MACHINE,
        Parameter("period_length", "", "Length of one period", "time", default=1.0, allowed=POSITIVE, plant_wide=True),
        Parameter("available_time", "", "Each machine's regular time in a period", "time", default=math.nan,
                  absent="period_length", default_from="period_length", plant_wide=True, by_period=True),
        Parameter("max_overtime", "", "Most overtime of each machine in a period", "time", default=0.0,
                  plant_wide=True, by_period=True),
        Parameter("overtime_cost", "", "Cost of overtime", "money/time", default=0.0, plant_wide=True),
    ),
    objective=Objective(
        "minimize", ("setup", "holding", "backorder", "production", "disposal", "overtime"),
        tradeoff=("setup", "holding", "backorder", "overtime"),
    ),
    outputs=Outputs(
        (
            Quantity("lot_size", "Units started, defective ones included", "units", by_period=True),
            Quantity("closing_stock", "Good units in stock at the end of the period", "units", by_period=True),
            Quantity("backlog", "Units owed at the end of the period", "units", by_period=True),
            Quantity("runs", "Runs, of which a period has at most one", "", whole=True, by_period=True),
            Quantity("run_time", "Length of the run", "time", by_period=True),
            Quantity("peak_inventory", "Most good units in stock at the end of a period", "units"),
        ),
        decisions=(("lot_size",),),
        describe=replay.describe,
    ),
    assumptions=(
        Assumption(
            "stock_or_backlog", lambda p: (p.safety_stock * np.isfinite(p.backorder_cost), 0.0),
            lambda p: "a safety_stock is kept in every period, and a backorder_cost lets the stock run out; "
            "give one of them",
            consequence="input",
        ),
        Assumption(
            "overtime_is_paid", lambda p: (p.max_overtime.any(axis=1) & (p.overtime_cost == 0), 0.0),
            lambda p: "overtime is free, since no overtime_cost is given.", consequence="warning", plant_wide=True,
        ),
    ),
    shares_machine=True,
    lots_vary=True,
    formulations=(
        _linear("stock-balance", "MILP in lots and stocks, with a big M", programs.stock_balance),
        _linear("facility-location", "MILP that also says which run serves which period", programs.facility_location),
        _linear("shortest-path", "MILP that also has a path of runs; no backlog", programs.shortest_path),
    ),
    numerics=Numerics(needs.for_programs),
    closed_form=ClosedForm(
        wagner_whitin.best, wagner_whitin.evaluate, wagner_whitin.lot_for_lot, "Wagner-Whitin recursion",
        is_attainable=wagner_whitin.is_attainable,
    ),
    simulation=Simulation(replay.simulate, replay.simulate_lots),
    advise=replay.advise,
    periods=Periods(matrix.Matrix, shortfall.shortfall, matrix.overload, shortfall.obstacles),
)  # fmt: skip
