"""Plant errors in every model, with a user's constraint in place so that the closed form is only a bound."""

import ast
from functools import cache
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from plants import checked, starter

import formulations
from formulations import models
from formulations.core import distributions
from formulations.models.deteriorating_rework import rates
from formulations.models.scrap_capacity import service_level
from formulations.models.screening import moments
from formulations.programs import building, limits

MODELS = list(models.model_names())
QUICKLY = {"solver": "bonmin"}
SETTINGS = {
    "lot-schedule": {"sequence": ["A", "B"], "solver": "ipopt"},
    "deteriorating-rework": {"parameters": {"max_setups": 1}, "solver": "bonmin"},
    "master-plan": {"strategy": "one-program"},
}


def plant(model):
    problem = starter(model)
    if len(problem["products"]) == 1:
        problem["products"] = [{**problem["products"][0], "name": name} for name in "AB"]
    return problem


@cache
def additions(model):
    """A limit that binds. With it the model passes every check, so what fails later is the planted error."""
    plain = checked(plant(model), **SETTINGS.get(model, QUICKLY))
    text = f"sum(lot_size) >= {1.2 * plain.products.lot_size.sum()}"
    limit = {"constraints": {"large": "total(sum(runs)) >= 4 + runs['B', 1]" if model == "master-plan" else text}}
    checked(plant(model), **limit, **SETTINGS.get(model, QUICKLY))
    return {**limit, **SETTINGS.get(model, QUICKLY)}


def caught_by(result):
    assert result.exit_code == 4 and result.status != "optimal"
    return {name for name, check in result.checks.items() if check["status"] == "disagrees"}


def solve_spoilt(monkeypatch, name, spoil):
    keywords, add_objective = additions(name), building._add_objective
    monkeypatch.setattr(building, "_add_objective", lambda built: (spoil(built.block), add_objective(built)))
    return formulations.solve(plant(name), **keywords)


@pytest.mark.parametrize("model", MODELS)
def test_a_sum_that_drops_a_product(monkeypatch, model):
    keywords = additions(model)
    monkeypatch.setitem(limits._OF_MANY, "sum", lambda values: sum(values[1:]))
    assert caught_by(formulations.solve(plant(model), **keywords)) == {"feasibility"}


@pytest.mark.parametrize("model", MODELS)
def test_a_wrong_term(monkeypatch, model):
    def spoil(block):
        product = block.products.last()
        block.setup[product] = 1.01 * block.setup[product].expr

    assert "simulation" in caught_by(solve_spoilt(monkeypatch, model, spoil))


@pytest.mark.parametrize("model", ["scrap-capacity", "periodic-demand"])
@pytest.mark.parametrize("share", [0.05, -0.05])
def test_a_capacity_that_is_a_twentieth_off(monkeypatch, model, share):
    def spoil(block):
        for product, row in block.capacity.items():
            cycle = block.cycle_time[product] if block.cycle_time.is_indexed() else block.cycle_time
            row.set_value(pyo.inequality(None, row.body + share * cycle, row.upper))

    assert "closed_form" in caught_by(solve_spoilt(monkeypatch, model, spoil))


def test_a_service_level_that_is_computed_wrongly(monkeypatch):
    keywords = {"variant": "corrected", "parameters": {"capacity_service_level": 0.9, "cycle_setup_cost": 1}}
    assert checked("taleizadeh-uniform", **keywords).constraints.slack["capacity"] == 0
    honest = service_level._load_distribution
    monkeypatch.setattr(service_level, "_load_distribution", lambda p: (honest(p)[0], 1.05 * honest(p)[1]))
    assert caught_by(formulations.solve("taleizadeh-uniform", **keywords)) == {"simulation"}


@pytest.mark.parametrize("name", ["demand", "good_decay", "defective_decay", "unit_cost", "learned_costs"])
def test_an_error_in_the_closed_form_s_rates(monkeypatch, name):
    honest = getattr(rates, name)
    monkeypatch.setattr(rates, name, lambda *given: 0.99 * np.array(honest(*given)))
    assert caught_by(formulations.solve(starter("deteriorating-rework"), solver="closed-form")) == {"simulation"}


@pytest.mark.parametrize("model", ["screening-salvage", "screening-rework"])
@pytest.mark.parametrize(
    "defects",
    ["uniform(0, 0.1)", "triangular(0, 0.02, 0.1)", "normal(0.05, 0.03)", "beta(2, 40)", "observed(0.01, 0.04, 0.1)"],
)
def test_wrong_quadrature_nodes(monkeypatch, model, defects):
    kind = type(distributions.parse_distribution(defects))
    honest, keywords = kind.rule, {"parameters": {"defect_fraction": defects}, "solver": "closed-form"}
    checked(starter(model), **keywords)
    monkeypatch.setattr(kind, "rule", lambda own: (0.999 * honest(own)[0], honest(own)[1]))
    monkeypatch.setattr(moments, "_of_a_distribution", moments._of_a_distribution.__wrapped__)
    assert caught_by(formulations.solve(starter(model), **keywords)) == {"simulation"}


def test_every_function_of_a_constraint_is_computed_again(monkeypatch):
    text = "mean(sqrt(lot_size)) + max(log(holding)) - min(exp(-cycle_time), 2) + abs(log10(objective['B'])) ^ 2 <= 99"
    checked(plant("classic"), constraints={"all": text})
    monkeypatch.setitem(limits._OF_ONE, "log10", pyo.log)
    result = formulations.solve(plant("classic"), constraints={"all": text})
    assert "the constraint all of A, computed from its text" in result.message


def test_a_bound_that_is_not_reached_is_no_agreement():
    far, reached = (checked(starter("classic"), constraints={"small": f"lot_size <= {most}"}) for most in (50, 1e6))
    assert far.checks["closed_form"]["status"] == "not_applicable" and "only a bound" in str(far)
    assert (reached.checks["closed_form"]["status"], reached.checks["closed_form"]["role"]) == ("agrees", "bound")


def test_no_simulation_imports_what_it_checks():
    for path in Path(models.__file__).parent.glob("*/*.py"):
        if path.stem not in ("cycle", "replay", "expectations"):
            continue
        imports = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = {part for node in imports for part in (*node.module.split("."), *(own.name for own in node.names))}
        assert not names & {"programs", "closed_form", "rates", "moments", "plant", "integrals", "wagner_whitin"}, path
