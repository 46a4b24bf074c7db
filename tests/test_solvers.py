"""The Pyomo plugins, executables, and what happens when a solver hangs or crashes."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyomo.environ as pyo
import pytest
from plants import ROOT, checked, classic, faults, first, starter
from pytest import approx

import formulations
import formulations.solvers
from formulations.solvers import isolation
from formulations.solvers.bundled import Bundled

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the child must inherit the test's patches")


def hock_schittkowski_71(sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.cost = pyo.Objective(expr=int(sense) * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]), sense=sense)
    model.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    model.sphere = pyo.Constraint(expr=sum(own**2 for own in x.values()) == 40)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("name", ["casadi_ipopt", "casadi_bonmin"])
def test_plugins_solve_any_nlp_with_duals(name, sense, capfd):
    model = hock_schittkowski_71(sense)
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model))
    assert pyo.value(model.cost) == approx(int(sense) * 17.0140173)
    assert model.dual[model.product] == approx(int(sense) * 0.5522937, rel=1e-5)
    assert model.dual[model.sphere] == approx(int(sense) * -0.1614686, rel=1e-5)
    assert capfd.readouterr().out == ""


def test_the_bonmin_plugin_keeps_integers():
    model = pyo.ConcreteModel()
    model.n, model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0.1, None))
    model.gain = pyo.Objective(expr=pyo.log(model.x) - (model.n - 2.6) ** 2, sense=pyo.maximize)
    model.limit = pyo.Constraint(expr=model.x + model.n <= 8)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("casadi_bonmin").solve(model))
    assert (model.n.value, model.x.value, model.dual[model.limit]) == approx((3, 5, 0.2))


def test_plugin_options_statuses_and_logs(capsys):
    solver, model = pyo.SolverFactory("casadi_ipopt"), hock_schittkowski_71()
    stopped = solver.solve(model, options={"max_iter": 1}, tee=True, load_solutions=False)
    assert stopped.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert "This is Ipopt" in capsys.readouterr().out
    assert model.x[1].value == 5
    assert solver.solve(model, options={"no_such_option": 1}).solver.status == pyo.SolverStatus.error
    model.impossible = pyo.Constraint(expr=sum(model.x.values()) >= 30)
    for name in ("casadi_ipopt", "casadi_bonmin"):
        assert pyo.SolverFactory(name).solve(model).solver.termination_condition == pyo.TerminationCondition.infeasible


@pytest.mark.parametrize("place", ["PATH", "IDAES_DATA"])
def test_an_executable_is_found_and_gives_prices(tmp_path, monkeypatch, place):
    """pounce is a real solver that speaks Ipopt's protocol."""
    real = shutil.which("pounce", path=Path(sys.executable).parent)
    (tmp_path / "bin").mkdir()
    shutil.copy(real, tmp_path / "bin" / f"ipopt{Path(real).suffix}")
    monkeypatch.setenv(
        place, f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}" if place == "PATH" else str(tmp_path)
    )
    problem = classic(constraints={"small": "lot_size <= 200"})
    result, expected = checked(problem, solver="ipopt-executable"), checked(problem)
    assert result.solver == "ipopt-executable"
    assert result.constraints.shadow_price["small"] == approx(expected.constraints.shadow_price["small"], rel=1e-5)


def test_solvers_shows_what_works(epq):
    statuses = {row["solver"]: row["status"] for row in epq("solvers", "--format", "json").json()["solvers"]}
    assert [statuses[name] for name in ("ipopt", "bonmin", "scip", "highs")] == ["works"] * 4


@pytest.mark.parametrize("name", ["casadi_bonmin", "scip"])
def test_other_solvers_by_name(name):
    assert first(checked("sadeghi", solver=name), "periods") == 7


def test_unsuitable_solvers_are_refused():
    assert "bonmin" in faults("sadeghi", solver="ipopt")
    assert "linear" in faults("tomar", solver="highs")
    assert "did you mean ipopt" in faults("tomar", solver="ipotp")
    relaxed = checked("sadeghi", solver="ipopt", relax=True)
    assert first(relaxed, "periods") == approx(6.986, abs=0.001)
    assert relaxed.status != "optimal"
    assert checked("sadeghi", solver="ipopt", fix={"periods": 6}).objective == approx(605842.0185)


@on_linux
def test_a_hanging_solver_is_stopped(monkeypatch):
    monkeypatch.setattr(Bundled, "solve", lambda *_: (print("still going", flush=True), time.sleep(600)))
    result = formulations.solve("tomar", solver="ipopt", time_limit=0.5, log=True)
    assert (result.status, result.exit_code) == ("failed", 4)
    assert "time limit" in result.message and "still going" in result.log
    rescued = checked("tomar", time_limit=0.5)
    assert rescued.solver == "closed-form" and any("time limit" in warning for warning in rescued.warnings)
    assert not [child for child in psutil.Process().children() if "tracker" not in " ".join(child.cmdline())]


@on_linux
def test_one_crashing_product_loses_no_other(monkeypatch):
    honest = Bundled.solve

    def crash_on_one(self, numbers, *more):
        if (numbers.parameters == 1500).any():
            os.kill(os.getpid(), signal.SIGKILL)
        return honest(self, numbers, *more)

    monkeypatch.setattr(Bundled, "solve", crash_on_one)
    result = formulations.solve(classic(6))
    assert "P4: ipopt crashed with signal SIGKILL" in result.message
    assert list(result.products.status) == ["optimal"] * 3 + ["failed"] + ["optimal"] * 2


def test_a_solver_runs_where_python_cannot_fork(monkeypatch):
    monkeypatch.setattr(isolation, "CAN_FORK", False)
    assert first(checked("sadeghi"), "periods") == 7


def test_a_long_scip_solve_returns_its_best_plan():
    result = formulations.solve(starter("deteriorating-rework"), solver="scip", time_limit=6, formulation="disjunctive")
    assert result.objective == approx(checked(starter("deteriorating-rework")).objective, rel=0.02)


@on_linux
@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupt_leaves_no_process_behind(interrupt):
    command = [sys.executable, "solve.py", "jawla", "--solver", "scip"]
    parent = psutil.Popen(
        command,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (children := [own for own in parent.children(recursive=True) if sum(own.cpu_times()[:2]) > 0.3]):
        assert parent.poll() is None
        time.sleep(0.05)
    parent.send_signal(interrupt)
    _, error = parent.communicate(timeout=30)
    _, alive = psutil.wait_procs(children, timeout=3)
    assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]
    assert "Traceback" not in error
    assert parent.returncode == (-9 if interrupt == signal.SIGKILL else 130)
