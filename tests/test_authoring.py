"""The programs as plain Pyomo, and models of one's own."""

import runpy
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from plants import CYCLIC, FORMULATIONS, ROOT, checked, classic, first, starter
from pytest import approx

import formulations
import formulations.solvers
from formulations.modelling import Formulation, Model, Parameter, Plan, Quantity, decision, expressions, register

RELEASED = runpy.run_path(str(ROOT / "tests" / "release_0_1" / "own_model.py"))
WARM_UP = {"demand_rate": 5000, "setup_cost": 100, "holding_cost": 2, "unit_cost": 8, "warm_up_scrap": 25}
PARAMETERS = tuple(Parameter(name, "", name, "") for name in ("demand_rate", "setup_cost", "holding_cost"))
OWN = {"model": "own", "parameters": {"demand_rate": 1200, "setup_cost": 90, "holding_cost": 3}}


def optimum(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("casadi_bonmin").solve(model))
    return pyo.value(model.total)


@pytest.mark.filterwarnings("ignore:the formulation")
@pytest.mark.parametrize(("name", "formulation"), FORMULATIONS)
def test_a_built_model_has_named_parts_and_starts_at_the_optimum(name, formulation):
    model = formulations.build(starter(name), formulation=formulation)
    for component in model.component_objects((pyo.Var, pyo.Constraint, pyo.Expression)):
        assert len(component) and not isinstance(component, pyo.ConstraintList)
        assert component.doc or component.ctype is not pyo.Constraint
    expected = checked(starter(name), solver="closed-form")
    assert pyo.value(model.total) == approx(expected.objective, rel=1e-9)
    assert pyo.value(model.net_cost) == approx(model.sense * expected.objective, rel=1e-9)
    assert isinstance(model.holding_cost["A"], float)


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        *((name, "holding_cost", 7.0) for name in CYCLIC if name != "deteriorating-rework"),
        ("periodic-demand", "reliability_decay", 1e-9),
        ("periodic-demand", "production_rate", 9000),
        ("deteriorating-rework", "holding_cost_growth", 2.0),
    ],
)
def test_a_mutable_model_follows_its_params(name, parameter, value):
    model = formulations.build(starter(name), mutable=True)
    for product in model.products:
        model.component(parameter)[product] = value
    expected = checked(starter(name), parameters={parameter: value}, solver="closed-form")
    assert optimum(model) == approx(expected.objective, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "parameter", "value", "error"),
    [
        ("classic", "backorder_cost", 5, formulations.InputError),
        ("classic", "demand_rate", -1, formulations.InputError),
        ("screening-salvage", "defect_fraction", 0.01, TypeError),
    ],
)
def test_a_change_that_the_program_cannot_follow_is_refused(name, parameter, value, error):
    with pytest.raises(error):
        formulations.build(starter(name), mutable=True).component(parameter)["A"] = value


def test_a_change_that_needs_an_absent_parameter_is_refused():
    model = formulations.build(ROOT / "examples" / "rework.toml", mutable=True)
    with pytest.raises(formulations.InputError, match="rework_rate is needed"):
        model.rework_share["Cover"] = 1


@pytest.mark.filterwarnings("ignore:the paper assumes")
@pytest.mark.parametrize(
    ("name", "parameter", "value"), [("tomar", "production_rate", 120), ("ozturk-rework", "rework_rate", 100)]
)
def test_a_mutable_model_keeps_its_assumptions(name, parameter, value):
    problem = formulations.load(name, variant="corrected", parameters={parameter: 5000})
    model = formulations.build(problem, mutable=True)
    assert optimum(model) == approx(checked(problem).objective, rel=1e-7)
    model.component(parameter)["P1"] = value
    assert formulations.solve(problem, parameters={parameter: value}).status == "infeasible"
    assert pyo.SolverFactory("casadi_ipopt").solve(model).solver.termination_condition == "infeasible"


def test_an_unlimited_rate_gives_a_mutable_model_no_row():
    assert optimum(formulations.build({**OWN, "model": "classic"}, mutable=True)) == approx((2 * 90 * 1200 * 3) ** 0.5)


@pytest.mark.parametrize(("name", "formulation"), [("taleizadeh-uniform", "reduced"), ("sadeghi", "taylor")])
def test_build_warns_of_what_a_formulation_assumes(name, formulation):
    with pytest.warns(UserWarning, match=formulation):
        formulations.build(name, formulation=formulation)


def test_a_users_name_goes_before_one_of_the_programs(caplog):
    def extend(model):
        model.backorders = pyo.Var(bounds=(0, 1))
        model.cap = pyo.Constraint(expr=model.lot_size["P1"] <= model.swing["P1"] + model.backorders)

    assert first(checked(classic(parameters={"swing['P1']": 99}), extend=extend), "lot_size") == approx(100)
    assert not caplog.records


@pytest.mark.parametrize(
    ("file", "name", "more", "status"),
    [
        ("examples/own_model.py", "warm-up", {}, "not_applicable"),
        ("examples/own_model_with_checks.py", "checked-warm-up", {"production_rate": 1e15}, "agrees"),
        ("tests/release_0_1/own_model.py", "warm-up", {"production_rate": 1e15}, "agrees"),
    ],
)
def test_each_way_of_writing_a_model(file, name, more, status):
    products = [{**WARM_UP, **more, "demand_rate": demand} for demand in (5000, 50_000_000)]
    result = checked({"model": name, "products": products}, extend=ROOT / file)
    assert list(result.products.cycle_time) == approx([(300 / demand) ** 0.5 for demand in (5000, 50_000_000)])
    assert (result.status, result.checks["closed_form"]["status"], result.checks["simulation"]["status"]) == (
        "optimal",
        status,
        status,
    )
    assert "<table" in result._repr_html_()


def with_backorders(m, rows):
    decision(m, "lot_size", rows, lambda p: 100.0)
    decision(m, "max_backorder", rows, lambda p: 10.0)

    def named(j, p):
        lot, owed = m.lot_size[j], m.max_backorder[j]
        return {
            "setup_cost": p.setup_cost * p.demand_rate / lot,
            "stock": p.holding_cost * ((lot - owed) ** 2 + owed**2) / (2 * lot),
        }

    expressions(m, rows, named)


def test_no_bound_is_invented_and_convexity_is_the_authors_word():
    formulation = Formulation("lot", "", with_backorders, convex=True)
    register(Model("own", own_parameters=PARAMETERS, terms=("setup_cost", "stock"), formulations=(formulation,)))
    result = checked(OWN, fix={"max_backorder": 0})
    assert first(result, "lot_size") == approx((2 * 90 * 1200 / 3) ** 0.5)
    assert result.status == "optimal" and "author's word" in result.message


def test_a_program_that_branches_on_its_data():
    def program(m):
        m.lot_size = pyo.Var(m.products, bounds=lambda m, j: (1, 50 if m.setup_cost[j] > 100 else 60))
        m.profit = pyo.Expression(m.products, rule=lambda m, j: m.lot_size[j])

    register(Model("own", own_parameters=PARAMETERS, program=program))
    assert checked({**OWN, "products": [{"setup_cost": 10}, {"setup_cost": 200}]}).objective == approx(110)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"decisions": (("max_backorder",),)}, "decisions names max_backorder; add it"),
        ({"terms": ("setup", "holding", "production", "rework")}, "gives no rework; add it to its terms"),
        ({"best": lambda p: {"lot_size": p.demand_rate}}, "best() gives no cycle_time"),
        ({"evaluate": lambda p, decisions: decisions["max_backorder"]}, "Add 'max_backorder' to what best()"),
        ({"evaluate": lambda p, own: Plan({**own, "owed": 0}, {})}, "gives owed, which is not declared"),
        ({"simulate": lambda p, plan: p.scrap}, "Add it as a Parameter"),
    ],
)
def test_an_authors_mistake_says_what_to_add(changes, words):
    with pytest.raises(formulations.InputError) as caught:
        register(replace(RELEASED["MODEL"], **changes))
        formulations.solve({"model": "warm-up", "parameters": {**WARM_UP, "production_rate": 20000}})
    assert words in str(caught.value)


def test_a_program_without_a_cost_is_told_so():
    with pytest.raises(formulations.InputError, match="add an Expression m.cost"):
        Model("own", own_parameters=PARAMETERS, program=lambda m: m.add_component("x", pyo.Var(m.products)))


def with_a_store(m):
    m.x = pyo.Var(m.products, domain=pyo.PositiveReals)
    m.cost = pyo.Expression(m.products, rule=lambda m, j: 100 * m.a[j] / m.x[j] + m.x[j])
    m.store = pyo.Constraint(expr=sum(m.x.values()) <= 10)


def with_one_cycle(m):
    m.cycle = pyo.Var(domain=pyo.PositiveReals)
    m.cost = pyo.Expression(m.products, rule=lambda m, j: m.a[j] / m.cycle + m.cycle)


def with_shares(m):
    m.x = pyo.Var(m.products, domain=pyo.PositiveReals)
    m.cost = pyo.Expression(m.products, rule=lambda m, j: m.a[j] / sum(m.a.values()) / m.x[j] + m.x[j])


def in_order(m):
    m.x = pyo.Var(m.products, bounds=(0, 10))
    m.cost = pyo.Expression(m.products, rule=lambda m, j: (m.x[j] - m.a[j]) ** 2)
    m.order = pyo.Constraint(list(m.products)[1:], rule=lambda m, j: m.x[j] <= m.x[m.products.prev(j)])


def far_away(m):
    m.x = pyo.Var(m.products, domain=pyo.NonNegativeReals)
    m.cost = pyo.Expression(m.products, rule=lambda m, j: m.a[j] * m.x[j] ** 2)
    m.least = pyo.Constraint(m.products, rule=lambda m, j: m.x[j] >= 1e10)


@pytest.mark.parametrize(
    ("program", "is_tied", "best"),
    [
        (with_a_store, True, 10 * (2**0.5 + 3**0.5) ** 2 + 10),
        (with_one_cycle, True, 2 * 10**0.5),
        (with_shares, True, 2 * (0.4**0.5 + 0.6**0.5)),
        (in_order, True, 0.5),
        (far_away, False, 5e20),
    ],
)
def test_products_that_an_own_program_ties_are_solved_together(program, is_tied, best):
    register(model := Model("own", own_parameters=(Parameter("a", "", "a", ""),), program=program))
    result = formulations.solve({"model": "own", "products": [{"name": "P", "a": 2}, {"name": "Q", "a": 3}]})
    assert (model.shares_machine, result.status, result.objective) == (is_tied, "optimal", approx(best))


def own(program, *values, **keywords):
    """A problem with a product for each value of the one parameter, a."""
    register(Model("own", own_parameters=(Parameter("a", "", "a", "", example=1),), program=program, **keywords))
    return {"model": "own", "products": [{"name": f"P{number}", "a": a} for number, a in enumerate(values)]}


def reads_a_value(m):
    m.x = pyo.Var(m.products, domain=pyo.PositiveReals)
    m.cost = pyo.Expression(m.products, rule=lambda m, j: pyo.value(m.a[j]) / m.x[j] + m.x[j])


def reads_a_name(m):
    m.x = pyo.Var(m.products, domain=pyo.PositiveReals)
    m.cost = pyo.Expression(m.products, rule=lambda m, j: m.a[j] / m.x[j] + m.x[j] + 100 * (j == "P1"))


def ties_large_products(m):
    reads_a_value(m)
    if large := [j for j in m.products if m.a[j] > 300]:
        m.store = pyo.Constraint(expr=sum(m.x[j] for j in large) <= 25)


def in_pieces(m):
    m.x, m.paid = pyo.Var(m.products, bounds=(0, 40)), pyo.Var(m.products)
    m.price = pyo.Piecewise(m.products, m.paid, m.x, pw_pts=[0, 10, 40], f_rule=[0, 20, 50], pw_constr_type="EQ")
    m.enough = pyo.Constraint(m.products, rule=lambda m, j: m.x[j] ** 2 >= m.a[j])
    m.cost = pyo.Expression(m.products, rule=lambda m, j: m.paid[j])


@pytest.mark.parametrize(
    ("program", "best"), [(reads_a_value, 100), (reads_a_name, 200), (ties_large_products, 125), (in_pieces, 70)]
)
def test_no_product_is_solved_with_anothers_program(program, best):
    result = formulations.solve(own(program, 400, 900))
    assert (result.status, result.objective) == ("optimal", approx(best))


def test_a_variable_may_be_for_some_products_only():
    def program(m):
        reads_a_value(m)
        m.spare = pyo.Var([j for j in m.products if m.a[j] < 500], bounds=(3, 3))

    assert checked(own(program, 400, 900)).products["spare"].tolist() == approx([3, float("nan")], nan_ok=True)
    with pytest.raises(formulations.InputError, match="product P1 has no spare"):
        formulations.solve(own(program, 400, 900), constraints={"few": "sum(spare) <= 5"})


@pytest.mark.parametrize("keywords", [{"terms": ("cost", "rent")}, {"values": (Quantity("rent", "Rent", "money"),)}])
def test_what_a_model_declares_its_program_must_have(keywords):
    with pytest.raises(formulations.InputError, match="has no m.rent; add it"):
        formulations.solve(own(reads_a_name, 400, 900, **keywords))


def test_a_condition_is_left_to_a_local_solver():
    def program(m):
        reads_a_name(m)
        m.most = pyo.Constraint(m.products, rule=lambda m, j: pyo.Expr_if(m.x[j] >= 1, m.x[j], 1) <= 10)

    assert checked(own(program, 400)).objective == approx(50)


def test_a_param_whose_value_the_program_has_read_cannot_change():
    with pytest.raises(TypeError, match="immutable"):
        formulations.build(own(reads_a_value, 400, 900), mutable=True).a["P0"] = 100


def parabola(m):
    m.x, m.shift = pyo.Var(m.products), pyo.Var()
    m.cost = pyo.Expression(m.products, rule=lambda m, j: (m.x[j] + m.a[j]) ** 2 + m.shift**2 + 1)


@pytest.mark.parametrize(
    ("keywords", "best"),
    [({"constraints": {"c": "x >= 0"}}, 10), ({"fix": {"x": -5}}, 20), ({"fix": {"shift": 3}}, 20)],
)
def test_an_own_variable_may_be_zero_negative_or_plant_wide(keywords, best):
    result = checked(own(parabola, 2, 2), **keywords)
    assert (result.status, result.objective) == ("optimal", approx(best))


def hill(m):
    m.x = pyo.Var(m.products, bounds=(0, 10))
    m.sales = pyo.Expression(m.products, rule=lambda m, j: m.a[j] * m.x[j])
    m.wear = pyo.Expression(m.products, rule=lambda m, j: m.x[j] ** 2)
    m.profit = pyo.Expression(m.products, rule=lambda m, j: m.sales[j] - m.wear[j])


@pytest.mark.parametrize(
    ("keywords", "best"),
    [
        ({"terms": "profit"}, 4),
        ({"terms": ("sales", "wear"), "revenues": "sales", "sense": pyo.maximize}, 4),
        ({"terms": ("sales", "wear"), "revenues": ("sales",), "sense": "min"}, -4),
    ],
)
def test_the_sense_is_what_its_author_means(keywords, best):
    assert checked(own(hill, 4, **keywords)).objective == approx(best)


def test_a_revenue_that_is_missing_or_unknown_is_named():
    with pytest.warns(UserWarning, match="add revenues="):
        own(hill, 4, terms=("sales", "wear"), sense="maximize")
    with pytest.raises(formulations.InputError, match="revenues names sale,"):
        own(hill, 4, terms=("sales", "wear"), revenues=("sale",), sense="maximize")


def test_a_large_constant_does_not_hide_the_best_lot():
    def program(m):
        m.x = pyo.Var(m.products, domain=pyo.PositiveReals)
        m.cost = pyo.Expression(m.products, rule=lambda m, j: 1e9 + m.a[j] / m.x[j] + m.x[j] / 100)

    assert first(checked(own(program, 1e4, convex=True)), "x") == approx(1000, rel=1e-5)


def test_an_authors_rows_are_named_in_a_conflict():
    def program(m):
        with_a_store(m)
        m.need = pyo.Constraint(m.products, rule=lambda m, j: m.x[j] >= m.a[j])

    result = formulations.solve(own(program, 6, 6))
    assert result.status == "infeasible" and all(name in result.message for name in ("need[P0]", "need[P1]", "store"))


@pytest.mark.parametrize(("solver", "convex"), [("auto", True), ("ipopt", False), ("scip", False)])
def test_an_authors_own_rows_may_leave_no_plan(solver, convex):
    def program(m):
        m.lot_size = pyo.Var(m.products, domain=pyo.PositiveReals)
        m.cost = pyo.Expression(m.products, rule=lambda m, j: m.setup_cost[j] / m.lot_size[j] + m.lot_size[j])
        m.enough = pyo.Constraint(m.products, rule=lambda m, j: m.lot_size[j] >= m.demand_rate[j])
        m.fits = pyo.Constraint(m.products, rule=lambda m, j: m.lot_size[j] <= 50)

    register(Model("own", own_parameters=PARAMETERS, program=program, convex=convex))
    assert formulations.solve(OWN, solver=solver).status == "infeasible"
