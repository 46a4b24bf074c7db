"""Planners' tables from the file to the lot size. Those in tables/ are model-written, apart from the reader."""

import json

import pytest
from plants import ROOT

import formulations

TABLES = ROOT / "tests" / "tables"
EXPECTED = json.loads((TABLES / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture
def load(tmp_path):
    def load(text, model="classic", **keywords):
        (tmp_path / "plant.csv").write_text(text, encoding="utf-8")
        return formulations.load(tmp_path / "plant.csv", model=model, **keywords)

    return load


def lots(problem):
    has_limits = {"min_lot", "max_lot", "lot_multiple"} & problem.given.keys()
    return formulations.solve(problem, solver="auto" if has_limits else "closed-form").products.lot_size.tolist()


def notes(problem):
    return " ".join(problem.notes)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_table_gives_its_lot_sizes(name):
    columns = dict(option.split("=") for option in EXPECTED[name]["options"] if "=" in option)
    problem = formulations.load(TABLES / name, model="classic", columns=columns)
    assert lots(problem) == pytest.approx(EXPECTED[name]["lots"], rel=1e-6)


BOUGHT = "Item,Annual demand,Setup cost,Annual carrying rate,{}\nA,13000,80,30%,{}\n"


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("Price breaks ($)", "0: 0.75; 1000: 0.74", {}),
        ("Price breaks (per 100)", "0: 75; 1000: 74", {}),
        ("Price breaks per 1000", "0: 750; 1000: 740", {}),
        ("Price breaks (cents)", "0: 75; 1000: 74", {}),
        ("Tariff ($/100 pcs)", "0: 75; 1000: 74", {"price_breaks": "Tariff"}),
        ("Price breaks,Price unit", "0: 75; 1000: 74,100", {}),
        ("Price breaks (per 100),Price unit", "0: 75; 1000: 74,100", {}),
        ("Price breaks (cents),Price unit", "0: 750; 1000: 740,10", {}),
        ("Unit cost,Price UOM", "74,per 100", {}),
        ("Unit cost,Price UOM", "0.74,each", {}),
        ("Unit cost,Price UOM,UOM", "0.74,case,case", {}),
        ("Unit cost (cents),Price unit", "740,10", {}),
    ],
)
def test_a_price_is_scaled_to_one_unit(load, header, cells, columns):
    problem = load(BOUGHT.format(header, cells), columns=columns)
    assert lots(problem) == pytest.approx([(2 * 13000 * 80 / (0.3 * 0.74)) ** 0.5])


USAGE = "{}\nItem,{},Setup cost,Holding cost per year\nA,600,50,6\n"


@pytest.mark.parametrize("period", ["Q1 2026", "01/01/2026 - 31/03/2026", "Jan-Mar 2026", "March 2026", "H1", "YTD"])
def test_a_period_in_a_title_is_named(load, period):
    title = f"Usage for {period}"
    assert f"names the period {period}," in notes(load(USAGE.format(title, "Usage"), time_unit="year"))
    advised = load(USAGE.format(title, "Usage"), time_unit="year", columns={"demand_rate": "Usage (per 3 months)"})
    assert lots(advised) == pytest.approx([200])
    assert "names the period" not in notes(advised)


@pytest.mark.parametrize("title", ["Printed 12/03/2027", "As of 3 March 2027", "Run 2027-03-12", "Usage 2026"])
def test_a_day_in_a_title_is_no_period(load, title):
    assert "names the period" not in notes(load(USAGE.format(title, "Usage"), time_unit="year"))


GRID = "Item,Setup cost,Holding cost per month,{}\nA,100,1,{}\n"
FIGURES = "Item,Key figure,Jan,Feb,Mar,Setup cost,Holding cost per year\nA,Forecast,2,2,2,50,6\n,Stock,9,7,5,50,6\n"
CASES = "Item,Annual demand (cases),Units per case,Setup cost,Holding cost per unit per year\nA,200,12,50,6\n"


@pytest.mark.parametrize(
    ("text", "model", "cause"),
    [
        (GRID.format("W01,W02,W03,W04,Feb,Mar", "50,50,50,50,200,200"), "master-plan", "unequal length"),
        (GRID.format("Jan,Feb,Mar,Q2,Q3", "100,200,300,400,500"), "master-plan", "column G: periods of unequal"),
        (FIGURES, "classic", "row 3, column B: this row holds 'Stock'"),
        (CASES, "classic", "counts by the case"),
        (BOUGHT.format("Unit cost,Price UOM", "74,case"), "classic", "the number of units that the price is for"),
        (BOUGHT.format("Price breaks (thousands)", "0: 75; 1: 74"), "classic", "the quantities or the prices"),
    ],
)
def test_a_mixture_is_refused(load, text, model, cause):
    with pytest.raises(formulations.InputError, match=cause):
        load(text, model)


def test_subtotals_of_periods_are_no_mixture(load):
    problem = load(GRID.format("Jan,Feb,Mar,Q1,Apr,May,Jun,Q2", "1,2,3,6,4,5,6,15"), "master-plan")
    assert len(problem.periods) == 6
    assert "not read: Q1, Q2" in notes(problem)


@pytest.mark.parametrize("header", ["Cost per PO", "Ordering cost per PO", "Order cost ($/purchase order)"])
def test_a_cost_per_purchase_order(load, header):
    assert lots(load(f"Item,Annual demand,{header},Holding cost per year\nA,2400,50,6\n")) == pytest.approx([200])


STOCKED = "Item,Annual demand,Setup cost,Holding cost per year,{}\nA,3650,50,6,{}\n"


def test_business_days(load):
    text = STOCKED.format("Lead time (business days)", 10)
    assert "days_per_week=5" in notes(load(text))
    assert load(text, calendar={"days_per_week": 5}).products.lead_time.tolist() == pytest.approx([14 / 365])


def test_full_service_is_not_taken_for_one_percent(load):
    with pytest.raises(formulations.InputError, match=r"must stay below 100%$"):
        load(STOCKED.format("Lead time (days),SD of daily demand", "16,5"), parameters={"service_level": "100%"})


def test_a_given_safety_stock_is_said_to_be_left_out(load):
    text = STOCKED.format("Lead time (days),Safety stock", "10,40")
    assert "the reorder point, the stock and its cost exclude it" in notes(load(text))
    with pytest.raises(formulations.InputError, match="follows from demand_sd, service_level"):
        load(text, parameters={"safety_stock": 40})
