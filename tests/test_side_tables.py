"""Forecasts, changeovers, dates and text, and the names that users had before they became parameters."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from plants import CLASSIC, checked, faults

import formulations

COSTS = {"setup_cost": 50, "holding_cost": 1}
MASTER = {"model": "master-plan", "parameters": COSTS, "products": [{"name": "A"}, {"name": "B"}]}
SCHEDULE = {
    "model": "lot-schedule",
    "time_unit": "hour",
    "parameters": {**COSTS, "demand_rate": 1, "production_rate": 9},
    "products": [{"name": "A"}, {"name": "B"}],
}
FORECAST = "product,period,quantity\nA,Jan,10\nA,Feb,20\nB,Jan,0\nB,Feb,40\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "periods"),
    [
        (FORECAST, ("Jan", "Feb")),
        (
            "Month;SKU;Forecast (k pcs)\n2027-02;B;0,04\n2027-01;A;0,01\n2027-02;A;0,02\n2027-01;B;0\n",
            ("2027-01", "2027-02"),
        ),
        (
            "Item,Year,Month,Qty\nA,2026,12,10\nA,2027,1,20\nB,2026,12,0\nB,2027,1,40\nTotal,,,70\n",
            ("Month 12 2026", "Month 1 2027"),
        ),
        ("Month,A,B\nJan,10,0\nFeb,20,40\n", ("Jan", "Feb")),
        ("SKU,W52,W01,Total\nB,-,40,40\nA,10,20,30\n", ("W52", "W01")),
        ("product,period,demand\nA,spring,10\nA,autumn,20\nB,autumn,40\nB,spring,0\n", ("spring", "autumn")),
    ],
)
def test_a_forecast_in_several_shapes(file, text, periods):
    problem = formulations.load(MASTER, demand=file(text))
    assert (problem.data.demand.tolist(), problem.periods) == ([[10, 20], [0, 40]], periods)
    assert formulations.load(problem, parameters={"setup_cost": "[1, 2]"}).periods == periods


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FORECAST.replace("B,Jan,0\n", ""), "B has no row for period Jan"),
        (FORECAST.replace("Feb", "Mar"), "row 5, column B: a gap in the periods; Mar follows Jan"),
        (FORECAST + "A,Jan,5\n", "row 6, column B: a repeated period; A has Jan in row 2"),
        (FORECAST.replace("B,", "C,"), "row 4: unknown product 'C'"),
        (FORECAST.replace("20", "-20"), "row 3, column C: product A: demand must be 0 or more"),
        ("SKU,Jan,Feb\nA,1,\nB,1,2\n", "row 2, column C: product A: demand in Feb is blank"),
        ("product,quantity\nA,1\n", "one column each for product, period and quantity"),
    ],
)
def test_faults_in_a_forecast(file, text, words):
    assert words in faults(MASTER, demand=file(text))


def test_a_forecast_beside_its_problem_file_names_the_products(file):
    file(FORECAST + "C,Jan,0\nC,Feb,0\n", "forecast.csv")
    path = file(
        'time_unit = "year"\n[parameters]\ndemand = "forecast.csv"\nsetup_cost = 1\nholding_cost = 1\n', "p.toml"
    )
    by_period, steady = (formulations.load(path, model=model) for model in ("master-plan", "classic"))
    assert by_period.names == ["A", "B", "C"] and by_period.data.period_length[0] == pytest.approx(1 / 12)
    assert steady.products.demand_rate.to_dict() == {"A": 180, "B": 240}


@pytest.mark.parametrize(
    "text",
    [
        ",,Demand,,Setup cost,\nSKU,Holding cost,Jan,Feb,Jan,Feb\nA,1,10,20,5,6\n",
        'SKU,demand,Setup cost,Holding cost\nA,"[10, 20]",5;6,1\n',
        "SKU,Month,Demand,Setup cost,Holding cost\nA,Feb,20,6,1\nA,Jan,10,5,\n",
        "name,demand_1,demand_2,setup_cost,holding_cost\nA,10,20,5 6,1\n",
        "Period,Demand,Setup cost,Holding cost\n1,10,5,1\n2,20,6,1\n",
    ],
)
def test_periods_in_the_table_of_products(file, text):
    problem = formulations.load(file(text), model="master-plan")
    data = problem.data
    assert [own.tolist() for own in (data.demand, data.setup_cost, data.holding_cost)] == [
        [[10, 20]],
        [[5, 6]],
        [[1, 1]],
    ]
    assert not problem.notes


def test_a_steady_model_takes_the_mean_of_a_products_rows(file):
    text = "SKU,Month,Demand,Setup cost,Holding cost\nA,Jan,10,5,1\nA,Feb,20,5,1\n"
    assert formulations.load(file(text), model="classic", time_unit="year").products.demand_rate["A"] == 180
    assert "must be the same in all periods" in faults(file(text.replace("20,5", "20,6")), model="classic")


def test_lists_by_period():
    lists = {"demand": "10,20,30", "demand['B']": [1, 2, 3], "available_time": "[8 h, 12 h, 0]"}
    data = formulations.load(MASTER, time_unit="day", parameters=lists).data
    assert data.demand.tolist() == [[10, 20, 30], [1, 2, 3]] and data.setup_cost.shape == (2, 3)
    assert data.available_time[1] == pytest.approx([1 / 3, 1 / 2, 0])
    assert "B: demand has 2 periods, but product A's" in faults(
        MASTER, time_unit="day", parameters={**lists, "demand['B']": [1, 2]}
    )
    for text in ("100,200,300", "100 200 300"):
        assert "may be one number or a list" in faults(MASTER, parameters={"demand": text})


@pytest.mark.parametrize(
    "text",
    [
        "From,To,Minutes,Cost ($)\nA,B,30,5\nB,A,90,\n",
        "Times in minutes\nprevious;next;setup_time;setup_cost\nA;B;30;5,0\nB;A;90;\n",
        "From \\ To (min),A,B\nA,0,30\nB,90,-\n\nCost,A,B\nA,,5\n",
        "Changeover hours in week 5\nto / from,A,B\nA,x,1.5\nB,0.5,x\nCosts\n,A,B\nA,,$5\n",
    ],
)
def test_changeovers_in_several_shapes(file, text):
    problem = formulations.load(SCHEDULE, changeovers=file(text))
    for own in (problem, formulations.load(problem, parameters={"setup_cost": 1})):
        np.testing.assert_equal(list(own.data.changeovers), [{"B": (1.5, np.nan)}, {"A": (0.5, 5)}])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,setup_time\nA,Bb,1\n", "row 2, column B: unknown product 'Bb'"),
        ("from,to,setup_time\nA,B,1\nA,B,2\n", "row 3, column C: setup_time '2' is given a second time"),
        ("h,Aa,A,B\nA,1,,2\nB,1,2,\n", "row 1, column B: unknown product 'Aa'"),
        ("h,A,B\nA,,-2\n", "row 2, column C: setup_time '-2' must be a finite number, 0 or more"),
    ],
)
def test_faults_in_changeovers(file, text, words):
    assert words in faults(SCHEDULE, changeovers=file(text))


def test_changeovers_from_a_data_frame():
    matrix = pd.DataFrame([[None, "30 min"], ["90 min", None]], index=["A", "B"], columns=["A", "B"])
    assert formulations.load(SCHEDULE, changeovers=matrix).data.changeovers[0]["B"][0] == 1.5


def test_everything_from_one_workbook(tmp_path):
    march = [datetime.date(2027, 3, day) for day in (1, 26, 29)]
    sheets = {
        "Changeovers": [["Minutes", "A", "B"], ["A", None, 30]],
        "Forecast": [["SKU", "Week", "Qty"], *([name, week, 80] for name in "AB" for week in (1, 2))],
        "Items": [
            ["SKU", "Work center", "Run rate (pcs/h)", "Holding cost per day", "Setup cost"],
            ["A", 1, 9, 1, 5],
            ["B", 1, 9, 1, 5],
        ],
        "Settings": [
            *(["Setting", "Value"], ["Model", "lot-schedule"], ["Time unit", "day"], ["Hours per day", 8]),
            *(["days_per_week", 5], ["Start", march[0]], ["Horizon", "2 weeks"], ["Day start", datetime.time(6)]),
            *(["Holidays", day] for day in march[1:]),
        ],
    }
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "plant.xlsx")
    problem = formulations.load(formulations.load(tmp_path / "plant.xlsx"), variant="corrected")
    data, settings, working = problem.data, problem.settings, problem.settings.working_time
    assert (data.demand_rate[0], data.machine[0], data.changeovers[1]["A"][0]) == (16, "1", 1 / 16)
    assert (settings.start.date(), settings.horizon) == (march[0], 10)
    assert (working.day_start.hour, list(working.holidays), working.hours_per_time_unit) == (6, march[1:], 8)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"start": "2027-02-30"}, "start '2027-02-30' is not a date"),
        ({"start": "01/03/2027"}, "write year-month-day"),
        ({"start": "2027-03-01", "horizon": "0 weeks"}, "horizon '0 weeks' must be a length of time above 0"),
        ({"calendar": {"holidays": ["2027-03-26", "Easter"]}}, "[calendar] holidays: 'Easter' is not a date"),
        ({"calendar": {"day_start": "25:00"}}, "[calendar] day_start '25:00' is not a time of day"),
    ],
)
def test_bad_dates(changes, words):
    assert words in faults(SCHEDULE, **changes)


def test_the_options_under_their_usual_headers(file):
    text = "SKU,Demand,Order cost,Holding cost,Std dev of weekly demand,Lead time (days),Service level,MOQ,Max batch\n"
    products = formulations.load(file(text + "A,9,5,1,14,14,95,20,0\n"), model="classic", time_unit="day").products
    expected = {"demand_sd": 14 / 7**0.5, "lead_time": 14, "service_level": 0.95, "min_lot": 20, "max_lot": np.inf}
    assert products.loc["A", list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", ["max_lot", "min_lot", "safety_stock", "lead_time", "discount", "unit_price", "safety"]
)
@pytest.mark.parametrize("given_as", ["column", "mapped column", "entry"])
def test_a_users_own_name_keeps_its_meaning(name, given_as):
    problem = {"model": "classic", "parameters": {**CLASSIC}, "constraints": {"own": f"lot_size <= 100 * {name}"}}
    if given_as == "entry":
        problem["parameters"][name] = 0.5
    else:
        problem["products"] = [{name if given_as == "column" else "Mine": 0.5}]
        problem["columns"] = {} if given_as == "column" else {name: "Mine"}
    again = formulations.load(formulations.load(problem), variant="corrected")
    assert checked(again).products.lot_size.iloc[0] == pytest.approx(50)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Lead time (days)", 14), ("Lead time", "2-3 weeks"), ("Service level", 95), ("Discount", "5%")],
)
def test_a_column_that_changes_no_plan_cannot_stop_one(file, header, cell):
    problem = formulations.load(file(f"Demand,Setup cost,Holding cost,{header}\n100,8,1,{cell}\n"), model="classic")
    assert list(problem.unused) == [header] and "not read" in problem.notes[0]
    assert checked(problem, solver="closed-form").products.lot_size.iloc[0] == pytest.approx(40)
