"""The lot-schedule model."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from plants import checked, example, faults, starter
from pytest import approx
from random_problems import family_changeovers, in_other_units, random_plant

import formulations
from formulations.models.lot_schedule import candidates, setups, timing
from formulations.reports.files import as_csv

MALLYA_SEQUENCE = [f"P{number}" for number in (3, 2, 4, 3, 1, 4, 2, 3, 5, 4, 1)]


@cache
def solved(name):
    return checked(name)


def replayed_cost(result, changeovers=()):
    """From the reported timetable and opening stocks alone, on a fine clock."""
    length, schedule, inputs = result.values["cycle_time"], result.schedule, result.problem.products
    assert (schedule.setup_start.to_numpy()[1:] >= schedule.run_end.to_numpy()[:-1] - 1e-7 * length).all()
    assert schedule.run_end.max() <= length * (1 + 1e-7)
    clock, cost = (np.arange(40_000)[:, None] + 0.5) / 40_000 * length, 0.0
    listed = {(row["from"], row["to"]): row for row in changeovers}
    for before, run in zip(np.roll(schedule["product"], 1), schedule.itertuples(), strict=True):
        setup = {**inputs.loc[run.product], **listed.get((before, run.product), {})}
        assert run.run_start - run.setup_start == approx(setup["setup_time"], abs=1e-9 * length)
        assert setup["min_lot"] * (1 - 1e-7) <= run.lot_size <= setup["max_lot"] * (1 + 1e-7)
        cost += setup["setup_cost"] / length
    for name, p in inputs.iterrows():
        own = schedule[schedule["product"] == name]
        starts, ends = own.run_start.to_numpy(), own.run_end.to_numpy()
        made = p.production_rate * np.clip(clock - starts, 0, ends - starts)
        good = (
            result.products.opening_stock[name]
            + (1 - p.defect_fraction) * made.sum(axis=1)
            - p.demand_rate * clock[:, 0]
        )
        assert good.min() == approx(0, abs=1e-4 * p.demand_rate * length)
        scrap = p.defect_fraction * (made * (clock < ends)).sum(axis=1)
        total = p.production_rate * (ends - starts).sum()
        cost += p.holding_cost * (good + scrap).mean()
        cost += total * (p.unit_cost + p.disposal_cost * p.defect_fraction) / length
    return cost


@pytest.mark.parametrize(
    ("name", "common", "known", "bound"), [("bomberger", 41.166, 31.801, 31.621), ("mallya", 64.036, 60.911, 57.726)]
)
def test_the_classic_instances_beat_the_best_known(name, common, known, bound):
    result = solved(name)
    assert result.bound == approx(bound, abs=1e-3)
    assert result.bound < result.objective < known
    assert result.status == "locally_optimal"
    assert result.values["saving_over_common_cycle"] == approx(common - result.objective, abs=1e-3)
    assert result.values["gap"] == approx(result.objective / result.bound - 1)
    assert replayed_cost(result) == approx(result.objective, rel=1e-4)


@pytest.mark.parametrize(("count", "gap"), [(3, 0.1), (40, 0.01)])
def test_random_plants_with_scrap(count, gap):
    plant = random_plant(0, count, 0.85)
    result = checked(plant)
    assert result.values["gap"] < gap
    assert result.bound <= result.objective <= checked(plant, model="scrap-capacity").objective * (1 + 1e-9)
    assert replayed_cost(result) == approx(result.objective, rel=1e-4)


@pytest.mark.parametrize("count", [2, 17])
def test_the_search_is_repeatable(count):
    assert as_csv(checked(random_plant(3, count, 0.8))) == as_csv(checked(random_plant(3, count, 0.8)))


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


def test_changeovers_follow_the_product_before():
    """Round A, B, C costs 3 in all. The other way round, and so the table's order, costs 100 + 100 + 7."""
    product = {"demand_rate": 10, "production_rate": 100, "holding_cost": 1, "setup_cost": 100, "setup_time": 0.001}
    rows = [{"from": before, "to": after, "setup_cost": 1} for before, after in ("AB", "BC", "CA")]
    rows.append({"from": "B", "to": "A", "setup_cost": 7, "setup_time": 0.2})
    plant = {"model": "lot-schedule", "products": [{"name": name, **product} for name in "ACB"], "changeovers": rows}
    best, given = checked(plant), checked(plant, formulation="sequence")
    assert (best.status, best.objective) == ("optimal", approx(2 * (3 * 3 * 4.5) ** 0.5))
    assert "ABC" in "".join(best.schedule["product"]) * 2
    assert given.objective == approx(2 * (207 * 3 * 4.5) ** 0.5)
    assert replayed_cost(given, rows) == approx(given.objective, rel=1e-4)
    assert "knows no changeovers" in faults(plant, formulation="power-of-two")


@pytest.mark.parametrize("count", [3, 17])
def test_a_search_with_changeovers_and_lot_limits(count, monkeypatch):
    monkeypatch.setattr(candidates, "FINAL_SWEEPS", 200)
    monkeypatch.setattr(candidates, "FIRST_SWEEPS", 40)
    plant = family_changeovers(0, random_plant(2, count, 0.7))
    for product, cover in zip(plant["products"], itertools.cycle((60, 150, 100)), strict=False):
        product |= {"min_lot": cover * product["demand_rate"], "max_lot": 1.3 * cover * product["demand_rate"]}
    result = checked(plant)
    assert "common_cycle_objective" not in result.values
    assert result.bound < result.objective == approx(replayed_cost(result, plant["changeovers"]), rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_no_sequence_beats_the_bound_with_changeovers(seed):
    """Half of the plants restart a product for nothing, and the sequences may repeat a product."""
    generator, plant = np.random.default_rng(seed), random_plant(seed, 3, 0.5 + 0.04 * seed)
    plant["changeovers"] = [
        {"from": f"P{before}", "to": f"P{after}", "setup_cost": 10 ** generator.uniform(0, 3), "setup_time": time}
        for (before, after), time in zip(itertools.permutations((1, 2, 3), 2), generator.uniform(0, 3, 6), strict=True)
    ]
    problem = formulations.load(plant, parameters={"setup_cost": 0, "setup_time": 0} if seed % 2 else {})
    p, model = problem.data, problem.model
    p = p.with_columns(model.prepare(p))
    bound = sum(term.sum() for term in model.closed_form.evaluate(p, model.closed_form.best(p)).terms.values())
    true = replace(timing.Plant.of(p), changeovers=setups.matrices(p))
    orders = [
        (0, *rest) for size in (2, 3, 4) for rest in itertools.product(range(3), repeat=size) if {1, 2} <= {*rest}
    ]
    assert 0 < bound <= min(timing.estimate(true, np.array(order)).cost for order in orders)


def test_lot_limits_tighten_the_bound_and_hold_for_each_run():
    free = checked("mallya", sequence=MALLYA_SEQUENCE)
    lots = free.schedule.lot_size[free.schedule["product"] == "P3"]
    assert lots.max() > 1.1 * lots.mean()
    result = checked("mallya", sequence=MALLYA_SEQUENCE, parameters={"max_lot['P3']": 1.02 * lots.mean()})
    assert free.objective < result.objective == approx(replayed_cost(result), rel=1e-4)
    assert checked("mallya", formulation="sequence", parameters={"min_lot['P3']": 3 * lots.mean()}).bound > free.bound
    p = result.solution.data.with_columns({"max_lot": result.solution.data.max_lot * 0.9})
    faults_found = result.problem.model.simulation.cycle(p, result.solution.plan).faults
    assert faults_found["a lot is outside min_lot and max_lot"].max() > 0.05 * lots.mean()


def test_lot_limits_that_cannot_be_met():
    small = formulations.solve("mallya", parameters={"max_lot": 10})
    assert small.status == "infeasible" and "every lot at its max_lot" in small.message
    plant = random_plant(1, 2, 0.5)
    for product, cover in zip(plant["products"], (100, 100 * 2**0.5), strict=True):
        product["min_lot"] = product["max_lot"] = cover * product["demand_rate"]
    given = formulations.solve(plant, sequence=["P1", "P2"])
    assert given.status == "infeasible" and "max_lot allows at most" in given.message
    # No whole frequencies have that ratio, but the search can only say that it found none.
    assert formulations.solve(plant).status == "failed"


def test_packs_are_left_to_the_work_list():
    result = checked("mallya", formulation="sequence", parameters={"lot_multiple": 500})
    assert result.objective == approx(64.036, abs=1e-3)
    assert any("costed without packs" in warning for warning in result.warnings)


def test_ctrl_c_keeps_the_best_plan(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(candidates, "annealed", interrupt)
    result = formulations.solve("mallya")
    assert (result.status, result.exit_code, result.objective) == ("feasible", 130, approx(64.036, abs=1e-3))
