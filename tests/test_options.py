"""Reorder points, safety stock, quantity discounts, rework and bought lots, against figures found another way."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from plants import CLASSIC, ROOT, checked, faults, first, starter
from pytest import approx
from scipy import optimize, stats

import formulations
from formulations.core.errors import Unsuitable
from formulations.models import safety_stock
from formulations.models.classic import programs, shortage
from formulations.programs import building

EXAMPLES = ROOT / "examples"
BOUGHT = {"demand_rate": 1300, "setup_cost": 8, "carrying_rate": 0.3}
BREAKS = {**BOUGHT, "price_breaks": "0: 0.75; 400: 0.72; 800: 0.68"}
RANDOM = {**BOUGHT, "unit_cost": 0.75, "demand_sd": 150, "lead_time": 1 / 12}
FORMULA = {"solver": "closed-form"}
REWORKED = {
    **{"demand_rate": 2500, "production_rate": 19000, "setup_cost": 180, "setup_time": 0.001, "holding_cost": 10},
    **{"unit_cost": 50, "disposal_cost": 2, "defect_fraction": 0.3, "rework_share": 0.6, "rework_cost": 13},
}


def classic(parameters, **more):
    return {"model": "classic", "parameters": {**parameters, **more}}


def plant(*products):
    return {"model": "scrap-capacity", "products": list(products)}


def loss(z):
    return stats.norm.pdf(z) - z * stats.norm.sf(z)


@pytest.mark.parametrize(
    ("problem", "objective", "plan"),
    [
        (classic(BREAKS), 978.6, {"lot_size": 800, "unit_price": 0.68}),
        (
            classic({"demand_rate": 2400, "setup_cost": 150, "carrying_rate": 0.25, "discount": "incremental"},
                    price_breaks="0: 100; 300: 90; 600: 80"),
            222762.81368, {"lot_size": 1481.89069},
        ),
        (classic(RANDOM, service_level=0.95), 1059.43598, {"safety_stock": 71.22425, "reorder_point": 179.55758}),
        (classic(RANDOM, fill_rate=0.995), 1057.09959, {"lot_size": 324.41413, "safety_stock": 60.20094}),
        (EXAMPLES / "bought_lots.toml", 1212274.29937, {"lot_size": 1434.47619, "run_time": 0}),
    ],
)  # fmt: skip
def test_known_optima(problem, objective, plan):
    result = checked(problem)
    assert result.status == "optimal" and result.objective == approx(objective, rel=1e-8)
    assert {name: first(result, name) for name in plan} == approx(plan, rel=1e-6)


def test_an_option_that_is_off_leaves_no_trace():
    table = pd.DataFrame([{**CLASSIC, "lead_time": math.nan}])
    result = checked(table, model="classic", **FORMULA)
    assert list(result.products) == [
        *("lot_size", "run_time", "cycle_time", "peak_inventory", "max_backorder", "objective")
    ]
    assert list(result.breakdown.index) == ["setup", "holding", "backorder", "production"]
    assert "lead_time" not in result.problem.products and not hasattr(formulations.build(result.problem), "lead_time")


@pytest.mark.parametrize(
    "model", ["classic", "scrap-capacity", "screening-salvage", "screening-rework", "deteriorating-rework"]
)
def test_a_lead_time_only_adds_the_reorder_point(model):
    plain, led = checked(starter(model), **FORMULA), checked(starter(model), parameters={"lead_time": 0.05}, **FORMULA)
    demand = 80 * 350**-0.2 if model == "deteriorating-rework" else plain.problem.products.demand_rate
    assert led.products.drop(columns="reorder_point").equals(plain.products) and led.breakdown.equals(plain.breakdown)
    assert np.allclose(led.products.reorder_point, 0.05 * demand - plain.products.get("max_backorder", 0))


def test_a_schedule_has_reorder_points_and_names_what_it_does_not_plan():
    result = checked(EXAMPLES / "rework.toml", model="lot-schedule", sequence=["Housing", "Cover"])
    assert result.products.reorder_point.tolist() == approx([0, 4500 * 7 / 365])
    assert any("rework_share" in warning and "service_level" in warning for warning in result.warnings)


def test_a_released_file_keeps_its_own_columns():
    own = {"lead_time": 0.1, "safety_stock": 50, "reorder_point": 300, "discount": 0.05}
    limit = {"room": "peak_inventory + safety_stock + lead_time * demand_rate <= reorder_point"}
    result = checked({"model": "classic", "products": [{**CLASSIC, **own}], "constraints": limit})
    assert first(result, "peak_inventory") == approx(130)


def test_a_released_extension_keeps_its_own_reorder_point():
    def extend(m):
        m.reorder_point = pyo.Expression(m.products, rule=lambda m, j: m.demand_rate[j] * m.lead_time[j] + 50)
        m.room = pyo.Constraint(expr=m.peak_inventory["P1"] + m.reorder_point["P1"] <= 300)

    result = checked(classic(CLASSIC, lead_time=0.1), extend=extend)
    assert (first(result, "peak_inventory"), first(result, "reorder_point")) == approx((130, 120))


def random_product(generator):
    """With its cost as a function of the lot, written out on its own."""
    demand, setup, rate, idle = generator.uniform([500, 10, 0.1, 0.3], [5000, 300, 0.4, 1])
    starts = np.append(0, np.cumsum(generator.integers(50, 600, 3)))
    prices = (20 * np.cumprod(1 - generator.uniform(0, 0.03, 4))).round(4)
    scheme, kind = generator.choice(["all-units", "incremental"]), generator.integers(4)
    more = [{}, {"backorder_cost": 3.0}, {"service_level": 0.9}, {"fill_rate": 0.99}][kind]
    more |= {"demand_sd": 400.0, "lead_time": 0.25} if kind > 1 else {}

    def cost(lot):
        price = prices[starts.searchsorted(lot, "right") - 1]
        if scheme == "incremental":
            price = np.clip(lot[:, None] - starts, 0, np.diff(starts, append=np.inf)) @ prices / lot
        holding, z = rate * price, np.linspace(8, 0, 20_001)
        safety = 200 * [0, 0, stats.norm.ppf(0.9), np.interp(0.01 * lot / 200, loss(z), z)][kind]
        stocked = 3 / (3 + holding) if kind == 1 else 1
        return (setup / lot + price) * demand + holding * (stocked * idle * lot / 2 + safety)

    breaks = "; ".join(f"{start}: {price}" for start, price in zip(starts, prices, strict=True))
    given = {"demand_rate": demand, "production_rate": demand / (1 - idle), "setup_cost": setup, "carrying_rate": rate}
    return {**given, "price_breaks": breaks, "discount": str(scheme), **more}, cost


def test_no_lot_beats_the_closed_form_under_discounts():
    generator = np.random.default_rng(16)
    products, costs = zip(*(random_product(generator) for _ in range(60)), strict=True)
    plan = checked({"model": "classic", "products": list(products)}, **FORMULA).products
    for cost, lot, objective in zip(costs, plan.lot_size, plan.objective, strict=True):
        assert cost(np.array([lot]))[0] == approx(objective, rel=1e-8)
        assert cost(np.arange(1.0, 6000)).min() >= objective * (1 - 1e-8)
    assert checked({"model": "classic", "products": list(products[:8])}).status == "optimal"


def test_discounts_with_packs_and_a_shared_limit_are_proven():
    generator = np.random.default_rng(3)
    products, costs = zip(*(random_product(generator) for _ in range(3)), strict=True)
    lots = 50.0 * np.arange(1, 25)
    total = sum(np.ix_(*(cost(lots) for cost in costs)))
    result = checked(
        {"model": "classic", "products": list(products), "parameters": {"lot_multiple": 50}},
        constraints={"room": "sum(lot_size) <= 1200"},
    )
    assert result.status == "optimal"
    assert result.objective == approx(total[sum(np.ix_(lots, lots, lots)) <= 1200].min(), rel=1e-8)


def test_a_relaxation_with_two_valleys_does_not_lose_the_best_band():
    breaks = "0: 3.6426; 676: 2.9701; 1542: 2.9611; 4787: 2.9387; 12662: 2.9266; 36030: 2.9088"
    given = {"demand_rate": 135597, "setup_cost": 254, "production_rate": 2560847, "carrying_rate": 0.11824}
    assert first(checked(classic(given, price_breaks=breaks), solver="bonmin"), "lot_size") == approx(36030)


@pytest.mark.parametrize(
    ("keywords", "lot", "price"),
    [
        ({"parameters": {"max_lot": 799}}, 400, 0.72),
        ({"parameters": {"min_lot": 90_000}}, 90_000, 0.68),
        ({"fix": {"lot_size": 399.99}}, 399.99, 0.75),
        ({"constraints": {"dear": "unit_price >= 0.73"}}, 304.04678, 0.75),
    ],
)
def test_the_price_follows_a_lot_that_is_held(keywords, lot, price):
    result = checked(classic(BREAKS), **keywords)
    assert result.status == "optimal" and (first(result, "lot_size"), first(result, "unit_price")) == approx(
        (lot, price)
    )


def test_the_program_s_loss_function_has_nine_digits():
    assert [programs.normal_loss(z) for z in range(7)] == approx(loss(np.arange(7)), rel=1e-9, abs=0)


def test_safety_stock_takes_up_space_and_may_be_fixed():
    problem = classic(RANDOM, fill_rate=0.995)
    result, spread = checked(problem, constraints={"room": "peak_inventory <= 300"}), 150 / 12**0.5
    lot, stock = first(result, "lot_size"), first(result, "safety_stock")
    assert result.status == "optimal" and (lot + stock, spread * loss(stock / spread)) == approx((300, 0.005 * lot))
    assert checked(problem, fix={"lot_size": 200, "safety_stock": 100}).objective == approx(975 + 52 + 22.5 + 22.5)
    assert "fill_rate_met" in formulations.solve(problem, fix={"lot_size": 200, "safety_stock": 1}).message
    prices = [checked(problem, **own).constraints.shadow_price["fill_rate_met"] for own in ({}, FORMULA)]
    assert prices[0] == approx(prices[1], rel=1e-5)


def test_safety_stock_shortens_the_common_cycle():
    product = {"demand_rate": 4500, "production_rate": 40000, "setup_cost": 350, "holding_cost": 18}
    problem = plant({**product, "demand_sd": 2000, "service_level": 0.97, "lead_time": 0.02})

    def cost(cycle):
        return 350 / cycle + 18 * (4500 * (1 - 4500 / 40000) * cycle / 2 + stock(cycle))

    def stock(cycle):
        return stats.norm.ppf(0.97) * 2000 * math.sqrt(cycle + 0.02)

    best = optimize.minimize_scalar(cost, bounds=(0.01, 1), options={"xatol": 1e-10})
    for formulation in ("paper", "full-space", "cone", "reduced"):
        result = checked(problem, formulation=formulation)
        assert (result.objective, first(result, "safety_stock")) == approx((best.fun, stock(best.x)))
    tight = checked(problem, constraints={"room": "peak_inventory <= 1000"})
    assert (
        tight.status == "optimal" and "convex" not in tight.message and first(tight, "peak_inventory") == approx(1000)
    )


@pytest.mark.parametrize("rate", [1500, 2500, 14000, 90000])
@pytest.mark.parametrize("backorder_cost", [0.3, 30])
def test_rework_against_a_cycle_in_small_steps(rate, backorder_cost):
    problem = plant({**REWORKED, "rework_rate": rate, "backorder_cost": backorder_cost})
    started = 2500 / 0.88
    run, rework = started / 19000, 0.18 * started / rate
    clock = (np.arange(200_000) + 0.5) / 200_000
    level = 13300 * np.minimum(clock, run) + rate * np.clip(clock - run, 0, rework) - 2500 * clock
    level -= np.quantile(level, 10 / (10 + backorder_cost))
    waiting = (0.3 * run + 0.18 * rework) * started / 2
    slope = np.mean(np.maximum(10 * level, -backorder_cost * level)) + 10 * waiting
    for keywords in ({}, {"formulation": "reduced"}):
        result = checked(problem, **keywords)
        assert result.status == "optimal" and result.values["utilisation"] == approx(run + rework)
        assert result.objective - started * (50 + 0.12 * 2 + 0.18 * 13) == approx(2 * (180 * slope) ** 0.5, rel=1e-5)
    assert (result.schedule.rework_end - result.schedule.run_end)[0] == approx(rework * result.values["cycle_time"])


@pytest.mark.parametrize("formulation", ["cone", "full-space"])
def test_rework_in_the_other_formulations(formulation):
    product = {**REWORKED, "rework_rate": 2000, "setup_time": 0.2}
    result = checked(plant(product), formulation=formulation)
    assert result.status == "optimal" and result.values["cycle_time"] == approx(
        0.2 / (1 - result.values["utilisation"])
    )
    with pytest.raises(Unsuitable, match="backorders that last into the rework"):
        formulations.solve(plant({**product, "backorder_cost": 1}), formulation=formulation)


def test_rework_counts_in_a_cycle_that_usually_fits():
    product = {**REWORKED, "rework_rate": 2000, "setup_time": 0.2, "defect_fraction": "uniform(0.1, 0.5)"}
    risk = formulations.risk(plant({**product, "capacity_service_level": 0.9}), cycles=40_000, **FORMULA)
    assert risk.estimates["overrun_share"]["estimate"] == approx(0.1, abs=0.006)


def test_a_share_to_rework_can_be_decided_and_swept():
    problem = plant({**REWORKED, "rework_rate": 14000}, {**REWORKED, "rework_share": None})
    assert first(checked(problem, decide={"rework_share['P1']": [0, 1]}), "rework_share") == approx(1)
    swept = formulations.sweep(problem, vary={"rework_rate": "-10%,+10%", "lead_time": "0.1"}, workers=1, **FORMULA)
    assert [run.status for run in swept.runs] == ["optimal"] * 3
    assert ["reorder_point" in run.products for run in swept.runs] == [False, False, True]


@pytest.mark.parametrize(
    ("problem", "changes"),
    [
        (classic(RANDOM, fill_rate=0.9, lead_time=0), {"lead_time": 0.2, "fill_rate": 0.999, "demand_sd": 300}),
        (plant({**REWORKED, "rework_rate": 9000, "backorder_cost": 0.3}), {"rework_rate": 2000, "rework_share": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore:there is no safety stock")
def test_a_mutable_model_follows_the_options(problem, changes):
    m = formulations.build(problem, mutable=True)
    for name, value in changes.items():
        m.component(name)["P1"] = value
    pyo.SolverFactory("casadi_ipopt").solve(m)
    assert pyo.value(m.total) == approx(checked(problem, parameters=changes, **FORMULA).objective, rel=1e-7)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (classic(RANDOM, service_level=0.9, backorder_cost=2), "cannot be combined with planned backorders"),
        (classic(RANDOM, service_level=0.9, fill_rate=0.9), "give one of them"),
        (classic(RANDOM, service_level=1), "service_level must be between 0 and 1"),
        (classic(BREAKS, price_breaks="0: 1; 800: 0.9; 400: 0.8"), "out of order"),
        (classic(BREAKS, price_breaks="0: 1; 800: 1.1"), "must not rise"),
        (classic(BREAKS, price_breaks="100: 1"), "give min_lot"),
        (classic(BREAKS, price_breaks="0: 1,5; 1.000: 1,2"), "thousands separator"),
        (classic(BREAKS, price_breaks="cheap"), "quantity: price pairs"),
        (classic(BREAKS, discount="some"), "all-units or incremental"),
        (plant({**REWORKED, "rework_share": 0, "demand_sd": 9, "service_level": 0.9, "backorder_cost": 2}), "combined"),
    ],
)
def test_options_that_conflict_say_why(problem, cause):
    assert cause in (told := faults(problem)) and "\n" not in told


def test_a_rework_share_without_a_rate_is_an_unused_column_as_it_was_in_the_release():
    assert any("rework_share has no effect without rework_rate" in own for own in checked(plant(REWORKED)).warnings)


def test_naming_the_quantity_of_an_option_that_is_off():
    assert "exists only once the problem gives lead_time" in faults(classic(CLASSIC), fix={"reorder_point": 5})


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        (RANDOM, "demand_sd needs a service_level"),
        ({**RANDOM, "demand_sd": 0, "fill_rate": 0.9}, "needs a demand_sd"),
        ({**RANDOM, "lead_time": 0, "fill_rate": 0.9}, "lead_time of 0"),
        ({**BREAKS, "unit_cost": 2}, "unit_cost 2 is not used"),
    ],
)
def test_an_option_without_effect_is_a_warning(parameters, cause):
    assert cause in " ".join(checked(classic(parameters), **FORMULA).warnings)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_options_under_their_usual_headers_and_units(tmp_path, suffix):
    def read(model, cells):
        table, path = pd.DataFrame([{"SKU": "A", "Annual demand": 5200, "Order cost": 8, **cells}]), tmp_path / model
        (table.to_csv if suffix == "csv" else table.to_excel)(path := path.with_suffix(f".{suffix}"), index=False)
        return formulations.load(path, model=model, time_unit="year").products.iloc[0]

    row = read(
        "classic",
        {"Holding cost (%/year)": 30, "Lead time (days)": 73, "Weekly demand std dev": 20, "Fill rate (%)": 98,
         "Price tiers": "1+: $5.00 | 1,000+: $4.50", "Discount type": "Incremental"},
    )  # fmt: skip
    assert row[["lead_time", "demand_sd", "fill_rate", "holding_cost"]].tolist() == approx(
        [0.2, 20 * (365 / 7) ** 0.5, 0.98, 1.5]
    )
    assert row.discount == "Incremental"
    row = read(
        "scrap-capacity",
        {"Production rate (pcs/day)": 90, "Holding cost ($/year)": 2, "Scrap %": 10, "Reworkable (%)": 60,
         "Rework rate (pcs/day)": 20, "Rework cost ($/pc)": 3, "Service level": "95%", "Demand SD (per day)": 4},
    )  # fmt: skip
    assert row[["rework_share", "rework_rate", "rework_cost", "service_level", "demand_sd"]].tolist() == approx(
        [0.6, 7300, 3, 0.95, 4 * 365**0.5]
    )


@pytest.mark.parametrize("name", ["when_to_order", "rework"])
def test_risk_reaches_the_service_that_was_asked_for(name):
    risk = formulations.risk(EXAMPLES / f"{name}.toml", **FORMULA)
    assert risk.ok and risk.checks["service"]["status"] == "agrees" and "asked for" in str(risk)
    for measure, tolerance in (("service_level", 0.003), ("fill_rate", 0.0003)):
        asked = risk.service.dropna(subset=measure)
        assert asked[f"{measure}_reached"].tolist() == approx(asked[measure].tolist(), abs=tolerance)
    assert risk.to_dict()["products"][0]["fill_rate_reached"] == risk.service.fill_rate_reached.iloc[0]


def test_a_wrong_loss_function_is_caught_by_the_simulation_and_by_risk(monkeypatch):
    monkeypatch.setattr(shortage, "PEAK_DENSITY", 0.3)
    risk = formulations.risk(classic(RANDOM, fill_rate=0.995), **FORMULA)
    assert risk.result.checks["simulation"]["status"] == risk.checks["service"]["status"] == "disagrees"


def test_a_wrong_service_factor_is_caught_by_the_simulation():
    problem = formulations.load(classic(RANDOM, service_level=0.95))
    p = problem.data.with_columns(safety_stock.service_factor(problem.data))
    for share, is_right in ((1, True), (1.001, False), (0.999, False)):
        reserve = share * p.service_factor * 150 / 12**0.5
        missed = safety_stock.service_faults(p, {"lot_size": 300.0}, reserve, p.lead_time)
        assert all(abs(own[0]) < 1e-9 for own in missed.values()) == is_right


@pytest.mark.parametrize("part", ["reorder_point", "safety", "rework", "rework_time"])
def test_a_wrong_part_of_the_program_is_caught_by_the_simulation(monkeypatch, part):
    def spoil(block):
        for own in block.component(part).values():
            own.expr = 1.01 * own.expr

    add_objective = building._add_objective
    monkeypatch.setattr(building, "_add_objective", lambda built: (spoil(built.block), add_objective(built)))
    assert formulations.solve(EXAMPLES / "rework.toml").checks["simulation"]["status"] == "disagrees"


def test_the_options_are_exported_and_reported(epq, tmp_path):
    assert epq("export", EXAMPLES / "when_to_order.toml", "--output", tmp_path / "plan.gms").code == 0
    assert "in_band" in (tmp_path / "plan.gms").read_text() and "fill_rate_met" in (tmp_path / "plan.gms").read_text()
    checked(EXAMPLES / "when_to_order.toml", **FORMULA).save(tmp_path / "plan.xlsx")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["Inputs"].price_breaks[2] == BREAKS["price_breaks"] and sheets["Plan"].unit_price[2] == 0.68
