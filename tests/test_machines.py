"""Several machines, and limits on the size of a lot."""

from unittest.mock import Mock

import numpy as np
import pyomo.environ as pyo
import pytest
from plants import CYCLIC, checked, classic, faults, first, starter
from pytest import approx
from random_problems import on_machines, random_plant

import formulations
from formulations.modelling import Model, Parameter, register
from formulations.models.scrap_capacity import schedule

# Each machine's own problem. Their products are interleaved in the table of the whole plant.
ALONE = {
    machine: {
        "model": "scrap-capacity",
        "parameters": {"cycle_setup_cost": 300},
        "products": [
            {**product, "name": f"{machine}{number}", "backorder_cost": 0.01, "machine": machine}
            for number, product in enumerate(random_plant(seed, count, 0.6)["products"])
        ],
    }
    for seed, (machine, count) in enumerate((("A", 3), ("B", 2), ("C", 1)))
}
PRODUCTS = sorted((own for plant in ALONE.values() for own in plant["products"]), key=lambda own: own["name"][1])
PLANT = {**ALONE["A"], "products": PRODUCTS}
SCHEDULED = on_machines([random_plant(1, 2, 0.7), random_plant(2, 2, 0.8)])


def machines(result):
    return {row.pop("name"): row for row in result.to_dict()["machines"]}


@pytest.mark.parametrize(
    "how", [{}, {"solver": "closed-form"}, {"constraints": {"slack": "sum(lot_size) <= 1e9"}}], ids=str
)
def test_each_machine_is_planned_as_if_alone(how):
    result = checked(PLANT, **how)
    alone = {machine: checked(plant, solver="closed-form") for machine, plant in ALONE.items()}
    assert result.status == "optimal" and "cycle_time" not in result.values
    assert result.objective == approx(sum(own.objective for own in alone.values()))
    assert list(result.products.index) == [product["name"] for product in PRODUCTS]
    for machine, own in alone.items():
        assert "machines" not in own.to_dict()
        assert machines(result)[machine] == approx({**own.values, "objective": own.objective}, rel=1e-5)
        assert result.products.lot_size[own.products.index].tolist() == approx(own.products.lot_size.tolist(), rel=1e-5)
        runs = result.schedule[result.schedule.machine == machine]
        assert runs.run_end.tolist() == approx(own.schedule.run_end.tolist(), rel=1e-5)
        slack = result.constraints.slack[f"capacity[{machine}]"]
        assert slack == approx(own.constraints.slack["capacity"], rel=1e-4, abs=1e-6)


def test_the_common_cycle_as_a_schedule():
    result = checked(ALONE["A"], parameters={"rework_share": 0.5, "rework_rate": 1e4})
    runs, inputs = result.schedule, result.problem.products
    assert list(runs["product"]) == ["A0", "A1", "A2"]
    assert (runs.run_start - runs.setup_start).tolist() == approx(inputs.setup_time.tolist())
    assert (runs.run_end - runs.run_start).tolist() == approx(
        (result.products.lot_size / inputs.production_rate).tolist()
    )
    assert (runs.rework_end - runs.run_end).tolist() == approx(result.products.rework_time.tolist())
    assert runs.setup_start.tolist() == approx([0, *runs.rework_end[:-1]])


def test_the_schedule_is_not_made_until_it_is_read(monkeypatch):
    monkeypatch.setattr(schedule, "_schedule", made := Mock(wraps=schedule._schedule))
    result = checked(ALONE["A"], solver="closed-form")
    assert not made.called
    assert len(result.schedule) == 3 and len(result.to_dict()["schedule"]) == 3 and made.call_count == 1


def test_a_constraint_across_machines_has_one_price():
    space = 0.8 * checked(PLANT, solver="closed-form").products.peak_inventory.sum()
    tight, looser = (
        checked(PLANT, constraints={"space": f"sum(peak_inventory) <= {own}"}) for own in (space, space + 1)
    )
    assert tight.status == "optimal" and tight.products.peak_inventory.sum() == approx(space)
    assert abs(tight.constraints.shadow_price["space"]) == approx(tight.objective - looser.objective, rel=1e-2)


def test_a_limit_on_the_cycle_and_a_fix_hold_for_each_machine():
    cycles = {name: row["cycle_time"] for name, row in machines(checked(PLANT, solver="closed-form")).items()}
    least = float(np.median(list(cycles.values()))) + 1
    result = checked(PLANT, constraints={"long": f"cycle_time >= {least}"})
    assert {name: row["cycle_time"] for name, row in machines(result).items()} == approx(
        {name: max(own, least) for name, own in cycles.items()}, rel=1e-5
    )
    assert {"long[A]", "long[B]", "long[C]"} <= set(result.constraints.index)
    tied = {"tie": "lot_size['A0'] + lot_size['B0'] <= 1e9"}
    fixed = machines(checked(PLANT, fix={"cycle_time": {"B1": 500}}, constraints=tied))
    assert [fixed[name]["cycle_time"] for name in "ABC"] == approx([cycles["A"], 500, cycles["C"]], rel=1e-5)


def test_extensions_and_built_models_have_a_block_per_machine():
    def in_step(m):
        m.in_step = pyo.Constraint(expr=m.machines["A"].cycle_time == m.cycle_time["B0"])

    found = machines(checked(PLANT, extend=in_step))
    assert found["A"]["cycle_time"] == approx(found["B"]["cycle_time"]) != approx(found["C"]["cycle_time"])
    m = formulations.build(PLANT, mutable=True).clone()
    before = pyo.value(m.total)
    assert before == approx(checked(PLANT, solver="closed-form").objective)
    m.cycle_setup_cost = 301
    assert pyo.value(m.total) - before == approx(sum(1 / own.cycle_time.value for own in m.machines.values()))


def test_an_overloaded_machine_is_named_with_the_hours_that_it_lacks():
    half = {"demand_rate": 60, "production_rate": 100, "holding_cost": 1, "setup_cost": 5}
    products = [{**half, "machine": machine} for machine in ("Press 1", "Press 2", "Press 2")]
    plant = {"model": "scrap-capacity", "time_unit": "week", "products": products}
    result = formulations.solve(plant | {"calendar": {"hours_per_day": 16, "days_per_week": 5}})
    assert result.status == "infeasible" and "Press 1" not in result.message
    assert "machine Press 2" in result.message and "lacks 16 hours per week" in result.message
    assert list(result.machines.name) == ["Press 1"]
    assert list(result.products.status) == ["optimal", "infeasible", "infeasible"]
    assert "product P2: machine is missing" in faults(plant | {"products": [products[0], half]})


def test_studies_of_several_machines(tmp_path):
    swept = formulations.sweep(PLANT, vary={"cycle_setup_cost": [100, 300]}).table
    assert swept.objective.iloc[-1] == approx(checked(PLANT, solver="closed-form").objective)
    assert formulations.compare(PLANT, solvers=["ipopt"]).table.checked.all()
    for plant, how in ((PLANT, {}), (SCHEDULED, {"formulation": "sequence"})):
        risk = formulations.risk(plant, cycles=100, **how)
        assert risk.estimates["mean"]["estimate"] == approx(risk.result.objective)
        assert risk.estimates["overrun_share"]["estimate"] == 0


def test_schedules_on_several_machines():
    result = checked(SCHEDULED, workers=2)
    alone = [checked({**SCHEDULED, "products": SCHEDULED["products"][start : start + 2]}) for start in (0, 2)]
    assert [row["objective"] for row in machines(result).values()] == approx([own.objective for own in alone])
    assert result.bound == approx(sum(own.bound for own in alone))
    assert set(zip(result.schedule.machine, result.schedule["product"], strict=True)) == {
        ("M1", "P1"), ("M1", "P2"), ("M2", "P3"), ("M2", "P4"),
    }  # fmt: skip
    space = 0.97 * result.products.peak_inventory.sum()
    tied = checked(SCHEDULED, constraints={"space": f"sum(peak_inventory) <= {space}"})
    assert tied.products.peak_inventory.sum() == approx(space) and tied.bound <= tied.objective
    given = checked(SCHEDULED, sequence=["P4", "P1", "P2", "P3", "P1"])
    assert list(given.schedule["product"]) == ["P1", "P2", "P1", "P4", "P3"]
    assert list(formulations.build(SCHEDULED).machines) == ["M1", "M2"]


@pytest.mark.parametrize("model", CYCLIC)
def test_lot_limits_in_every_model(model):
    free = checked(starter(model), solver="closed-form")
    name, lot = free.problem.names[0], first(free, "lot_size")
    assert first(checked(starter(model), parameters={"min_lot": {name: 1.3 * lot}}), "lot_size") >= 1.29999 * lot
    assert first(checked(starter(model), parameters={"max_lot": {name: 0.7 * lot}}), "lot_size") <= 0.70001 * lot


def test_lot_limits_apply_only_where_given():
    free = checked(classic(3)).products.lot_size
    result = checked(classic(3), parameters={"min_lot['P1']": 500, "max_lot['P3']": 100})
    assert result.status == "optimal" and result.products.lot_size.tolist() == approx([500, free["P2"], 100])
    assert "lot limits" in faults(classic(), parameters={"min_lot": 500}, solver="closed-form")


def test_contradictory_lot_limits_name_their_place(tmp_path):
    table = tmp_path / "plant.csv"
    table.write_text(
        "name,demand_rate,setup_cost,holding_cost,min_lot,max_lot,lot_multiple\n"
        "A,100,5,1,10,20,\nB,100,5,1,30,20,\nC,100,5,1,13,20,12\n"
    )
    found = faults(table, model="classic").splitlines()
    assert "row 3" in found[0] and "product B: min_lot 30 is above its max_lot, 20" in found[0]
    assert "row 4" in found[1] and "whole packs that is allowed, 24" in found[1]


def test_a_model_of_ones_own_gets_machines(monkeypatch, caplog):
    def program(m):
        m.cycle = pyo.Var(bounds=(1e-3, None), initialize=1)
        m.max_lot = pyo.Constraint(expr=m.cycle <= 100)  # the name is free while no max_lot is given
        m.lot_size = pyo.Expression(m.products, rule=lambda m, j: m.demand[j] * m.cycle)
        m.cost = pyo.Expression(m.products, rule=lambda m, j: 100 / m.cycle + m.lot_size[j])

    model = Model(
        "own-cycle",
        own_parameters=(Parameter("demand", "", "Demand", "units/time", 1),),
        program=program,
        shares_machine=True,
    )
    products = [{"demand": demand, "machine": machine} for demand, machine in ((1, "A"), (4, "B"), (7, "A"))]
    monkeypatch.setattr(formulations.models, "_REGISTRY", dict(formulations.models._REGISTRY))
    register(model)
    result = checked({"model": "own-cycle", "products": products})
    assert not caplog.records
    assert result.products.lot_size.tolist() == approx([5, 20, 35], rel=1e-5)
