"""Two plants as blocks of one Pyomo model of your own, with a warehouse between them.

python examples/two_plants.py
"""

import pyomo.environ as pyo

import formulations
import formulations.solvers  # registers casadi_ipopt and casadi_bonmin with Pyomo

model = pyo.ConcreteModel()
model.north, model.south = pyo.Block(), pyo.Block()
formulations.build("taleizadeh-uniform", variant="corrected", block=model.north)
formulations.build("classic", block=model.south)

stock = sum(plant.peak_inventory[j] for plant in (model.north, model.south) for j in plant.products)
model.warehouse = pyo.Constraint(expr=stock <= 1200)
model.cost = pyo.Objective(expr=model.north.net_cost + model.south.net_cost)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

pyo.assert_optimal_termination(pyo.SolverFactory("casadi_ipopt").solve(model))
print(f"cost {pyo.value(model.cost):.2f}; one more unit of room is worth {-model.dual[model.warehouse]:.4f}")
