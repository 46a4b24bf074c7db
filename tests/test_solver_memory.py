"""The command line seldom collects, and the collector cannot see what a solver holds, so HiGHS must go at once."""

import weakref

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import csr_array

from formulations.core.horizon import Linear, Rows
from formulations.programs.flat import Program
from formulations.solvers.highs import Highs
from formulations.solvers.sparse import Listener, Sparse
from formulations.solving.stopping import without_collection


def from_arrays():
    one = np.ones(1)
    linear = Linear(one, 0 * one, 9 * one, one > 0, one, Rows(csr_array([[2.0]]), 3 * one, 9 * one))
    return Sparse(linear).solve(10, listener=Listener(lambda _: True))


def from_pyomo():
    model = pyo.ConcreteModel()
    model.runs = pyo.Var(domain=pyo.Integers, bounds=(0, 9), initialize=4)
    model.enough = pyo.Constraint(expr=2 * model.runs >= 3)
    model.cost = pyo.Objective(expr=model.runs)
    program = Program.of(model)
    return Highs(program).solve(program.numbers(np.empty((1, 0))), 10, {})[0]


@pytest.mark.parametrize("solve", [from_arrays, from_pyomo])
def test_highs_is_freed_without_a_collection(monkeypatch, solve):
    used, run = [], highspy.Highs.run

    def noted_run(highs):
        used.append(weakref.ref(highs))
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", noted_run)
    with without_collection():
        if weakref.ref(highspy.Highs())() is not None:
            pytest.skip("in this highspy, every instance refers to itself")
        assert solve().point == pytest.approx([2])
        assert [reference() for reference in used] == [None]
