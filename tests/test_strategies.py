"""The decomposition, its bounds, the template, and stopping early."""

import itertools
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from limited_problems import fault_of, limited_problem, searched_cost
from plants import CYCLIC, ROOT, checked, classic, faults, first, starter
from pytest import approx
from random_problems import random_problem

import formulations
from formulations.solvers import isolation
from formulations.solvers.outcome import Outcome
from formulations.solving.strategies import choice, template
from formulations.solving.strategies.decomposition import enclosures, linked, strategy

PACKS = ROOT / "examples" / "packs_and_space.toml"


def best_packs(room):
    """By listing every plan of the example."""
    p = formulations.load(PACKS).products
    lots = np.array(list(itertools.product(*(own * np.arange(1, 700 // own + 1) for own in p.lot_multiple[1:]))))
    plans = [np.insert(lots, 0, own, axis=1) for own in 24 * np.arange(1, 30)]
    costs = [(p.setup_cost * p.demand_rate).to_numpy() / own + p.holding_cost.to_numpy() * own / 2 for own in plans]
    return min(
        cost.sum(axis=1)[own @ p.footprint <= room].min(initial=np.inf) for own, cost in zip(plans, costs, strict=True)
    )


def test_packs_under_a_shared_limit_are_the_best_of_all():
    result = checked(PACKS)
    assert (result.strategy, result.status) == ("decomposition", "optimal")
    assert result.bound <= result.objective == approx(best_packs(2500), rel=1e-12)
    store = result.to_dict()["constraints"]["store"]
    assert store["shadow_price"] == 0
    assert store["relaxed_price"] == approx((best_packs(2800) - best_packs(2200)) / 600, rel=0.15)


def test_the_same_limit_from_an_extension_with_a_variable_of_its_own():
    def extend(model):
        model.rented = pyo.Var(bounds=(0, 300))
        model.store = pyo.Constraint(
            expr=sum(model.footprint[j] * model.lot_size[j] for j in model.products) <= 2200 + model.rented
        )
        model.extra_costs["rent"] = 1e-9 * model.rented

    result = checked(PACKS, constraints={"store": "sum(lot_size) >= 0"}, extend=extend)
    assert (result.strategy, result.status, result.objective) == ("decomposition", "optimal", approx(best_packs(2500)))


@pytest.mark.parametrize(
    ("model", "seed"), [(model, seed) for model in CYCLIC for seed in range(1 if "det" in model else 4)]
)
def test_no_plan_of_an_independent_search_beats_the_bound(model, seed):
    problem, limits = limited_problem(model, seed + 2)
    result = formulations.solve(problem, strategy="decomposition")
    assert result.status in ("optimal", "infeasible")
    assert fault_of(result, searched_cost(problem, limits, result)) == ""


def test_the_search_would_notice_a_wrong_claim():
    problem, limits = limited_problem("trend-demand", 2)
    result = checked(problem)
    searched = searched_cost(problem, limits, result)
    result.bound *= 1.0001
    assert "invalid bound" in fault_of(result, searched)


@pytest.mark.parametrize("seed", range(5))
def test_enclosures_hold_every_point_of_their_boxes(seed):
    def functions(do, x, y):
        ratio = do["multiply"](x, do["power"](y, -1.0))
        kink = do["larger"](do["multiply"](x, y), do["add"](do["exp"](y), -2.0))
        powers = [do["power"](do["add"](x, y), exponent) for exponent in (2.0, 3.0, -2.0, 0.5, 1.7)]
        return [ratio, kink, *powers, do["log"](do["add"](kink, ratio)), do["power"](do["exp"](x), y)]

    generator = np.random.default_rng(seed)
    low = generator.normal(0.5, 2, (2, 3000))
    high = low + 10 ** generator.uniform(-6, 1, low.shape)
    with np.errstate(all="ignore"):
        enclosed = functions(enclosures.OPERATIONS, *enclosures.variables(low, high))
        for place in (*generator.uniform(-1, 1, (6, *low.shape)), *generator.choice([-1.0, 1.0], (4, *low.shape))):
            points = np.clip((low + high + place * (high - low)) / 2, low, high)
            for own, values in zip(enclosed, functions(enclosures.AT_POINTS, *points), strict=True):
                rounding = 1e-9 * (1 + np.abs(values))
                off = np.abs(values - own.plane[0] - (own.plane[1:] * place).sum(axis=0)) - own.errors.sum(axis=0)
                assert not ((off > rounding) | (values < own.low - rounding) | (values > own.high + rounding)).any()
                assert (np.isfinite(off) & (own.errors.sum(axis=0) < 1e-6)).mean() > 0.1


def test_two_hills_that_prices_alone_cannot_settle():
    def extend(model):
        lots = [model.lot_size[j] for j in model.products]
        model.room = pyo.Constraint(expr=sum(lots) <= 750)
        model.extra_costs["awkward"] = sum(400 * pyo.exp(-(((lot - 250) / 60) ** 2)) for lot in lots)

    result, proven = (checked(classic(3), extend=extend, **own) for own in ({}, {"solver": "scip"}))
    assert (result.strategy, result.status, proven.status) == ("decomposition", "optimal", "optimal")
    assert result.objective == approx(proven.objective, rel=1e-7)


def test_a_decided_rate_at_a_kink():
    parameters = {"defect_fraction": 0.05, "rework_rate": 2000}
    result = checked(
        starter("screening-rework"),
        parameters=parameters,
        constraints={"store": "peak_inventory <= 60"},
        decide={"rework_rate": [300, 9000]},
    )
    assert (result.status, result.objective) == ("optimal", approx(107274.53478731, rel=1e-9))


def test_a_very_long_cycle_is_costed_exactly_and_the_edge_is_no_optimum():
    result = checked(
        "jawla-item-1",
        variant="corrected",
        constraints={"stock": "peak_inventory >= 900"},
        parameters={"production_rate": 60},
    )
    assert first(result, "cycle_time") > 1e4 and result.checks["simulation"]["difference"] < 1e-9
    assert result.status == "feasible" and any("edge of the search range" in own for own in result.warnings)


def test_a_row_that_does_not_separate_goes_to_the_whole_program():
    problem = classic(2, constraints={"both": "lot_size['P1'] * lot_size['P2'] <= 5e4", "wave": "sum(lot_size) >= 1"})
    many = classic(7, constraints={"all": "sum(lot_size)^2 <= 1e6", "far": "(lot_size - 1)^2 >= 4"})
    assert checked(problem).status == "optimal"
    assert (checked(many).strategy, checked(many).status) == ("one-program", "locally_optimal")
    assert "7 variables are tied together" in faults(many, strategy="decomposition")


def test_auto_by_structure():
    assert checked("sadeghi", formulation="pick-one").solver == "highs"
    assert checked(classic(parameters={"lot_multiple": 100})).solver == "bonmin"
    assert checked(classic(3, constraints={"room": "sum(lot_size) <= 600"})).strategy == "one-program"
    assert "decomposition" in list(formulations.compare("tomar").table.strategy)
    assert "did you mean decomposition" in faults(classic(), strategy="decompose")


@pytest.mark.parametrize("model", ["periodic-demand", "deteriorating-rework"])
def test_many_plain_products_reach_what_bonmin_does(model, monkeypatch):
    problem = {
        "model": model,
        "parameters": starter(model)["products"][0],
        "products": [{"setup_cost": own} for own in (20, 21, 22)],
    }
    del problem["parameters"]["name"]
    monkeypatch.setattr(choice, "MANY_PARTS", 2)
    quick, usual = checked(problem), checked(problem, solver="bonmin")
    assert (quick.solver, quick.status, quick.objective) == ("ipopt", "optimal", approx(usual.objective, rel=1e-10))


@pytest.mark.parametrize("model", ["scrap-capacity", "screening-salvage"])
def test_a_template_gives_what_the_whole_program_does(model, monkeypatch):
    problem = random_problem(model, 3, count=6)
    for product in problem["products"]:
        product |= (
            {"backorder_cost": 2 * product["holding_cost"]} if model == "scrap-capacity" else {"defect_fraction": 0.001}
        )
    free = checked(problem, solver="closed-form").products
    limits = {
        "room": f"2 * sum(peak_inventory) + mean(lot_size) <= {1.5 * free.peak_inventory.sum() + free.lot_size.mean()}"
    }
    whole = checked(problem, constraints=limits | {"lot": f"lot_size <= {0.95 * free.lot_size.max()}"})
    monkeypatch.setattr(template, "FEWEST_PRODUCTS", 2)
    monkeypatch.setattr(choice, "solve_as_one_program", None)
    stacked = checked(whole.problem)
    assert (stacked.status, stacked.objective, stacked.values) == (
        "optimal",
        approx(whole.objective, rel=1e-10),
        approx(whole.values),
    )
    np.testing.assert_allclose(stacked.constraints.sort_index(), whole.constraints.sort_index(), rtol=1e-4, atol=1e-7)


def test_a_wide_gap_stops_sooner_with_a_valid_bound():
    result = checked(PACKS, gap=0.05)
    assert result.status == "optimal" and result.bound < best_packs(2500) - 1 <= result.objective <= 1.05 * result.bound


def test_the_time_limit_leaves_the_best_plan_with_its_bound(monkeypatch):
    monkeypatch.setattr(linked._Linked, "close_gap", lambda _: time.sleep(60))
    result = checked(PACKS, time_limit=2)
    assert result.status == "feasible" and result.bound < best_packs(2500) <= result.objective * (1 + 1e-12)
    assert "gap" in result.message


def test_ctrl_c_leaves_it_too(monkeypatch):
    def interrupted(work, items, clock, on_report):
        def listen(news):
            if news[1] is not None:
                raise KeyboardInterrupt

        return isolation.until_interrupted(work, items, clock, listen)

    monkeypatch.setattr(linked._Linked, "close_gap", lambda _: time.sleep(60))
    monkeypatch.setattr("formulations.solving.strategies.decomposition.strategy.until_interrupted", interrupted)
    result = formulations.solve(PACKS)
    assert (result.exit_code, result.status, result.checks["feasibility"]["status"]) == (130, "feasible", "agrees")
    assert result.bound < result.objective


def test_the_time_limit_covers_building():
    def for_ever(model):
        while True:
            pass

    result = formulations.solve(classic(), extend=for_ever, time_limit=0.3)
    assert result.status == "failed" and "time limit" in result.message


def packed(count):
    draw = np.random.default_rng(count).integers
    return {
        "model": "classic",
        "products": [
            {"name": f"P{j}", "demand_rate": int(draw(500, 5000)), "setup_cost": int(draw(50, 400)), "holding_cost": 4}
            | {"lot_multiple": (20, 24, 50, 60)[j % 4]}
            for j in range(count)
        ],
    }


@pytest.mark.parametrize("factor", [3.6e6, 1e12])
def test_a_free_variable_of_any_size_does_not_hold_the_plan_back(factor):
    def energy(m):
        m.joules = pyo.Var(m.products, domain=pyo.NonNegativeReals)
        m.needs = pyo.Constraint(m.products, rule=lambda m, j: m.joules[j] >= factor * m.lot_size[j])

    result = checked(packed(5), extend=energy)
    assert (result.status, result.objective) == ("optimal", approx(checked(packed(5)).objective, rel=1e-9))


def test_a_bound_that_an_extension_sets_is_no_edge_of_the_search():
    problem = {"model": "classic", "products": [{"name": "A", "demand_rate": 100, "setup_cost": 50, "holding_cost": 1}]}
    result = checked(problem, extend=lambda m: m.lot_size["A"].setub(50))
    assert (result.status, result.objective) == ("optimal", approx(125))


def test_scip_closes_a_gap_that_the_decomposition_leaves(monkeypatch):
    monkeypatch.setattr(linked._Linked, "close_gap", lambda _: None)
    result = checked(PACKS)
    assert (result.status, result.solver, result.objective) == ("optimal", "scip", approx(best_packs(2500)))


@pytest.mark.parametrize(
    "limit", ["sum(lot_size) == 36000", "lot_size <= 1.2 * mean(lot_size)", "max(cycle_time) - min(cycle_time) <= 0.1"]
)
def test_rounding_gives_a_plan_where_the_search_finds_none(limit, monkeypatch):
    monkeypatch.setattr(choice, "solve_as_one_program", lambda job, _: nothing(job))
    monkeypatch.setattr(choice, "with_second_opinion", lambda job, _, solve, **__: solve(job))
    monkeypatch.setattr(strategy, "solve_by_decomposition", lambda job, *_, **__: nothing(job))
    result = formulations.solve(packed(60), constraints={"own": limit})
    assert result.checks["feasibility"]["status"] == result.checks["simulation"]["status"] == "agrees"
    assert result.bound < result.objective < 1.02 * result.bound


def nothing(job):
    return choice._unanswered(job, Outcome("limit", "found no plan in time"))


def test_a_plan_within_a_wide_gap_is_not_said_to_reach_the_bound():
    result = checked("mallya", gap=0.2)
    assert result.status == "optimal" and result.bound < 0.999 * result.objective
    assert "within the requested gap of 0.2" in result.message


@pytest.mark.parametrize(("model", "seed"), [("periodic-demand", 142), ("scrap-capacity", 283)])
def test_packs_under_a_floor_with_a_decided_rate_are_proven(model, seed):
    """The floor's price rewards ever longer cycles, far out where a pack's surplus is hard to bound."""
    problem, limits = limited_problem(model, seed)
    result = checked(problem, strategy="decomposition")
    assert result.status == "optimal" and not fault_of(result, searched_cost(problem, limits, result))


def test_scip_goes_first_where_an_extension_brings_choices(monkeypatch):
    def extend(m):
        m.lot, m.fee = pyo.Var(bounds=(1, 2000)), pyo.Var()
        m.same = pyo.Constraint(expr=m.lot == m.lot_size["P1"])
        m.tariff = pyo.Piecewise(
            m.fee, m.lot, pw_pts=[1, 900, 1000, 2000], f_rule=[0, 600, -900, 400], pw_constr_type="EQ"
        )
        m.extra_costs["fee"] = m.fee

    monkeypatch.setattr(strategy, "solve_by_decomposition", lambda *_, **__: pytest.fail("SCIP should have settled it"))
    result = checked(classic(3), extend=extend)
    assert (result.status, first(result, "lot_size")) == ("optimal", approx(1000))


def test_packs_that_cannot_add_up_are_infeasible():
    problem = classic(3, parameters={"lot_multiple": 24}, constraints={"exact": "sum(lot_size) == 1000"})
    result = formulations.solve(problem)
    assert result.status == "infeasible"
    assert "raise the right-hand side of exact by 8" in result.message and "side of lot_multiple" not in result.message


def test_a_time_limit_keeps_a_turn_back_for_scip(monkeypatch):
    def until_the_end(search, _):
        while not search.must_stop():
            time.sleep(0.01)
        return Outcome("limit", "found no plan in time")

    monkeypatch.setattr(strategy, "solve_linked", until_the_end)
    assert checked(PACKS, time_limit=4).solver == "scip"
