"""A model of your own: the first units of each run are scrap while the machine warms up.

python solve.py new warm-up --extend examples/own_model.py --output warm-up.toml
python solve.py warm-up.toml --extend examples/own_model.py
"""

import numpy as np

from formulations.modelling import (
    POSITIVE,
    Assumption,
    Cycle,
    Formulation,
    Model,
    Parameter,
    Plan,
    Stock,
    decision,
    expressions,
)


def program(m, rows):
    """The Pyomo program. Each row `p` holds a product's parameters, and a start for each quantity."""
    decision(m, "cycle_time", rows, lambda p: p.start_cycle_time)

    def named(product, p):
        cycle = m.cycle_time[product]
        lot_size = p.demand_rate * cycle + p.warm_up_scrap
        peak = p.demand_rate * (1 - p.demand_rate / p.production_rate) * cycle
        return {
            "lot_size": lot_size,
            "run_time": lot_size / p.production_rate,
            "peak_inventory": peak,
            "setup": p.setup_cost / cycle,
            "holding": p.holding_cost * peak / 2,
            "production": p.unit_cost * p.demand_rate + p.unit_cost * p.warm_up_scrap / cycle,
        }

    expressions(m, rows, named)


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
    name="warm-up",
    title="The first units of each run are scrap",
    source="An example",
    sense="minimize",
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
    formulations=(Formulation("cycle", "NLP in the cycle", program, convex=True),),
    best=best,
    evaluate=evaluate,
    guess=lambda p: {"cycle_time": np.sqrt(p.setup_cost / (p.holding_cost * p.demand_rate))},
    simulate=simulate,
)
