"""master-plan as a careful user would script it: the facility-location program in Pyomo, on HiGHS.

It takes what the instances of Trigeiro, Thomas and McClain have, and an opening stock. Machines are solved one after
another, and share the time that is left. Usage: plain_master_plan.py PROBLEM SECONDS
"""

import json
import sys
import time
import tomllib
from itertools import accumulate, pairwise
from pathlib import Path

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory


def build(products: list[dict]) -> pyo.ConcreteModel:
    periods, needed, constant = range(len(products[0]["demand"])), {}, 0.0
    for j, p in enumerate(products):
        missing = [total - p.get("stock_on_hand", 0) for total in accumulate(p["demand"], initial=0)]
        needed |= {(j, k): b - max(a, 0) for k, (a, b) in enumerate(pairwise(missing)) if b > max(a, 0)}
        constant += p["holding_cost"] * sum(max(-own, 0) for own in missing[1:])
    m = pyo.ConcreteModel()
    m.setup = pyo.Var(range(len(products)), periods, domain=pyo.Binary)
    m.share = pyo.Var([(j, t, k) for j, k in needed for t in range(k + 1)], bounds=(0, 1))
    m.served = pyo.Constraint(list(needed), rule=lambda m, j, k: sum(m.share[j, t, k] for t in range(k + 1)) == 1)
    m.needs_setup = pyo.Constraint(list(m.share), rule=lambda m, j, t, k: m.share[j, t, k] <= m.setup[j, t])

    @m.Constraint(periods)
    def capacity(m, t):
        runs = sum(
            units / products[j]["production_rate"] * m.share[j, t, k] for (j, k), units in needed.items() if k >= t
        )
        return runs + sum(p["setup_time"] * m.setup[j, t] for j, p in enumerate(products)) <= 1

    setups = sum(products[j]["setup_cost"] * m.setup[j, t] for j, t in m.setup)
    holding = sum(products[j]["holding_cost"] * (k - t) * needed[j, k] * m.share[j, t, k] for j, t, k in m.share)
    m.cost = pyo.Objective(expr=setups + holding + constant)
    return m


path, deadline = Path(sys.argv[1]), time.time() + float(sys.argv[2])
machines: dict[str, list[dict]] = {}
for product in (json.loads if path.suffix == ".json" else tomllib.loads)(path.read_text(encoding="utf-8"))["products"]:
    machines.setdefault(product.get("machine", ""), []).append(product)
costs = []
for position, own in enumerate(machines.values()):
    if time.time() > deadline:
        break
    solver, model = SolverFactory("highs"), build(own)
    solver.set_instance(model)
    seconds = max((deadline - time.time()) / (len(machines) - position), 0.1)
    options = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    costs.append(solver.solve(model, time_limit=seconds, rel_gap=1e-6, **options).incumbent_objective)
print(json.dumps({"objective": sum(costs) if len(costs) == len(machines) and None not in costs else None}))
