"""The lot-schedule model."""

from functools import cache

import numpy as np
import pytest
from plants import checked, example, faults, starter
from pytest import approx
from random_problems import in_other_units, random_plant

import formulations
from formulations.reports.files import as_csv

MALLYA_SEQUENCE = [f"P{number}" for number in (3, 2, 4, 3, 1, 4, 2, 3, 5, 4, 1)]


@cache
def solved(name):
    return checked(name)


def replayed_cost(result):
    """From the reported timetable and opening stocks alone, on a fine clock."""
    length, schedule, inputs = result.values["cycle_time"], result.schedule, result.problem.products
    assert (schedule.setup_start.to_numpy()[1:] >= schedule.run_end.to_numpy()[:-1] - 1e-7 * length).all()
    assert schedule.run_end.max() <= length * (1 + 1e-7)
    clock, cost = (np.arange(200_000)[:, None] + 0.5) / 200_000 * length, 0.0
    for name, p in inputs.iterrows():
        own = schedule[schedule["product"] == name]
        starts, ends = own.run_start.to_numpy(), own.run_end.to_numpy()
        assert (starts - own.setup_start >= p.setup_time - 1e-9 * length).all()
        made = p.production_rate * np.clip(clock - starts, 0, ends - starts)
        good = (
            result.products.opening_stock[name]
            + (1 - p.defect_fraction) * made.sum(axis=1)
            - p.demand_rate * clock[:, 0]
        )
        assert good.min() == approx(0, abs=1e-4 * p.demand_rate * length)
        scrap = p.defect_fraction * (made * (clock < ends)).sum(axis=1)
        total = p.production_rate * (ends - starts).sum()
        cost += (
            p.holding_cost * (good + scrap).mean()
            + (p.setup_cost * len(own) + total * (p.unit_cost + p.disposal_cost * p.defect_fraction)) / length
        )
    return cost


@pytest.mark.parametrize(
    ("name", "common", "known", "bound"), [("bomberger", 41.166, 32.071, 31.621), ("mallya", 64.036, 60.911, 57.726)]
)
def test_the_classic_instances_beat_the_best_known(name, common, known, bound):
    result = solved(name)
    assert result.bound == approx(bound, abs=1e-3)
    assert result.bound < result.objective < known
    assert result.status == "locally_optimal"
    assert result.values["saving_over_common_cycle"] == approx(common - result.objective, abs=1e-3)
    assert result.values["gap"] == approx(result.objective / result.bound - 1)
    assert replayed_cost(result) == approx(result.objective, rel=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_random_plants_with_scrap(seed):
    plant = random_plant(seed, 4, 0.85)
    result = checked(plant)
    assert result.bound <= result.objective <= checked(plant, model="scrap-capacity").objective * (1 + 1e-9)
    assert replayed_cost(result) == approx(result.objective, rel=1e-4)


def test_the_search_is_repeatable():
    assert as_csv(checked(random_plant(3, 3, 0.8))) == as_csv(checked(random_plant(3, 3, 0.8)))


def test_a_given_sequence_is_timed_in_any_units():
    result = checked("mallya", sequence=MALLYA_SEQUENCE)
    assert list(result.schedule["product"]) == MALLYA_SEQUENCE
    assert result.objective <= 60.912
    rescaled = in_other_units(
        {"model": "lot-schedule", "products": example("mallya")["products"]}, time=86400, unit=1e-3
    )
    assert checked(rescaled, sequence=MALLYA_SEQUENCE).objective == approx(result.objective / 86400)
    assert "leaves out P5" in faults("mallya", sequence=["P1", "P2", "P3", "P4"])
    assert "unknown product 'P6'" in faults("mallya", sequence=[*MALLYA_SEQUENCE, "P6"])
    assert "takes no sequence" in faults("tomar", sequence=["P1"])


def test_the_power_of_two_program():
    result = checked("bomberger", formulation="power-of-two", solver="scip")
    assert result.objective == approx(32.0712, abs=1e-4)
    assert result.status == "locally_optimal"
    assert replayed_cost(result) == approx(result.objective, rel=1e-4)


def test_optimal_only_when_the_gap_closes():
    result = checked({"model": "lot-schedule", "products": example("mallya")["products"][:1]})
    assert (result.status, result.values["gap"]) == ("optimal", approx(0, abs=1e-9))


def test_the_time_limit_gives_the_best_so_far():
    result = checked("bomberger", time_limit=0.05)
    assert result.status == "feasible" and result.objective <= 41.166


def test_constraints():
    plant = random_plant(1, 4, 0.7)
    free = checked(plant)
    peak, cycle = 0.6 * free.products.peak_inventory.sum(), 0.5 * free.products.cycle_time["P1"]
    result = checked(
        plant, constraints={"space": f"sum(peak_inventory) <= {peak}", "fresh": f"cycle_time['P1'] <= {cycle}"}
    )
    assert result.products.peak_inventory.sum() <= peak * (1 + 1e-7)
    assert result.products.cycle_time["P1"] <= cycle * (1 + 1e-7)
    assert free.bound < result.bound <= result.objective
    assert list(checked(plant, fix={"runs": {"P1": 3, "P2": 1}}).products.runs[:2]) == [3, 1]


def test_a_conflict_with_the_machines_time():
    result = formulations.solve("mallya", constraints={"fresh": "cycle_time <= 5"})
    assert result.status == "infeasible"
    assert {entry["name"] for entry in result.conflict} == {"fresh", "capacity"}


def test_the_table_of_scrap_capacity():
    result = checked("taleizadeh-uniform", model="lot-schedule", formulation="sequence", parameters={"setup_cost": 90})
    assert sum("plans no shortages" in warning for warning in result.warnings) == 1
    assert any("lot-schedule" in warning for warning in checked("bomberger", model="scrap-capacity").warnings)
    assert not any("lot-schedule" in warning for warning in checked("taleizadeh-uniform").warnings)


@pytest.mark.parametrize(
    "changes",
    [{"setup_cost": 0}, {"setup_time": 0}, {"holding_cost['A']": 0}, {"setup_cost['A']": 0, "setup_time['A']": 0}],
)
def test_costs_of_zero(changes):
    result = checked(starter("lot-schedule"), parameters=changes)
    assert result.bound <= result.objective <= result.values["common_cycle_objective"]


@pytest.mark.parametrize(
    ("detail", "words"),
    [("slot_run_start", "setup is cut short"), ("slot_setup_start", "overlaps"), ("slot_stock", "runs out")],
)
def test_the_replay_notices_a_spoilt_timetable(detail, words):
    result = solved("mallya")
    details = {
        **result.solution.details,
        detail: result.solution.details[detail] - (1000 if detail == "slot_stock" else 0.1),
    }
    cycle = result.problem.model.simulation.cycle(result.solution.data, {**result.solution.columns, **details})
    assert any(words in fault and np.abs(size).max() > 1 for fault, size in cycle.faults.items())


def test_compare_and_risk():
    table = formulations.compare(starter("lot-schedule")).table
    assert set(table.formulation) == {"search", "sequence", "power-of-two"}
    assert table.checked.all() and table.gap[0] < 1e-9
    risk = formulations.risk(starter("lot-schedule"), parameters={"defect_fraction": 0.05}, cycles=100)
    assert risk.estimates["mean"]["estimate"] == approx(risk.result.objective)
    assert risk.estimates["short_share"]["estimate"] == risk.estimates["overrun_share"]["estimate"] == 0
