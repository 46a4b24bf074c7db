"""Break a formulation on purpose, and see that each check notices."""

from dataclasses import replace

import pytest
from plants import CYCLIC, starter

import formulations
from formulations import models
from formulations.solving.attempts import Attempts


def solve_with(monkeypatch, name, spoil=None, **changes):
    model = models.find_model(name)
    formulation = model.formulations[0]

    def fill(block, rows):
        formulation.fill(block, rows)
        if spoil:
            spoil(block, next(iter(rows)))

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
    original = models.find_model("classic")

    def doubled(p):
        return p.with_columns({"setup_cost": 2 * p.setup_cost})

    def spoil(block, product):
        block.setup[product] = 2 * block.setup[product].expr

    result = solve_with(
        monkeypatch,
        "classic",
        spoil,
        best=lambda p: original.best(doubled(p)),
        evaluate=lambda p, plan: original.evaluate(doubled(p), plan),
    )
    assert disagreeing(result) == {"simulation"}


def test_a_plan_that_is_feasible_but_not_the_best(monkeypatch):
    result = solve_with(monkeypatch, "periodic-demand", lambda block, product: block.periods[product].setub(5))
    assert disagreeing(result) == {"closed_form"}


@pytest.mark.parametrize(("model", "shift"), [("periodic-demand", 0.3), ("scrap-capacity", -2.0)])
def test_a_solver_that_returns_a_fraction_or_breaks_a_bound(monkeypatch, model, shift):
    honest = Attempts.solve
    monkeypatch.setattr(
        Attempts, "solve", lambda *given: [replace(own, point=own.point + shift) for own in honest(*given)]
    )
    result = formulations.solve(starter(model))
    assert result.status == "failed"
    assert "feasibility" in disagreeing(result)
