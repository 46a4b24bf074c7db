"""scrap-capacity with one space limit, as a careful user would script it in Pyomo.

Coefficients are precomputed, Ipopt has its default options, and the dense row of the Jacobian is
differentiated on its own. Usage: plain_pyomo.py TABLE CYCLE_SETUP_COST SPACE
"""

import json
import sys
import tempfile
from pathlib import Path

import casadi
import pyomo.environ as pyo
from coefficients import QUIET, read
from pyomo.repn.plugins.nl_writer import NLWriter

c = read(sys.argv[1], float(sys.argv[2]))
alpha, beta, swing, footprint = (own.tolist() for own in (c.alpha, c.beta, c.swing, c.footprint))
products = range(len(alpha))
m = pyo.ConcreteModel()
m.T = pyo.Var(bounds=(1e-6, None), initialize=1)
m.B = pyo.Var(products, bounds=(0, None), initialize=0)
m.cost = pyo.Objective(
    expr=sum(alpha[j] * m.B[j] ** 2 / m.T - beta[j] * m.B[j] for j in products)
    + c.gamma * m.T
    + c.setup / m.T
    + c.constant
)
m.space = pyo.Constraint(expr=sum(footprint[j] * (swing[j] * m.T - m.B[j]) for j in products) <= float(sys.argv[3]))
m.capacity = pyo.Constraint(expr=c.shortest <= m.T)
m.peak = pyo.Constraint(products, rule=lambda m, j: swing[j] * m.T - m.B[j] >= 0)

program = casadi.NlpBuilder()
with tempfile.TemporaryDirectory() as folder:
    with Path(folder, "plain.nl").open("w") as file:
        written = NLWriter().write(m, file, linear_presolve=False)
    program.import_nl(str(Path(folder, "plain.nl")))
assert written.constraints[0] is m.space
x, g = casadi.vertcat(*program.x), casadi.vertcat(*program.g)
f, g = casadi.Function("nlp", [x], [program.f, g]).expand()(x := casadi.SX.sym("x", len(program.x)))
jacobian = casadi.vertcat(casadi.jacobian(g[0], x), casadi.jacobian(g[1:], x))
split = casadi.Function("nlp_jac_g", [x, casadi.SX.sym("p", 0)], [g, jacobian])
solver = casadi.nlpsol("plain", "ipopt", {"x": x, "f": f, "g": g}, {**QUIET, "jac_g": split})
answer = solver(x0=program.x_init, lbx=program.x_lb, ubx=program.x_ub, lbg=program.g_lb, ubg=program.g_ub)
cycle = next(position for position, variable in enumerate(written.variables) if variable is m.T)
print(json.dumps({"objective": float(answer["f"]), "values": {"cycle_time": float(answer["x"][cycle])}}))
