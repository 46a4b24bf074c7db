"""The program of plain_pyomo.py, vectorised by hand in CasADi. It takes the same arguments."""

import json
import sys

import casadi
import numpy as np
from coefficients import QUIET, read

c = read(sys.argv[1], float(sys.argv[2]))
count = len(c.alpha)
x = casadi.MX.sym("x", count + 1)
cycle, owed = x[0], x[1:]
cost = (casadi.dot(c.alpha, owed**2) + c.setup) / cycle - casadi.dot(c.beta, owed) + c.gamma * cycle + c.constant
# The constraints are linear, so their Jacobian is written down as it is.
peaks = casadi.horzcat(casadi.DM(c.swing), -casadi.DM.eye(count))
matrix = casadi.vertcat(casadi.DM(c.footprint).T @ peaks, peaks)
rows = matrix @ x
jacobian = casadi.Function("nlp_jac_g", [x, casadi.MX.sym("p", 0)], [rows, casadi.MX(matrix)])
solver = casadi.nlpsol("plain", "ipopt", {"x": x, "f": cost, "g": rows}, {**QUIET, "jac_g": jacobian})
answer = solver(
    x0=np.r_[1, np.zeros(count)], lbx=np.r_[max(c.shortest, 1e-6), np.zeros(count)],
    lbg=np.r_[-np.inf, np.zeros(count)], ubg=np.r_[float(sys.argv[3]), np.full(count, np.inf)],
)  # fmt: skip
print(json.dumps({"objective": float(answer["f"]), "values": {"cycle_time": float(answer["x"][0])}}))
