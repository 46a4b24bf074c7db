"""Break a formulation on purpose, and see that each check notices."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from plants import CYCLIC, starter

import formulations
from formulations import models
from formulations.core.model import ClosedForm
from formulations.solving.strategies.solver_runs import SolverRuns


def solve_with(monkeypatch, name, spoil=None, **changes):
    model = models.find_model(name)
    formulation = model.formulations[0]

    def fill(block):
        formulation.fill(block)
        if spoil:
            spoil(block, block.products.first())

    broken = replace(model, formulations=(replace(formulation, fill=fill),), **changes)
    monkeypatch.setitem(models._REGISTRY, name, broken)
    return formulations.solve(starter(name))


def disagreeing(result):
    assert result.exit_code == 4 and result.status != "optimal"
    return {name for name, check in result.checks.items() if check["status"] == "disagrees"}


@pytest.mark.parametrize("model", CYCLIC)
def test_a_cost_that_is_a_thousandth_off(monkeypatch, model):
    def spoil(block, product):
        block.holding[product] = 1.001 * block.holding[product].expr

    assert disagreeing(solve_with(monkeypatch, model, spoil)) == {"closed_form", "simulation"}


@pytest.mark.parametrize("model", CYCLIC)
def test_a_wrong_quantity(monkeypatch, model):
    def spoil(block, product):
        block.peak_inventory[product] = 1.001 * block.peak_inventory[product].expr

    assert "simulation" in disagreeing(solve_with(monkeypatch, model, spoil))


def test_an_error_that_program_and_closed_form_share(monkeypatch):
    original = models.find_model("classic").closed_form

    def doubled(p):
        return p.with_columns({"setup_cost": 2 * p.setup_cost})

    def spoil(block, product):
        block.setup[product] = 2 * block.setup[product].expr

    result = solve_with(
        monkeypatch,
        "classic",
        spoil,
        closed_form=ClosedForm(
            lambda p: original.best(doubled(p)), lambda p, plan: original.evaluate(doubled(p), plan)
        ),
    )
    assert disagreeing(result) == {"simulation"}


def test_a_plan_that_is_feasible_but_not_the_best(monkeypatch):
    result = solve_with(
        monkeypatch,
        "periodic-demand",
        lambda block, product: block.add_component("few", pyo.Constraint(expr=block.periods[product] <= 5)),
    )
    assert disagreeing(result) == {"closed_form"}


@pytest.mark.parametrize(("model", "shift"), [("periodic-demand", 0.3), ("scrap-capacity", -2.0)])
def test_a_solver_that_returns_a_fraction_or_breaks_a_bound(monkeypatch, model, shift):
    honest = SolverRuns.solve
    monkeypatch.setattr(
        SolverRuns, "solve", lambda *given: [replace(own, point=own.point + shift) for own in honest(*given)]
    )
    result = formulations.solve(starter(model))
    assert result.status == "failed"
    assert "feasibility" in disagreeing(result)
