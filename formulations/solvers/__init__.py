"""Solver back ends. Importing this registers `casadi_ipopt` and `casadi_bonmin` with Pyomo."""

from formulations.solvers import plugins as plugins
