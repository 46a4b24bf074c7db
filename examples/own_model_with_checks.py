"""A model of your own with its checks. The first units of each run are scrap while the machine warms up.

python solve.py new checked-warm-up --extend examples/own_model_with_checks.py --output warm-up.toml
python solve.py warm-up.toml --extend examples/own_model_with_checks.py
"""

import numpy as np
import pyomo.environ as pyo

from formulations.modelling import POSITIVE, Assumption, ClosedForm, Cycle, Model, Parameter, Plan, Simulation, Stock


def program(m):
    m.cycle_time = pyo.Var(m.products, domain=pyo.PositiveReals)

    @m.Expression(m.products, doc="Units started per run")
    def lot_size(m, j):
        return m.demand_rate[j] * m.cycle_time[j] + m.warm_up_scrap[j]

    @m.Expression(m.products, doc="Length of a run")
    def run_time(m, j):
        return m.lot_size[j] / m.production_rate[j]

    @m.Expression(m.products, doc="Most good units in stock")
    def peak_inventory(m, j):
        return m.demand_rate[j] * (1 - m.demand_rate[j] / m.production_rate[j]) * m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of the setups")
    def setup(m, j):
        return m.setup_cost[j] / m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of the mean stock")
    def holding(m, j):
        return m.holding_cost[j] * m.peak_inventory[j] / 2

    @m.Expression(m.products, doc="Cost of the units made, scrap included")
    def production(m, j):
        return m.unit_cost[j] * (m.demand_rate[j] + m.warm_up_scrap[j] / m.cycle_time[j])


def best(p):
    """The closed form. Here `p` holds an array per parameter."""
    per_run = p.setup_cost + p.unit_cost * p.warm_up_scrap
    return {
        "cycle_time": np.sqrt(2 * per_run / (p.holding_cost * p.demand_rate * (1 - p.demand_rate / p.production_rate)))
    }


def evaluate(p, decisions):
    cycle = decisions["cycle_time"]
    good = p.demand_rate * cycle
    made, peak = good + p.warm_up_scrap, good - p.demand_rate * good / p.production_rate
    return Plan(
        {"lot_size": made, "run_time": made / p.production_rate, "cycle_time": cycle, "peak_inventory": peak},
        {"setup": p.setup_cost / cycle, "holding": p.holding_cost * peak / 2, "production": p.unit_cost * made / cycle},
    )


def simulate(p, plan):
    """The flows of one cycle, from the first good unit on."""
    making = plan["run_time"] - p.warm_up_scrap / p.production_rate
    good = Stock()
    good.flow(making, p.production_rate - p.demand_rate)
    good.flow(plan["cycle_time"] - making, -p.demand_rate)
    return Cycle(
        length=good.time,
        amounts={
            "setup": p.setup_cost,
            "holding": p.holding_cost * good.area,
            "production": p.unit_cost * plan["lot_size"],
        },
        measured={"peak_inventory": good.peak},
        faults={"stock does not return to zero": good.level},
        stocks={"good": good},
        machine=[("run", 0.0, plan["run_time"])],
    )


MODEL = Model(
    name="checked-warm-up",
    title="The first units of each run are scrap",
    own_parameters=(
        Parameter("demand_rate", "D", "Demand", "units/time", example=5000, allowed=POSITIVE),
        Parameter(
            "production_rate", "P", "Output while the machine runs", "units/time", example=20000, allowed=POSITIVE
        ),
        Parameter("setup_cost", "A", "Cost of one setup", "money", example=100),
        Parameter("holding_cost", "h", "Cost of keeping a unit", "money/unit/time", example=2),
        Parameter("unit_cost", "c", "Cost of making a unit", "money/unit", example=8),
        Parameter("warm_up_scrap", "w", "Units scrapped at the start of a run", "units", example=25),
    ),
    terms=("setup", "holding", "production"),
    decisions=(("cycle_time", "lot_size", "run_time"),),
    assumptions=(
        Assumption(
            "output_exceeds_demand",
            lambda p: (p.demand_rate, p.production_rate),
            lambda p: f"production_rate must exceed {p.demand_rate:.6g}",
            strict=True,
        ),
    ),
    program=program,
    convex=True,
    closed_form=ClosedForm(best, evaluate),
    simulation=Simulation(simulate),
)
