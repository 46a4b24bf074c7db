import itertools
import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pyomo.environ as pyo
import pytest

import formulations
from formulations import InputError
from formulations.models.master_plan import wagner_whitin
from formulations.solving.strategies.horizon import schedule

sys.path.insert(0, str(Path(__file__).parent.parent / "benchmarks"))
from master_plan import generate  # noqa: E402

FORMULATIONS = ("stock-balance", "facility-location", "shortest-path")
WAGNER_WHITIN = {
    "demand": [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56],
    "setup_cost": [85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114],
    "holding_cost": 1,
}


def plant(*products, **entries):
    named = [
        {"name": name, "setup_cost": 100, "holding_cost": 1, **own}
        for name, own in zip("ABCDEF", products, strict=False)
    ]
    return {"model": "master-plan", "products": named, **entries}


def two_products(**entries):
    shared = {"production_rate": 200, "setup_time": 0.1, "footprint": 2}
    return plant({"demand": [40, 30, 60, 20], **shared}, {"demand": [10, 50, 50, 70], **shared}, **entries)


def random_plant(seed):
    """Small, with every option now and then."""
    random = np.random.default_rng(seed)
    periods, products = int(random.integers(1, 6)), []

    def sometimes(**entries):
        return entries if random.random() < 0.35 else {}

    def by_period(low, high):
        return random.integers(low, high, periods).tolist()

    has_machines = random.random() < 0.3
    for _ in range(random.integers(1, 4)):
        products.append(
            {
                "demand": (np.array(by_period(0, 90)) * (random.random(periods) < 0.8)).tolist(),
                **{"setup_cost": by_period(0, 300), "holding_cost": by_period(0, 4)},
                **{"production_rate": 220, "setup_time": 0.12, **sometimes(production_rate=np.inf)},
                **sometimes(unit_cost=by_period(0, 6)),
                **sometimes(defect_fraction=0.1, disposal_cost=2),
                **sometimes(stock_on_hand=70),
                **(sometimes(backorder_cost=3) or sometimes(safety_stock=15)),
                **sometimes(lot_multiple=20),
                **sometimes(min_lot=55),
                **sometimes(max_lot=110),
                **({"machine": f"M{random.integers(2)}"} if has_machines else {}),
            }
        )
    parameters = {
        **sometimes(available_time=(np.array(by_period(0, 4)) / 2).tolist()),
        **sometimes(max_overtime=0.3, overtime_cost=400),
        **sometimes(period_length=2),
    }
    return plant(*products, parameters=parameters)


def lots(result, name="lot_size"):
    return result.plan.pivot(index="product", columns="period", values=name)


@pytest.mark.parametrize(
    "how",
    [{}, {"solver": "closed-form"}, {"solver": "scip"}, *({"formulation": name} for name in FORMULATIONS)],
    ids=str,
)
def test_the_example_of_wagner_and_whitin(how):
    result = formulations.solve(plant(WAGNER_WHITIN), **how)
    assert (result.status, result.ok) == ("optimal", True)
    assert (result.objective, result.bound) == pytest.approx((864, 864))
    assert result.plan.lot_size.tolist() == pytest.approx([98, 0, 97, 0, 121, 0, 0, 112, 0, 67, 135, 0])


def test_the_recursion_equals_trying_every_set_of_runs():
    random = np.random.default_rng(1)
    for late in [False, True] * 15:
        demand = random.integers(0, 50, 6) * (random.random(6) < 0.7)
        demand[random.integers(6)] += 1
        setup, unit, holding, owing = random.integers(0, [[200], [8], [4], [6]], (4, 6))

        def served(t, k):
            waiting = owing[k:t].sum() if late else np.inf  # noqa: B023
            return unit[t] + (holding[t:k].sum() if t <= k else waiting)  # noqa: B023

        least = min(
            setup[list(runs)].sum() + sum(demand[k] * min(served(t, k) for t in runs) for k in np.flatnonzero(demand))
            for count in range(1, 7)
            for runs in itertools.combinations(range(6), count)
        )
        prices = wagner_whitin.Prices(*(own[None] * 1.0 for own in (setup, unit, holding, owing)))
        [found] = wagner_whitin.cheapest_lots(np.cumsum(demand)[None] * 1.0, prices, np.array([late]))
        net = np.cumsum(found - demand)
        cost = setup @ (found > 0) + unit @ found + holding @ np.maximum(net, 0) + owing @ np.maximum(-net, 0)
        assert cost == least and net[-1] == 0 and (late or net.min() >= 0)


def agree(problem, formulation, **additions):
    ours = formulations.solve(problem, strategy="fix-and-optimise", **additions)
    theirs = formulations.solve(problem, formulation=formulation, **additions)
    assert ours.status == theirs.status and ours.status in ("optimal", "infeasible"), (ours.message, theirs.message)
    assert ours.exit_code == theirs.exit_code
    if ours.ok:
        assert (ours.objective, ours.bound) == pytest.approx((theirs.objective,) * 2, rel=2e-6, abs=1e-6)
    return ours, theirs


@pytest.mark.parametrize("seed", range(9))
def test_the_strategy_and_the_programs_agree_under_every_option(seed):
    problem = random_plant(seed)
    is_late = any("backorder_cost" in product for product in problem["products"])
    agree(problem, FORMULATIONS[seed % (3 - is_late)])


@pytest.mark.parametrize(
    ("additions", "holds"),
    [
        ({"constraints": {"space": "sum(footprint * closing_stock) <= 80"}}, lambda x, s: s.sum().max() <= 40 + 1e-6),
        ({"constraints": {"peak": "sum(peak_inventory) <= 55"}}, lambda x, s: s.max(axis=1).sum() <= 55 + 1e-6),
        (
            {"constraints": {"often": "total(runs) >= 3", "real": "lot_size >= 20 * runs"}},
            lambda x, s: (x > 0).sum(axis=1).min() >= 3,
        ),
        ({"constraints": {"end": "50 <= closing_stock[:, 4] <= 60"}}, lambda x, s: s[4].min() >= 50 - 1e-6),
        ({"fix": {"lot_size['A', 2]": 150}}, lambda x, s: x.loc["A", 2] == pytest.approx(150)),
    ],
)
def test_additions_hold_by_period(additions, holds):
    free = formulations.solve(two_products())
    assert not holds(lots(free), lots(free, "closing_stock"))
    for result in agree(two_products(), "facility-location", **additions):
        assert holds(lots(result), lots(result, "closing_stock"))


def test_a_constraint_cannot_be_met_with_stock_and_backlog_at_once():
    problem = plant({"demand": [10, 10, 10], "backorder_cost": 0.1}, constraints={"shelf": "closing_stock[:, 1] >= 5"})
    assert agree(problem, "stock-balance")[0].plan.lot_size.tolist() == pytest.approx([30, 0, 0])


def test_a_shadow_price_is_the_change_in_cost():
    problem = plant({"demand": [10, 50], "unit_cost": [1, 5], "setup_cost": 1})
    for result in agree(problem, "stock-balance", constraints={"cap": "lot_size['A', 1] <= 40"}):
        assert result.constraints.loc["cap"].tolist() == pytest.approx([0, -3], abs=1e-6)


def test_an_extension_with_variables_and_costs():
    def extend(m):
        m.crew = pyo.Var(m.periods, domain=pyo.Binary)
        m.staffed = pyo.Constraint(m.products, m.periods, rule=lambda m, j, t: m.runs[j, t] <= m.crew[t])
        m.extra_costs["crew"] = 500 * sum(m.crew.values()) + 7
        m.lot_size["A", 1].setub(75)

    result, _ = agree(two_products(), "shortest-path", extend=extend)
    assert result.breakdown["crew"] == pytest.approx(500 * (lots(result).sum() > 0).sum() + 7)
    assert lots(result).loc["A", 1] <= 75


def test_what_is_not_linear_goes_to_one_program():
    problem = plant({"demand": [30, 30]}, constraints={"round": "lot_size ^ 2 <= 2500"})
    with pytest.raises(InputError, match="linear additions only"):
        formulations.solve(problem, strategy="fix-and-optimise")
    result = formulations.solve(problem)
    assert (result.strategy, result.objective) == ("one-program", pytest.approx(200))


def test_a_fixed_plan_is_costed():
    result = formulations.solve(plant({"demand": [10, 20, 30]}), fix={"lot_size": "10, 20, 30"})
    assert (result.objective, result.values["saving"]) == pytest.approx((300, 120))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"constraints": {"c": "lot_size['A', 9] <= 1"}}, "unknown period '9'"),
        ({"constraints": {"c": "setup_time['A', 1] <= 1"}}, "one value for all periods"),
        ({"constraints": {"c": "total(total(runs)) <= 1"}}, "cannot stand inside another"),
        ({"fix": {"lot_size": [1, 2]}}, "has 2 entries, but there are 4 periods"),
        ({"fix": {"lot_size['C', 1]": 5}}, "unknown product 'C'"),
        ({"parameters": {"safety_stock": 1, "backorder_cost": 1}}, "give one of them"),
        ({"parameters": {"backorder_cost": 1}, "formulation": "shortest-path"}, "cannot express a backlog"),
        ({"parameters": {"max_lot": 75}, "solver": "closed-form"}, "breaks a machine's time or a lot rule"),
        ({"decide": {"production_rate": [1, 2]}}, "cannot be a decision"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        formulations.solve(two_products(), **changes)


def test_an_overload_names_the_period_the_machine_and_the_hours():
    problem = plant(
        {"demand": [10, 10, 400, 10], "production_rate": 100, "machine": "Press"},
        {"demand": [10, 10, 10, 10], "production_rate": 100, "machine": "Lathe"},
        time_unit="day",
        calendar={"hours_per_day": 10},
    )
    result = formulations.solve(problem)
    assert result.exit_code == 3 and set(result.plan["product"]) == {"B"}
    assert list(result.load["load"]) == pytest.approx(list(result.plan["lot_size"] / 100))
    assert "period 3 is the first that cannot be met: machine Press lacks 12 hours" in result.message


def test_an_overload_that_only_the_solver_can_prove():
    """Three runs of 0.6 fit two periods in sum, but not without a fourth setup."""
    problem = plant(*[{"demand": [0, 30, 0], "production_rate": 100, "setup_time": 0.3}] * 3)
    for how in ({}, {"formulation": "stock-balance"}):
        result = formulations.solve(problem, **how)
        assert "period 2 is the first that cannot be met: the machine lacks 0.1 units of time" in result.message


def test_a_conflict_names_the_constraint():
    result = formulations.solve(two_products(), constraints={"tiny": "lot_size['A', 1] <= 30"})
    assert result.status == "infeasible" and "right-hand side of tiny by 10" in result.message


def test_a_large_plant_has_a_plan_and_a_bound_without_the_whole_program(monkeypatch):
    monkeypatch.setattr(schedule, "MOST_LOTS_TO_PROVE", 0)
    problem = generate(80, 16, 2, 0.85)
    free = formulations.solve(problem, gap=0.02)
    assert free.ok and free.status == "optimal" and 0 < free.values["gap"] <= 0.02 and free.statistics["parts"] == 2
    limit = 0.9 * lots(free, "closing_stock").sum().max()
    tied = formulations.solve(problem, gap=0.04, constraints={"space": f"sum(closing_stock) <= {limit}"})
    assert tied.ok and tied.statistics["parts"] == 1 and free.bound < tied.bound < tied.objective
    assert lots(tied, "closing_stock").sum().max() <= limit + 1e-6


def test_a_plan_that_the_limit_ends_is_not_called_optimal():
    result = formulations.solve(generate(30, 20, 1, 0.9), time_limit=1.5)
    assert result.ok and result.status == "feasible" and result.bound < result.objective


def test_compare_shows_the_lp_bounds():
    table = formulations.compare(two_products(), solvers="highs").table.set_index("formulation")
    weak, strong, path = table.lp_bound[list(FORMULATIONS)]
    assert weak < strong == pytest.approx(path) and strong <= table.objective.min() + 1e-6


def test_a_mutable_program_follows_its_demand():
    m = formulations.build(plant({"demand": [10, 10]}), mutable=True)
    m.demand["A", 2] = 60
    pyo.SolverFactory("highs").solve(m)
    assert (pyo.value(m.objective), m.lot_size["A", 1].value) == pytest.approx((160, 70))
    with pytest.raises(InputError, match="cannot be mutable"):
        formulations.build(plant({"demand": [10, 10]}), mutable=True, formulation="facility-location")


def test_sweeps_of_all_periods_and_of_one():
    sweep = formulations.sweep(plant({"demand": [10, 20]}), {"demand": "+100%", "demand['A', 2]": [500]}, workers=1)
    assert sweep.table.objective.tolist() == [140, 200]


def test_risk_draws_each_run():
    """The first run falls short with a chance of 1/2, and one of the two with 5/8."""
    problem = plant({"demand": [90, 90], "setup_cost": 1, "defect_fraction": "uniform(0, 0.2)"})
    assert formulations.risk(problem, cycles=20_000).estimates["short_share"]["estimate"] == pytest.approx(
        5 / 8, abs=0.02
    )


def test_the_report_in_every_form(epq, tmp_path):
    outputs = [tmp_path / f"plan{suffix}" for suffix in (".json", ".csv", ".xlsx", ".html")]
    done = epq("seasonal-plant", *(word for path in outputs for word in ("--output", path)))
    assert done.code == 0 and max(map(len, done.out.splitlines())) <= 80
    titles = ("Lots", "Closing stock", "Load against capacity")
    assert all(title in done.out and title in outputs[3].read_text(encoding="utf-8") for title in titles)
    assert {*titles, "Plan by period", "Load"} <= set(openpyxl.load_workbook(outputs[2]).sheetnames)
    plan = json.loads(outputs[0].read_text())["plan"]
    assert [row["period"] for row in plan[4:6]] == ["Jan", "Feb"] and len(outputs[1].read_text().splitlines()) == 61
