"""classic with packs and one space limit, as a careful user would script it in Pyomo for HiGHS.

Each product has a binary per pack count, from a third of its free optimum up to that optimum, which a limit on space
never exceeds. Usage: plain_packs.py TABLE SPACE GAP
"""

import json
import math
import sys

import pandas as pd
import pyomo.environ as pyo

rows = list(pd.read_csv(sys.argv[1]).itertuples())
free = [math.sqrt(2 * row.setup_cost * row.demand_rate / row.holding_cost) / row.lot_multiple for row in rows]
lots = [
    [row.lot_multiple * count for count in range(max(1, int(most / 3)), math.ceil(most) + 1)]
    for row, most in zip(rows, free, strict=True)
]
choices = [(j, lot) for j, own in enumerate(lots) for lot in own]
m = pyo.ConcreteModel()
m.chosen = pyo.Var(choices, domain=pyo.Binary)
m.one = pyo.Constraint(range(len(rows)), rule=lambda m, j: sum(m.chosen[j, lot] for lot in lots[j]) == 1)
m.space = pyo.Constraint(
    expr=sum(rows[j].footprint * lot * m.chosen[j, lot] for j, lot in choices) <= float(sys.argv[2])
)
m.cost = pyo.Objective(
    expr=sum(
        (rows[j].setup_cost * rows[j].demand_rate / lot + rows[j].holding_cost * lot / 2) * m.chosen[j, lot]
        for j, lot in choices
    )
)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": float(sys.argv[3])}))
print(json.dumps({"objective": pyo.value(m.cost)}))
