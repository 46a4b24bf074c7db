"""A cap on the carbon that setups and storage emit, with permits to buy beyond it.

python solve.py data/taleizadeh-uniform.toml --variant corrected --extend examples/carbon_cap.py
"""

import pyomo.environ as pyo

PER_SETUP, PER_UNIT_OF_PEAK_STOCK = 40.0, 1.5
CAP, PERMIT_PRICE = 900.0, 0.8


def extend(model):
    model.permits = pyo.Var(domain=pyo.NonNegativeReals, initialize=100)
    # cycle_time is one number where products share a cycle, and one per product elsewhere.
    cycle = {j: model.cycle_time[j] if model.cycle_time.is_indexed() else model.cycle_time for j in model.products}
    emitted = sum(PER_SETUP / cycle[j] + PER_UNIT_OF_PEAK_STOCK * model.peak_inventory[j] for j in model.products)
    model.carbon = pyo.Constraint(expr=emitted - model.permits <= CAP)
    model.extra_costs["permits"] = PERMIT_PRICE * model.permits
