"""Constraints, fixes, decided parameters, packs, extensions and blocks."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from plants import CYCLIC, FORMULATIONS, checked, classic, faults, first, starter
from pytest import approx

import formulations


def lot_of(model):
    return first(checked(starter(model), solver="closed-form"), "lot_size")


@pytest.mark.parametrize(("model", "formulation"), FORMULATIONS)
def test_a_constraint_and_an_extension_mean_the_same_everywhere(model, formulation):
    limit = 0.8 * lot_of(model)

    def extend(block):
        block.cap = pyo.Constraint(expr=block.lot_size["A"] <= limit)

    expected = checked(starter(model), constraints={"cap": f"lot_size['A'] <= {limit}"})
    result = checked(starter(model), formulation=formulation, extend=extend)
    assert result.objective == approx(expected.objective, rel=1e-8)
    assert first(result, "lot_size") <= limit * (1 + 1e-8)
    assert (result.checks["closed_form"]["role"], result.checks["simulation"]["status"]) == ("bound", "agrees")


@pytest.mark.parametrize("relation", ["<=", ">=", "=="])
@pytest.mark.parametrize(
    ("model", "solver"),
    [
        *(
            (model, solver)
            for model in ("scrap-capacity", "screening-salvage")
            for solver in ("ipopt", "bonmin", "scip")
        ),
        ("trend-demand", "ipopt"),
        ("deteriorating-rework", "bonmin"),
    ],
)
def test_shadow_prices_match_finite_differences(model, solver, relation):
    limit = lot_of(model) * (1.2 if relation == ">=" else 0.8)
    low, middle, high = (
        checked(starter(model), solver=solver, constraints={"c": f"lot_size['A'] {relation} {limit * factor}"})
        for factor in (0.999, 1, 1.001)
    )
    row = middle.to_dict()["constraints"]["c"]
    assert row["slack"] == 0
    assert row["shadow_price"] == approx((high.objective - low.objective) / (0.002 * limit), rel=1e-3)
    assert row.get("conditional_on_integers", False) == (model == "deteriorating-rework")


def test_prices_of_a_linear_program_are_conditional():
    result = checked("sadeghi", formulation="pick-one", solver="highs", constraints={"few": "periods <= 5.5"})
    assert result.to_dict()["constraints"]["few"] == {
        "slack": approx(0.5),
        "shadow_price": 0,
        "conditional_on_integers": True,
    }


def test_the_price_of_capacity_is_that_of_setup_time():
    def cost(extra):
        return checked("taleizadeh-normal", parameters={"setup_time": 0.004 + extra / 5})

    assert cost(0).constraints.shadow_price["capacity"] == approx(
        (cost(-1e-6).objective - cost(1e-6).objective) / 2e-6, rel=1e-4
    )


@pytest.mark.parametrize(
    ("text", "lots"),
    [
        ("lot_size <= 200", [200, 200]),
        ("400 <= lot_size <= 500", [400, 400]),
        ("max(lot_size) ≤ 200", [200, 200]),
        ("min(lot_size) >= 400", [400, 400]),
        ("abs(lot_size - 100) <= 50", [150, 150]),
        ("sqrt(lot_size) <= 10", [100, 100]),
        ("log(lot_size) <= log(demand_rate / 10)", [120, 130]),
        ("lot_size^2 = 40000", [200, 200]),
        ("lot_size <= room", [250, 250]),
    ],
)
def test_expressions(text, lots):
    result = checked(classic(2, parameters={"room": 250} if "room" in text else {}, constraints={"c": text}))
    np.testing.assert_allclose(result.products.lot_size, lots, rtol=1e-6)


def test_a_plant_wide_number_makes_one_constraint():
    result = checked(classic(3, parameters={"room": 600}, constraints={"space": "sum(lot_size) <= room"}))
    assert list(result.constraints.index) == ["space"]
    assert result.products.lot_size.sum() == approx(600)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lot_sise <= 3", "did you mean lot_size"),
        ("lot_size['P9'] <= 3", "unknown product 'P9'"),
        ("__import__('os').getcwd() <= 1", "only numbers"),
        ("lot_size.real <= 1", "only numbers"),
        ("open('x') <= 1", "unknown function"),
        ("lot_size", "needs one comparison"),
        ("lot_size < 3", "strict"),
        ("lot_size <= 9**9**9", "exponent"),
        ("lot_size <= 2**99", "exponent"),
        ("lot_size <= 1/0", "cannot be computed"),
        ("lot_size <= " + "1+" * 2000 + "1", "limit is 2000"),
        ("lot_size <= " + "-" * 100 + "1", "nested"),
        ("sum(sum(lot_size)) <= 1", "inside another"),
    ],
)
def test_refused_expressions(text, words):
    message = faults(classic(constraints={"odd": text}))
    assert words in message and "odd" in message


@pytest.mark.parametrize("model", CYCLIC)
def test_fixing_everything_costs_todays_plan(model):
    best = checked(starter(model))
    fix = {}
    for name, *_ in best.problem.model.outputs.decisions:
        whole = best.problem.model.quantities[name].whole
        fix[name] = {product: value + 1 if whole else 0.7 * value for product, value in best.products[name].items()}
    result = checked(starter(model), fix=fix)
    assert result.values["saving"] == approx(abs(result.objective - best.objective))
    assert result.values["saving"] > 0
    assert "every decision is fixed" in result.message


@pytest.mark.parametrize(
    ("model", "name", "low", "high"),
    [
        ("classic", "production_rate", 1500, 5000),
        ("scrap-capacity", "production_rate", 1500, 6000),
        ("periodic-demand", "reliability_decay", 0, 0.3),
        ("trend-demand", "defect_fraction", 0, 0.4),
        ("screening-rework", "rework_rate", 100, 900),
        ("screening-salvage", "price", 150, 250),
        ("deteriorating-rework", "preservation_spend", 0, 150),
        ("deteriorating-rework", "price", 340, 600),
    ],
)
def test_a_decided_parameter_beats_every_value_on_a_grid(model, name, low, high):
    result = checked(starter(model), decide={name: [low, high]})
    assert low <= first(result, name) <= high
    grid = formulations.sweep(starter(model), {name: f"{low}:{high}:13"}, solver="closed-form")
    direction = result.problem.model.direction
    assert direction * result.objective <= (direction * grid.table.objective).min() + 1e-8 * abs(result.objective)


@pytest.mark.parametrize("model", CYCLIC)
def test_lots_in_whole_packs(model):
    pack = float(f"{lot_of(model) / 3.4:.2g}")
    result = checked(starter(model), parameters={"lot_multiple": pack})
    packs = result.products.lot_size / pack
    np.testing.assert_allclose(packs, packs.round(), atol=1e-6)
    assert result.status == "optimal"


def test_the_best_whole_pack():
    result = checked(classic(parameters={"lot_multiple": 100}))
    assert result.objective == approx(min(90 * 1200 / lot + 3 * 0.7 * lot / 2 for lot in range(100, 900, 100)))
    assert result.status == "optimal"


def test_a_conflict_is_minimal_and_says_how_far_to_move():
    constraints = {"harmless": "lot_size <= 1e6", "shelf_life": "cycle_time <= 0.04", "also": "sum(lot_size) >= 1"}
    result = formulations.solve("taleizadeh-uniform", constraints=constraints)
    assert result.exit_code == 3
    assert {entry["name"] for entry in result.conflict} == {"shelf_life", "capacity"}
    move = float(re.search(r"shelf_life by ([\d.]+)", result.message)[1])
    assert move == approx(0.052625 - 0.04, rel=1e-4)
    assert "proof" in result.message


@pytest.mark.parametrize("model", CYCLIC)
def test_a_conflict_is_proven_in_every_model(model):
    lot = lot_of(model)
    result = formulations.solve(
        starter(model), constraints={"low": f"lot_size['A'] <= {lot / 2}", "high": f"lot_size['A'] >= {lot}"}
    )
    assert result.status == "infeasible"
    assert {entry["name"] for entry in result.conflict} == {"low", "high"}


def test_no_whole_number_between_two_limits():
    assert formulations.solve("sadeghi", constraints={"between": "3.2 <= periods <= 3.8"}).status == "infeasible"


def test_a_local_solvers_failure_is_no_proof():
    problem = classic(constraints={"far": "(lot_size - 330)^2 >= 1e4"})
    result = formulations.solve(problem, solver_options={"max_iter": 0})
    assert result.status not in ("infeasible", "optimal")
    assert checked(problem, solver="ipopt").status == "locally_optimal"
    assert checked(problem, solver="scip").status == checked(problem).status == "optimal"


def test_an_extension_adds_variables_and_costs_and_reads_own_numbers():
    def extend(block):
        block.rented = pyo.Var(block.products, domain=pyo.NonNegativeReals)
        block.room = pyo.Constraint(block.products, rule=lambda m, j: m.peak_inventory[j] - m.rented[j] <= 100)
        block.extra_costs["rent"] = block.rent * sum(block.rented.values())

    result = checked(classic(parameters={"rent": 2}), extend=extend)
    assert first(result, "lot_size") == approx((90 * 1200 / (0.7 * (1.5 + 2))) ** 0.5)
    assert result.breakdown["rent"] == approx(2 * first(result, "rented"))
    assert "unknown parameter 'rent'" in faults(classic(parameters={"rent": 2}))


def test_after_a_rewrite_the_closed_form_is_no_bound():
    def extend(block):
        block.objective.expr = block.total - 0.5 * block.lot_size["P1"]

    result = checked(classic(), extend=extend, solver="ipopt")
    assert (result.status, result.checks["closed_form"]["status"]) == ("locally_optimal", "not_applicable")
    assert result.breakdown.sum() == approx(result.objective)


def test_an_error_in_an_extension_names_its_line(tmp_path, epq):
    (tmp_path / "bad.py").write_text("def extend(model):\n    print('noise')\n    model.nothing\n")
    done = epq("tomar", "--extend", tmp_path / "bad.py", "--format", "json")
    assert (done.code, done.out) == (2, "")
    assert "bad.py, line 3" in done.err


@pytest.mark.parametrize("model", [*CYCLIC, "lot-schedule"])
def test_a_model_as_a_block(model):
    whole = pyo.ConcreteModel()
    whole.plant = pyo.Block()
    formulations.build(starter(model), block=whole.plant)
    expected = checked(starter(model))
    whole.goal = pyo.Objective(expr=whole.plant.total, sense=getattr(pyo, expected.sense))
    pyo.assert_optimal_termination(pyo.SolverFactory("casadi_bonmin").solve(whole))
    assert pyo.value(whole.goal) == approx(expected.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "lot"),
    [
        ("exp(lot_size / 10) <= 1e30", 300 * np.log(10)),
        ("lot_size^16 <= 1e32", 100),
        ("sqrt(lot_size - 2000) >= 1", 2001),
        ("log(lot_size - 2000) >= 1", 2000 + np.e),
    ],
)
def test_limits_that_are_steep_or_undefined_at_the_start(text, lot):
    assert first(checked("classic", constraints={"c": text}), "lot_size") == approx(lot, rel=1e-6)


@pytest.mark.parametrize("model", [*CYCLIC, "lot-schedule"])
def test_limits_that_no_decision_can_move(model):
    problem = {**starter(model), "products": [{**own, "room": 0} for own in starter(model)["products"]]}
    keywords = {"formulation": "sequence"} if model == "lot-schedule" else {}
    assert checked(problem, constraints={"true": "sum(room) <= 5", "too": "room * lot_size <= 1"}, **keywords).objective
    for text in ("room >= 1", "room * lot_size >= 1"):
        result = formulations.solve(problem, constraints={"false": text}, **keywords)
        assert (result.status, {entry["name"] for entry in result.conflict}) == ("infeasible", {"false"})


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_a_limit_on_backorders_that_a_product_does_not_have(solver):
    problem = classic(2, parameters={"backorder_cost['P1']": 5})
    assert list(
        checked(problem, constraints={"c": "max_backorder <= 10"}, solver=solver).products.max_backorder
    ) == approx([10, 0])
    assert checked(problem, fix={"max_backorder": 0}, solver=solver).objective == approx(checked(classic(2)).objective)
    assert "no finite value" in faults(problem, constraints={"c": "lot_size <= backorder_cost"})


def test_scip_takes_kinks_and_proves_conflicts_with_them():
    limit = {"small": "peak_inventory <= 20"}
    assert checked("tomar", constraints=limit, solver="scip").objective == approx(
        checked("tomar", constraints=limit).objective
    )
    assert formulations.solve("tomar", constraints={**limit, "large": "lot_size >= 600"}).status == "infeasible"


def test_kinks_in_an_extension():
    def near_300(block):
        block.extra_costs["change"] = 2 * abs(block.lot_size["P1"] - 300)

    def room(block):
        block.room = pyo.Constraint(expr=sum(block.peak_inventory.values()) / 2 <= 50)

    assert first(checked(classic(), extend=near_300), "lot_size") == approx(300)
    result = checked(starter("lot-schedule"), extend=room, sequence=["A", "B", "B"])
    assert (result.status, result.products.peak_inventory.sum()) == ("locally_optimal", approx(100))
