"""A model of your own: the first units of each run are scrap while the machine warms up.

python solve.py new warm-up --extend examples/own_model.py --output warm-up.toml
python solve.py warm-up.toml --extend examples/own_model.py
"""

import pyomo.environ as pyo

from formulations.modelling import POSITIVE, Model, Parameter


def program(m):
    m.cycle_time = pyo.Var(m.products, domain=pyo.PositiveReals)

    @m.Expression(m.products, doc="Units started per run")
    def lot_size(m, j):
        return m.demand_rate[j] * m.cycle_time[j] + m.warm_up_scrap[j]

    @m.Expression(m.products, doc="Setups, units and stock, per unit of time")
    def cost(m, j):
        per_run = m.setup_cost[j] + m.unit_cost[j] * m.lot_size[j]
        return per_run / m.cycle_time[j] + m.holding_cost[j] * m.demand_rate[j] * m.cycle_time[j] / 2


PARAMETERS = (
    Parameter("demand_rate", "D", "Demand", "units/time", example=5000, allowed=POSITIVE),
    Parameter("setup_cost", "A", "Cost of one setup", "money", example=100),
    Parameter("holding_cost", "h", "Cost of keeping a unit", "money/unit/time", example=2),
    Parameter("unit_cost", "c", "Cost of making a unit", "money/unit", example=8),
    Parameter("warm_up_scrap", "w", "Units scrapped at the start of a run", "units", example=25),
)
MODEL = Model("warm-up", own_parameters=PARAMETERS, program=program)
