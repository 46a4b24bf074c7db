"""Each solver says truly how it ended, takes options as users pass them, and hands over its plan at a limit."""

import sys
import threading
from functools import cache

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from plants import checked, classic
from pytest import approx

from formulations.programs.flat import Program
from formulations.solvers import bundled, highs, through_pyomo
from formulations.solvers.isolation import Clock, Interrupted, isolated, report
from formulations.solvers.table import SOLVERS

Condition = pyo.TerminationCondition
# This heuristic would hand the whole program to Cbc, which hears no interrupt.
IN_THE_TREE = {"heuristic_dive_MIP_fractional": "no"}


def split_evenly(count=30, linear=False):
    """Plans are easy to find and the best is hard to prove. The start is no plan."""
    weights = np.random.default_rng(0).integers(0, 100, (4, count))
    model = pyo.ConcreteModel()
    model.taken = pyo.Var(range(count), domain=pyo.Binary, initialize=0)
    model.off = pyo.Var(range(4), bounds=(0, 3000), initialize=0)
    model.rows = pyo.ConstraintList()
    for off, row in zip(model.off.values(), weights.tolist(), strict=True):
        total = sum(weight * taken for weight, taken in zip(row, model.taken.values(), strict=True))
        model.rows.add(total + off == sum(row) // 2)
    model.cost = pyo.Objective(expr=10 + sum(off if linear else off + off**2 / 100 for off in model.off.values()))
    return model


def run(name, options, seconds=20, count=30, on_report=None):
    program, solver = Program.of(split_evenly(count, linear=name != "bonmin")), SOLVERS[name]
    assert not solver.missing()
    numbers = program.numbers(np.empty((1, 0)))

    def work(*_):
        threading.Timer(0.5, report, [None]).start()
        return solver.open(program).solve(numbers, seconds, {**solver.attempts[0], **solver.quiet, **options})[0]

    [call] = isolated(work, [None], Clock(20), on_report)
    assert not call.fault
    return call.value


def cost(outcome):
    return 10 + outcome.point[:4].sum()


@cache
def optimum():
    outcome = run("highs", {}, count=12)
    assert (outcome.termination, outcome.bound) == ("converged", approx(cost(outcome)))
    return outcome.bound


@pytest.mark.parametrize(
    "name, options, limit",
    [
        ("scip", {"limits/absgap": "1000"}, "gap"),
        ("scip", {"limits/gap": 100, "misc/catchctrlc": "false"}, "gap"),
        ("scip", {"limits/totalnodes": 1, "separating/maxroundsroot": 0, "presolving/maxrestarts": 0}, "nodes"),
        ("scip", {"limits/solutions": 1}, "solutions"),
        ("scip", {"limits/bestsol": 1}, "solutions"),
        ("scip", {"limits/primal": 5000}, "target"),
        ("highs", {"mip_rel_gap": "1"}, "gap"),
        ("highs", {"mip_abs_gap": 1000}, "gap"),
        ("highs", {"mip_max_nodes": "1"}, "nodes"),
        ("bonmin", {"bonmin.allowable_gap": "1e4"}, "gap"),
        ("bonmin", {"node_limit": 30.0}, "nodes"),
        ("bonmin", {"solution_limit": "1"}, "solutions"),
    ],
)
def test_a_stop_at_a_limit_keeps_its_plan_and_is_no_proof(name, options, limit):
    outcome = run(name, options, count=12)
    assert (outcome.termination, outcome.limit) == ("limit", limit)
    assert optimum() <= cost(outcome) + 1e-6
    assert (outcome.bound or -np.inf) < min(optimum() + 1e-6, cost(outcome) - 1)


@pytest.mark.parametrize(
    "name, options", [("scip", {"limits/gap": 1e6, "limits/absgap": 1e9}), ("bonmin", {"allowable_gap": 1e9})]
)
def test_a_result_is_not_called_optimal_at_an_allowed_gap(name, options):
    problem = classic(3, parameters={"lot_multiple": 70}, constraints={"room": "sum(lot_size) <= 600"})
    loose, best = checked(problem, solver=name, solver_options=options, cold_start=True), checked(problem)
    assert best.status == "optimal" and loose.bound <= best.objective * (1 + 1e-9)
    assert loose.status == "feasible"


@pytest.mark.parametrize("name", ["scip", "highs", "bonmin"])
def test_ctrl_c_gets_the_best_plan(name):
    def press_ctrl_c(_):
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        run(name, IN_THE_TREE if name == "bonmin" else {}, on_report=press_ctrl_c)
    outcome = caught.value.call.value
    assert (outcome.limit, outcome.point[4:]) == ("interrupt", approx(outcome.point[4:].round(), abs=1e-6))


def test_bonmin_stops_by_the_wall_clock_and_then_works_again(monkeypatch):
    """On a busy machine its own limit, on CPU time, comes late. Here it never does."""
    monkeypatch.setitem(bundled.TIME_OPTION, "bonmin", "max_cpu_time")
    solver = SOLVERS["bonmin"]

    def work(count, _):
        program = Program.of(split_evenly(count))
        return solver.open(program).solve(
            program.numbers(np.empty((1, 0))), 0.6 if count > 9 else 20, {**solver.attempts[0], **IN_THE_TREE}
        )

    hard, easy = (call.value[0] for call in isolated(work, [30, 4], Clock(20)))
    assert (hard.limit, easy.termination) == ("time", "converged")


@pytest.mark.parametrize(
    "name, keywords, condition",
    [
        ("bonmin", {"options": {"max_iter": 2}}, Condition.maxIterations),
        ("bonmin", {"options_string": "bonmin.node_limit=2 bonmin.algorithm=B-BB"}, Condition.maxEvaluations),
        ("bonmin", {"options": {"bonmin.cutoff": "0"}}, Condition.minFunctionValue),
        ("ipopt", {"options": {"max_iter": "1", "tol": "1d-6"}}, Condition.maxIterations),
        ("ipopt", {"options_string": "tiny_step_tol=1e3 tiny_step_y_tol=1e9 tol=1e-30"}, Condition.minStepLength),
    ],
)
def test_the_plugins_name_their_endings(name, keywords, condition):
    results = pyo.SolverFactory(f"casadi_{name}").solve(split_evenly(12), load_solutions=False, **keywords)
    assert results.solver.termination_condition == condition


@pytest.mark.parametrize(
    "name, options, words",
    [
        ("highs", {"mip_rel_gapp": 0.1}, "no option 'mip_rel_gapp'; did you mean mip_rel_gap"),
        ("highs", {"mip_rel_gap": -1}, "mip_rel_gap cannot be -1"),
        ("scip", {"limits/gapp": 0.1}, "did you mean limits/gap"),
        ("scip", {"limits/nodes": "many"}, "must be a whole number"),
    ],
)
def test_a_wrong_option_is_an_error(name, options, words):
    outcome = run(name, options)
    assert outcome.termination == "failed" and words in outcome.message


def test_every_status_has_a_meaning():
    assert set(highspy.HighsModelStatus.__members__) <= set(highs.ENDINGS)
    assert {condition.name for condition in Condition} == set(through_pyomo.ENDINGS)


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork has this trouble")
def test_highs_runs_after_the_host_has_run_it_with_threads():
    highspy.Highs.resetGlobalScheduler(True)
    host = highspy.Highs()
    host.setOptionValue("threads", 4)
    host.minimize(host.addIntegral(0, 5))
    assert run("highs", {"threads": 4}, count=12).bound == approx(optimum())
