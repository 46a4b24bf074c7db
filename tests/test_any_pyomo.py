"""Whatever a user writes in Pyomo is solved exactly, or refused by name."""

from importlib import import_module

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec, network
from pytest import approx

import formulations.solvers  # noqa: F401
from formulations import models
from formulations.core.model import Formulation, Model, Outputs, Quantity
from formulations.core.parameters import Parameter
from formulations.programs.curvature import Curvature
from formulations.programs.flat import Program
from formulations.solvers import isolation
from formulations.solvers.table import SOLVERS


def near(target, **declaration):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(**declaration)
    model.distance = pyo.Objective(expr=(model.x - target) ** 2)
    return model


def solved(model, name="casadi_bonmin"):
    """The model must keep its components, and only their values may change."""

    def outline():
        parts = model.component_data_objects(descend_into=(pyo.Block, gdp.Disjunct))
        return [(id(own), getattr(own, "active", None), id(getattr(own, "domain", None))) for own in parts]

    before = [own for own in outline() if own[1] is not None]
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model))
    assert [own for own in outline() if own[1] is not None] == before
    return model


def values(*members):
    own = pyo.Set(initialize=members)
    own.construct()
    return own


@pytest.mark.parametrize(
    "target, declaration, best",
    [
        (5.9, {"domain": values(1, 2, 4, 8)}, 4),
        (7.9, {"domain": values(8, 0.5, -3, 4), "bounds": (0, 7)}, 4),
        (130, {"domain": pyo.RangeSet(50, 300, 50)}, 150),
        (130, {"domain": pyo.RangeSet(50, 300, 50), "bounds": (160, None)}, 200),
        (1.9, {"domain": pyo.RangeSet(0.5, 3.5)}, 1.5),
        (0, {"domain": pyo.RangeSet(10, 1, -4)}, 2),
        (6, {"domain": values(0) | pyo.RangeSet(10, 50, 0)}, 10),
        (20.5, {"domain": values(0) | pyo.RangeSet(10, 50, 0)}, 20.5),
        (2, {"domain": pyo.UnitInterval, "bounds": (0.1, 0.5)}, 0.5),
        (-2, {"domain": pyo.NonNegativeIntegers, "bounds": (-5, 5)}, 0),
    ],
)
def test_a_domain_is_kept_exactly(target, declaration, best):
    model = solved(near(target, **declaration))
    assert model.x.value == approx(best, abs=1e-6)
    assert model.x.value in model.x.domain


@pytest.mark.parametrize("representation", ["SOS2", "BIGM_SOS1", "INC"])
def test_piecewise(representation):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    points = {"pw_pts": [0, 1, 2, 3], "f_rule": [0, 5, 6, 0], "pw_constr_type": "EQ", "pw_repn": representation}
    model.tariff = pyo.Piecewise(model.y, model.x, **points)
    model.between = pyo.Constraint(expr=(0.5, model.x, 2.5))
    model.cost = pyo.Objective(expr=model.y)
    assert (solved(model).x.value, model.y.value) == approx((0.5, 2.5), abs=1e-5)


def test_an_ordered_set_goes_by_its_weights():
    model = pyo.ConcreteModel()
    model.x = pyo.Var("abc", bounds=(-1, 1))
    model.ordered = pyo.SOSConstraint(var=model.x, sos=2, weights={"a": 1, "b": 3, "c": 2})
    model.gain = pyo.Objective(expr=3 * model.x["a"] - 2 * model.x["b"] + model.x["c"])
    assert [own.value for own in solved(model).x.values()] == approx([-1, 0, -1], abs=1e-5)


def test_disjunctions_and_logic():
    model = near(4, domain=pyo.NonNegativeReals)
    model.most = pyo.Constraint(expr=2 * model.x <= 20)  # the big M comes from here
    model.size = gdp.Disjunction(expr=[[model.x <= 3], [model.x >= 6]])
    small, large = model.size.disjuncts
    assert (solved(model).x.value, small.indicator_var.value, model.x.ub) == (approx(3), True, None)
    model.rush = pyo.BooleanVar()
    model.logic = pyo.LogicalConstraint(expr=pyo.land(model.rush, model.rush.implies(large.indicator_var)))
    assert (solved(model).x.value, model.rush.value) == (approx(6), True)


def test_complementarity():
    model = near(2, bounds=(0, 5))
    model.y = pyo.Var(bounds=(0, 5))
    model.distance.expr += (model.y - 3) ** 2
    model.either = mpec.Complementarity(expr=mpec.complements(model.x >= 0, model.y >= 0))
    assert (solved(model).x.value, model.y.value) == approx((0, 3), abs=1e-4)


def decay():
    model = pyo.ConcreteModel()
    model.time = dae.ContinuousSet(bounds=(0, 1))
    model.stock = pyo.Var(model.time)
    model.change = dae.DerivativeVar(model.stock)
    model.loss = pyo.Constraint(model.time, rule=lambda m, t: m.change[t] == -m.stock[t])
    model.last = pyo.Constraint(expr=model.stock[1] >= 1)
    model.held = dae.Integral(model.time, rule=lambda m, t: m.stock[t])
    model.cost = pyo.Objective(expr=model.held)
    return model


def test_a_discretised_model():
    model = decay()
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=4, ncp=3)
    assert solved(model, "casadi_ipopt").stock[0].value == approx(np.e, rel=1e-5)


def test_ports_and_arcs():
    model = near(4)
    model.y = pyo.Var(bounds=(0, 3))
    model.out, model.into = network.Port(initialize={"flow": model.x}), network.Port(initialize={"flow": model.y})
    assert solved(model, "casadi_ipopt").x.value == approx(4)
    model.pipe = network.Arc(source=model.out, destination=model.into)
    assert solved(model, "casadi_ipopt").x.value == approx(3)


def test_the_rest_is_refused_by_name():
    external, unbounded, loose, ordered = (near(1) for _ in range(4))
    external.curve = pyo.ExternalFunction(lambda x: x)
    external.fitted = pyo.Constraint(expr=external.curve(external.x) <= 1)
    unbounded.size = gdp.Disjunction(expr=[[unbounded.x <= 0], [unbounded.x >= 3]])
    loose.alone = gdp.Disjunct()
    ordered.y = pyo.Var([1, 2])
    ordered.one_of = pyo.SOSConstraint(var=ordered.y, sos=1)
    for model, solver, words in [
        (decay(), "ipopt", "(change|held) must be discretised"),
        (external, "ipopt", "fitted uses curve"),
        (unbounded, "bonmin", "size_disjuncts.* needs bounds on x"),
        (loose, "bonmin", "Disjunct alone"),
        (ordered, "bonmin", r"one_of needs bounds on its member y\[1\]"),
        (near(1, domain=values("a", "b")), "bonmin", "domain of x holds"),
        (near(1, domain=values(1, 4)), "ipopt", "x is a discrete choice"),
    ]:
        with pytest.raises(ValueError, match=words):
            pyo.SolverFactory(f"casadi_{solver}").solve(model)


def chain(link, length=1200):
    """Each link leaves x as it is, at least where x is 2."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 3), initialize=2.5)
    model.links = pyo.Expression(range(length), rule=lambda m, k: link(m, m.links[k - 1]) if k else m.x)
    model.least = pyo.Constraint(expr=model.links[length - 1] >= 2)
    model.cost = pyo.Objective(expr=model.x)
    return model


LINKS = {
    "once": lambda m, last: 0.5 * last + 0.5 * m.x,
    "twice": lambda m, last: 0.5 * last + 0.25 * last + 0.25 * m.x,
    "curved": lambda m, last: pyo.sqrt(last * m.x),
}


@pytest.mark.parametrize("link, name", [("once", "highs"), ("twice", "ipopt"), ("curved", "ipopt"), ("curved", "scip")])
def test_a_long_chain_of_expressions(link, name):
    program, solver = Program.of(chain(LINKS[link], 400)), SOLVERS[name]
    numbers = program.numbers(np.empty((1, 0)))
    [outcome] = solver.open(program).solve(numbers, 20, {**solver.attempts[0], **solver.quiet})
    assert outcome.point == approx([2], rel=1e-5)
    assert program.row_values(numbers) == approx(2.5)
    assert Curvature(program.evaluator(numbers.parameters), lambda _: True)(program.bodies[0]).affine == (
        link != "curved"
    )


def test_a_long_chain_is_copied_and_sent_to_a_new_interpreter(monkeypatch):
    monkeypatch.setattr(isolation, "CAN_FORK", False)
    model = near(5, domain=values(1, 4, 9))
    last = model.x
    for _ in range(1200):
        last = 0.5 * last + 0.5 * model.x
    model.most = pyo.Constraint(expr=last <= 3)
    assert solved(model).x.value == 1


def test_powers_at_zero():
    model = pyo.ConcreteModel()
    model.power = pyo.Param(range(5), initialize=dict(enumerate([0, 1, 2, 2.5, 4])), mutable=True)
    model.x = pyo.Var(range(5), initialize=0)
    model.cost = pyo.Objective(expr=sum(x ** model.power[k] + (x - 1) ** 2 for k, x in model.x.items()))
    solved(model, "casadi_ipopt")
    for k, x in model.x.items():
        power = model.power[k].value
        assert power * x.value ** (power - 1) + 2 * (x.value - 1) == approx(0, abs=1e-6)


MINDTPY = """eight_process_problem minlp_simple minlp2_simple minlp3_simple minlp4_simple minlp5_simple from_proposal
constraint_qualification_example online_doc_example feasibility_pump1 feasibility_pump2"""


@pytest.mark.parametrize("name", MINDTPY.split())
def test_mindtpy_s_convex_models(name):
    module = import_module(f"pyomo.contrib.mindtpy.tests.{name}")
    [build] = [own for own in vars(module).values() if isinstance(own, type) and own.__module__ == module.__name__]
    model = solved(build(convex=True) if name == "eight_process_problem" else build())
    [objective] = model.component_data_objects(pyo.Objective, active=True)
    assert pyo.value(objective) == approx(model.optimal_value, rel=1e-4, abs=1e-3)


def extended(addition, **keywords):
    """The plain optimum is a lot of 100, at a cost of 19250 / lot + 1.925 * lot per year."""
    product = {"demand_rate": 385, "setup_cost": 50, "holding_cost": 3.85}

    def extend(m):
        addition(m, m.lot_size[m.products.first()])

    return formulations.solve({"model": "classic", "products": [product]}, extend=extend, **keywords)


def moulds(m, lot):
    m.sizes = pyo.Set(initialize=[1, 2, 4, 8])
    m.moulds = pyo.Var(domain=m.sizes)
    m.fill = pyo.Constraint(expr=lot == 22 * m.moulds)


def stepped(m, lot):
    lot.domain = pyo.RangeSet(40, 400, 40)


def tank(m, lot):
    m.share = pyo.Var(domain=pyo.UnitInterval, bounds=(0.1, 0.4))
    m.tank = pyo.Constraint(expr=lot <= 200 * m.share)


def tariff(m, lot):
    m.size, m.rent = pyo.Var(bounds=(10, 400)), pyo.Var()
    m.fill = pyo.Constraint(expr=lot == m.size)
    m.tariff = pyo.Piecewise(m.rent, m.size, pw_pts=[10, 90, 110, 400], f_rule=[0, 0, 60, 70], pw_constr_type="EQ")
    m.extra_costs["rent"] = m.rent


def either(m, lot):
    m.either = gdp.Disjunction(expr=[[lot <= 60], [lot >= 130]])


def either_within_bounds(m, lot):
    either(m, lot)
    m.most = pyo.Constraint(expr=lot <= 500)


def drained(m, lot):
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time, bounds=(0, None))
    m.slope = dae.DerivativeVar(m.level)
    m.drain = pyo.Constraint(m.time, rule=lambda m, t: m.slope[t] == -150)
    m.full = pyo.Constraint(expr=m.level[0] == lot)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=3)


def piped(m, lot):
    m.taken = pyo.Var(bounds=(0, 70))
    m.out, m.into = network.Port(initialize={"flow": lot}), network.Port(initialize={"flow": m.taken})
    m.pipe = network.Arc(source=m.out, destination=m.into)


def chained(m, lot):
    m.links = pyo.Expression(range(400), rule=lambda m, k: 0.5 * m.links[k - 1] + 0.5 * lot if k else abs(lot))
    m.most = pyo.Constraint(expr=m.links[399] <= 75)


@pytest.mark.parametrize(
    "addition, lot",
    [(moulds, 88), (stepped, 120), (tank, 80), (tariff, 90), (either, 130), (either_within_bounds, 130)]
    + [(drained, 150), (piped, 70), (chained, 75)],
)
def test_in_an_extension(addition, lot):
    result = extended(addition)
    assert result.ok and result.products.lot_size.iloc[0] == approx(lot, rel=1e-6)
    assert not [name for name in (*result.constraints.index, *result.values) if "SOS" in name or "_pyomo" in name]


def test_a_conflict_names_the_user_s_own_component():
    result = extended(moulds, constraints={"large": "lot_size >= 100", "small": "lot_size <= 150"})
    assert {entry["name"] for entry in result.conflict} == {"moulds", "fill", "large", "small"}


def test_an_extension_is_refused_by_name():
    def external(m, lot):
        m.curve = pyo.ExternalFunction(lambda x: x)
        m.fitted = pyo.Constraint(expr=2 * m.curve(lot) * lot <= 1)

    with pytest.raises(formulations.InputError, match="fitted uses curve"):
        extended(external)


def test_in_a_model_of_one_s_own(monkeypatch):
    def fill(m):
        m.lot_size = pyo.Var(m.products, domain=pyo.RangeSet(10, 200, 10))
        m.cost = pyo.Expression(m.products, rule=lambda m, j: (m.lot_size[j] - m.wish[j]) ** 2 + 1)
        m.either = gdp.Disjunction(m.products, rule=lambda m, j: [[m.lot_size[j] <= 60], [m.lot_size[j] >= 130]])

    def solve(tabulates):
        outputs = Outputs((Quantity("lot_size", "", "units"),))
        formulation = Formulation("only", "", fill, tabulates=tabulates)
        model = Model("wishes", (Parameter("wish", "", "", "units"),), (formulation,), outputs=outputs)
        monkeypatch.setitem(models._REGISTRY, "wishes", model)
        return formulations.solve({"model": "wishes", "products": [{"wish": wish} for wish in (33, 100, 158)]})

    monkeypatch.setattr(Model, "is_built_in", False)
    assert list(solve(tabulates=True).products.lot_size) == approx([30, 130, 160])
    with pytest.raises(formulations.InputError, match="either.* needs a formulation with tabulates=True"):
        solve(tabulates=False)
