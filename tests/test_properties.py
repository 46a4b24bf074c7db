"""What must hold for any valid input, on seeded random problems."""

import numpy as np
import pytest
from neighbours import best_gain_nearby
from plants import CYCLIC, FORMULATIONS, checked, first, starter
from pytest import approx
from random_problems import in_other_units, random_problem

import formulations


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", CYCLIC)
def test_the_three_answers_agree_and_nothing_nearby_is_better(model, seed):
    result = checked(random_problem(model, seed, count=3))
    assert result.status == "optimal"
    assert {check["status"] for check in result.checks.values()} == {"agrees"}
    assert result.breakdown.sum() == approx(result.objective, rel=1e-12)
    assert result.products.objective.sum() == approx(result.objective, rel=1e-12)
    assert best_gain_nearby(result) < 1e-7


@pytest.mark.parametrize("factors", [{"time": 365 * 86400}, {"unit": 1e-6}, {"time": 1e-3, "unit": 1e5, "money": 1e-4}])
@pytest.mark.parametrize("model", CYCLIC)
def test_units_change_no_plan(model, factors):
    problem = random_problem(model, 11)
    here, there = checked(problem), checked(in_other_units(problem, **factors), cold_start=True)
    time, unit, money = (factors.get(name, 1) for name in ("time", "unit", "money"))
    assert there.objective == approx(here.objective * money / time, rel=1e-8)
    np.testing.assert_allclose(there.products.lot_size, here.products.lot_size * unit, rtol=1e-5)
    np.testing.assert_allclose(there.products.cycle_time, here.products.cycle_time * time, rtol=1e-5)


@pytest.mark.parametrize("variant", ["corrected", "published"])
@pytest.mark.parametrize(("model", "formulation"), FORMULATIONS)
def test_all_exact_formulations_reach_one_optimum_from_a_cold_start(model, formulation, variant):
    expected = checked(starter(model), variant=variant, solver="closed-form")
    result = checked(starter(model), variant=variant, formulation=formulation, cold_start=True)
    assert result.objective == approx(expected.objective, rel=1e-9)
    np.testing.assert_allclose(result.products.lot_size, expected.products.lot_size, rtol=1e-6)


EPQ = {"demand_rate": 1200, "production_rate": 4000, "setup_cost": 90, "holding_cost": 3}
SCREENING = {
    "screening_rate": 1e5,
    "unit_cost": 5,
    "price": 9,
    "screening_cost_during": 0.2,
    "screening_cost_after": 0.1,
}
WITHOUT_DEFECTS = {
    "scrap-capacity": ({**EPQ}, ["defect_fraction"]),
    "trend-demand": (
        {**EPQ, "unit_cost": 5, "rework_cost": 1, "disposal_cost": 1, "screening_cost": 1},
        ["defect_fraction", "demand_growth", "scrap_share"],
    ),
    "screening-salvage": ({**EPQ, **SCREENING, "salvage_price": 1}, ["defect_fraction"]),
    "screening-rework": (
        {**EPQ, **SCREENING, "rework_rate": 900, "rework_cost": 1, "rework_holding_cost": 4},
        ["defect_fraction"],
    ),
    "deteriorating-rework": (
        {
            **{"demand_scale": 1200, "price_elasticity": 0, "price": 9, "production_rate": 4000, "rework_rate": 2000},
            **{"material_cost": 5, "labour_cost": 0, "tooling_cost": 0, "setup_cost": 90, "rework_setup_cost": 0},
            **{"deterioration_cost": 1, "holding_cost": 3, "rework_holding_cost": 2},
        },
        ["defect_fraction", "deterioration_rate", "discount_rate"],
    ),
}


@pytest.mark.parametrize("small", [0.0, 1e-9])
@pytest.mark.parametrize(("model", "formulation"), [pair for pair in FORMULATIONS if pair[0] in WITHOUT_DEFECTS])
def test_without_defects_a_model_is_the_classic_one(model, formulation, small):
    parameters, vanishing = WITHOUT_DEFECTS[model]
    result = checked(
        {"model": model, "parameters": {**parameters, **dict.fromkeys(vanishing, small)}}, formulation=formulation
    )
    assert first(result, "lot_size") == approx((2 * 90 * 1200 / (3 * 0.7)) ** 0.5, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("periodic-demand", "reliability_decay"),
        *(("trend-demand", name) for name in ("demand_growth", "defect_fraction", "scrap_share")),
        *(("deteriorating-rework", name) for name in ("deterioration_rate", "discount_rate", "defect_fraction")),
    ],
)
@pytest.mark.parametrize("variant", ["corrected", "published"])
def test_each_limit_is_continuous(model, name, variant):
    unpreserved = {"preservation_effect": 0} if name == "deterioration_rate" else {}
    at_zero, near = (
        checked(starter(model), variant=variant, parameters={name: value, **unpreserved}) for value in (0, 1e-9)
    )
    assert near.objective == approx(at_zero.objective, rel=1e-7)


def test_without_a_production_rate_classic_is_the_eoq():
    result = checked(
        {
            "model": "classic",
            "parameters": {"demand_rate": 1200, "setup_cost": 90, "holding_cost": 3, "backorder_cost": 6},
        }
    )
    assert first(result, "lot_size") == approx((2 * 90 * 1200 / 3 * 9 / 6) ** 0.5)
    assert first(result, "max_backorder") == approx(first(result, "lot_size") / 3)


@pytest.mark.parametrize(
    ("model", "changes", "status", "words"),
    [
        ("scrap-capacity", {"demand_rate": 1800, "production_rate": 2650}, "infeasible", "loaded to 143%"),
        ("classic", {"production_rate": 1000}, "infeasible", "must exceed 1300"),
        ("periodic-demand", {"production_rate": 1000}, "infeasible", "production_rate must be"),
        ("trend-demand", {"production_rate": 120}, "infeasible", "must exceed 133.333"),
        ("screening-salvage", {"screening_rate": 1000}, "infeasible", "screening_rate must be 1263.16"),
        ("deteriorating-rework", {"rework_rate": 20}, "infeasible", "rework_rate must be 24.7"),
        ("deteriorating-rework", {"preservation_spend": 500}, "infeasible", "at most 100"),
        ("classic", {"holding_cost": 0}, "unbounded", "longer run"),
        ("classic", {"setup_cost": 0}, "unbounded", "shorter run"),
    ],
)
def test_a_plant_without_a_plan_gets_its_cause(model, changes, status, words):
    result = formulations.solve(starter(model), parameters=changes)
    assert (result.status, result.exit_code) == (status, 3)
    assert words in result.message
