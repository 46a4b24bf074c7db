"""Dated work lists, against a calendar that is walked minute by minute."""

import csv
import io
import json
import random
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from plants import ROOT, checked, classic, faults

import formulations
from formulations.core.work_list import Floor
from formulations.evidence.replay import Replay
from formulations.solving.work_list import dating

WORKBOOK = ROOT / "data" / "two-presses.xlsx"
TWO_SHIFTS = {"hours_per_day": 16, "days_per_week": 5, "day_start": "06:00"}


def plant(*products, **more):
    """Rates are per hour."""
    usual = {"demand_rate": 10, "production_rate": 50, "holding_cost": 0.01, "setup_cost": 40, "setup_time": 1}
    products = [{"name": "ABCDEF"[position], **usual, **own} for position, own in enumerate(products)]
    settings = {"model": "scrap-capacity", "time_unit": "hour", "start": "2027-03-01", "calendar": TWO_SHIFTS}
    return {**settings, "products": products, **more}


def solved(problem, **keywords):
    return checked(problem, solver="closed-form", **keywords)


def printed(result):
    return [tuple(run.values()) for run in result.to_dict()["work_list"]]


def test_a_list_worked_out_by_hand():
    """A cycle of 45.05 h needs 450.5 of A, and 563.125 started of B. Tuesday is a holiday."""
    problem = plant({}, {"defect_fraction": 0.2, "lot_multiple": 100, "setup_time": 0.5}, horizon=90)
    problem |= {"calendar": {**TWO_SHIFTS, "holidays": ["2027-03-02"]}, "fix": {"cycle_time": 45.05}}
    result = checked(problem)
    assert printed(result) == [
        ("A", None, "2027-03-01T06:00", "2027-03-01T07:00", "2027-03-01T16:01", 451, 451),
        ("B", None, "2027-03-01T16:01", "2027-03-01T16:31", "2027-03-03T12:31", 600, 480),
        ("A", None, "2027-03-04T19:03", "2027-03-04T20:03", "2027-03-05T13:03", 450, 450),
        ("B", None, "2027-03-05T13:04", "2027-03-05T13:34", "2027-03-08T09:34", 600, 480),
    ]
    assert result.products.opening_stock.tolist() == [10, 106]
    assert result.work_list.setup_start[0] == datetime(2027, 3, 1, 6)


def working_minutes(problem, days):
    """For each minute from the start's midnight, whether the plant works."""
    calendar, first = problem["calendar"], date.fromisoformat(problem["start"])
    is_open, opens = np.zeros(1440 * (days + 2), dtype=bool), 60 * int(calendar["day_start"][:2])
    for offset in range(days):
        day = first + timedelta(offset)
        if str(day) not in calendar.get("holidays", ()):
            share = min(max(calendar["days_per_week"] - day.weekday(), 0), 1)
            is_open[1440 * offset + opens :][: round(60 * calendar["hours_per_day"] * share)] = True
    return is_open


def assert_workable(problem, result):
    """Returns each product's stock, minute by minute, if it opens with none."""
    origin, runs = datetime.fromisoformat(problem["start"]), result.to_dict()["work_list"]
    is_open = working_minutes(problem, (result.work_list.run_end.max() - origin).days + 9)
    worked, products = np.append(0, is_open.cumsum()), {own["name"]: own for own in problem["products"]}
    horizon, free = 60 * problem["horizon"], {}
    flows = {name: np.full(horizon, -own["demand_rate"] / 60) for name, own in products.items()}
    assert [run["setup_start"] for run in runs] == sorted(run["setup_start"] for run in runs)
    for run in runs:
        own, lot = products[run["product"]], run["lot_size"]
        setup, start, end = (
            (datetime.fromisoformat(run[key]) - origin) // timedelta(minutes=1)
            for key in ("setup_start", "run_start", "run_end")
        )
        assert is_open[setup] and is_open[start] and is_open[end - 1] and worked[setup] < horizon
        assert run["machine"] == own.get("machine") and free.get(run["machine"], 0) <= setup <= start <= end
        assert worked[start] - worked[setup] == pytest.approx(60 * own["setup_time"], abs=1)
        assert worked[end] - worked[start] == pytest.approx(60 * lot / own["production_rate"], abs=1)
        assert isinstance(lot, int) and lot % own.get("lot_multiple", 1) == 0
        assert own.get("min_lot", 1) <= lot <= own.get("max_lot", np.inf)
        assert run["good_quantity"] == pytest.approx(lot * (1 - own.get("defect_fraction", 0)))
        flows[run["product"]][worked[start] : worked[end]] += run["good_quantity"] / (worked[end] - worked[start])
        free[run["machine"]] = end
    return {name: np.append(0, flow.cumsum()) for name, flow in flows.items()}


def in_packs(problem, packs):
    """The list in packs for a plan that knows nothing of them, which leaves all the rounding to the list."""
    result = solved(problem)
    for product, pack in zip(problem["products"], packs, strict=True):
        product["lot_multiple"] = pack
    data = result.solution.data.with_columns({"lot_multiple": np.array(packs, dtype=float)})
    dated = dating.add_work_list(result.problem, replace(result.solution, data=data), result.values)
    assert dated.checks["work_list"]["status"] == "agrees"
    return replace(result, solution=dated.solution)


@pytest.mark.parametrize("seed", range(16))
def test_random_plants_get_workable_lists_that_keep_to_demand(seed):
    draw = random.Random(seed)
    products = [
        {
            "demand_rate": draw.uniform(1, 9),
            "defect_fraction": draw.choice([0, 0.07]),
            "setup_time": draw.choice([0, 0.4, 3]),
            # Without a setup cost the machine is never idle, so a longer run has to push the next.
            "setup_cost": 40 * (seed % 2),
            **({"machine": f"M{position % 2}"} if seed % 4 > 1 else {}),
        }
        for position in range(4)
    ]
    products[0]["setup_time"] = products[1]["setup_time"] = 4
    calendar = {
        "hours_per_day": draw.choice([7.5, 16, 24]),
        "days_per_week": draw.choice([4, 5, 5.5, 7]),
        "day_start": draw.choice(["00:00", "06:00", "22:00"]),
        "holidays": [str(date(2027, 3, 1) + timedelta(draw.randrange(40))) for _ in range(5)],
    }
    problem = plant(*products, calendar=calendar, horizon=3000, start=f"2027-03-0{draw.randint(1, 7)}")
    result = solved(problem) if seed % 3 else in_packs(problem, [draw.choice([1, 12, 150]) for _ in products])
    for name, stock in assert_workable(problem, result).items():
        plan, own = result.products.loc[name], next(own for own in problem["products"] if own["name"] == name)
        assert 0 <= plan.opening_stock + stock.min() + 1e-5 < 1.001
        # A pack of each product may hold up a run, for 3 hours at most.
        assert np.ptp(stock) < plan.lot_size + own.get("lot_multiple", 1) + 1 + 12 * own["demand_rate"] * (
            seed % 3 == 0
        )


def test_runs_with_nothing_to_make_are_left_out():
    problem = plant({}, {"demand_rate": 0.004}, horizon=2000, fix={"cycle_time": 50})
    result = checked(problem)
    assert_workable(problem, result)
    assert result.work_list.groupby("product").lot_size.agg(["size", "sum"]).values.tolist() == [[40, 20_000], [8, 8]]


def test_lot_limits_hold_and_output_still_meets_demand():
    for limit, lots in (({"max_lot": 100.7}, {100}), ({"min_lot": 2000.2}, {2001})):
        problem = plant(limit, {}, horizon=6000)
        result = checked(problem)
        stock = assert_workable(problem, result)["A"]
        assert set(result.work_list.query("product == 'A'").lot_size) == lots and stock.min() > -11
    assert "no whole lot of A" in checked(plant({"min_lot": 100.2, "max_lot": 100.7})).warnings[0]


def test_a_full_machine_that_cannot_keep_up_is_named():
    result = checked(plant({"max_lot": 33.4}, {}, horizon=100))
    assert "output falls slowly behind demand" in result.warnings[0]


def test_by_default_each_machine_gets_one_repeat():
    problem = plant({"machine": "M1"}, {"machine": "M2", "setup_cost": 900}, {"machine": "M1"})
    assert [run[:2] for run in printed(solved(problem))] == [("A", "M1"), ("B", "M2"), ("C", "M1")]


def test_a_schedule_with_changeovers():
    changeovers = [{"from": "B", "to": "A", "setup_time": 3}, {"from": "A", "to": "C", "setup_time": 0.25}]
    problem = plant({}, {"demand_rate": 2}, {"demand_rate": 0.002}, model="lot-schedule", changeovers=changeovers)
    problem |= {"calendar": {}, "horizon": 4000, "sequence": ["A", "C", "B"]}
    problem["changeovers"] += [{"from": "A", "to": "B", "setup_time": 2}]
    runs = checked(problem).work_list
    hours = (runs.run_start - runs.setup_start) / timedelta(hours=1)
    pairs = set(zip(runs["product"].shift(fill_value="B") + runs["product"], hours, strict=True))
    assert pairs == {("BA", 3), ("AC", 0.25), ("CB", 1), ("AB", 2)}


def test_rework_holds_the_machine_and_safety_stock_is_part_of_the_opening_stock():
    """Of 500 started, 400 are good after 10 hours, and the other 100 after 4 more."""
    reworked = {"defect_fraction": 0.2, "rework_share": 1, "rework_rate": 25}
    result = checked(plant(reworked, {}, fix={"cycle_time": 50}))
    first, second = result.to_dict()["work_list"]
    assert (first["lot_size"], first["good_quantity"]) == (500, 500)
    assert (first["run_end"], first["rework_end"]) == ("2027-03-01T17:00", "2027-03-01T21:00")
    assert second["setup_start"] == first["rework_end"]
    plan = solved(plant({"demand_sd": 3, "service_level": 0.95})).products
    assert plan.opening_stock.iloc[0] == np.ceil(10 + plan.safety_stock.iloc[0]) > 11


def test_who_runs_short_and_when():
    """B's run starts 12 working hours in, so it needs 120. Planned backorders are no shortage."""
    problem = plant({"stock_on_hand": 10}, {"stock_on_hand": 45}, {}, fix={"cycle_time": 50})
    result = checked(problem)
    assert result.to_dict()["shortages"] == [
        {
            "product": "B",
            "runs_short": "2027-03-01T10:30",
            "most_missing": 75,
            "stock_on_hand": 45,
            "opening_stock": 120,
        }
    ]
    assert "B on 2027-03-01 10:30" in result.warnings[0] and "given for C" in result.warnings[1]
    assert checked(problem, parameters={"stock_on_hand['B']": 120}).shortages.empty
    owing = checked(problem, parameters={"backorder_cost": 0.01})
    assert owing.shortages.empty and owing.products.opening_stock.tolist() == [0, 0, 30]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"setup_start": datetime(2027, 3, 1, 8)}, "before its machine is free"),
        ({"lot_size": 450}, "working time"),
        ({"lot_size": 500.5}, "whole number"),
    ],
)
def test_the_replay_finds_a_spoilt_list(change, words):
    result = checked(plant({}, {}, fix={"cycle_time": 50}))
    solution, working_time = result.solution, result.problem.settings.working_time
    spoilt = replace(solution.work_list, runs=[solution.work_list.runs[0], {**solution.work_list.runs[1], **change}])
    floor = Floor.of(solution.data, solution.columns)
    check = Replay(spoilt, floor, working_time, ["A", "B"], {"A": None, "B": None}).check()
    assert check["status"] == "disagrees" and words in check["reason"]


def test_a_start_within_a_night_shift_or_outside_all_shifts():
    nights = {"hours_per_day": 8, "days_per_week": 5, "day_start": "22:00"}
    for start, first in (("06T03:00", "06T03:00"), ("06T07:00", "08T22:00"), ("02", "02T22:00")):
        assert printed(solved(plant({}, calendar=nights, start=f"2027-03-{start}")))[0][2] == f"2027-03-{first}"


def test_limits_and_warnings(monkeypatch):
    assert "limit of 100 years" in faults(plant({}, horizon="1000 years"))
    assert "start" in faults(plant({}, start="2027-02-30"))
    assert "start is not used" in solved(classic(time_unit="day", start="2027-03-01")).warnings[0]
    assert "give a start" in solved(plant({"stock_on_hand": 1}, start=None)).warnings[0]
    assert "100 years" in solved(plant({"holding_cost": 1e-15})).warnings[0]
    assert "short day" in solved(plant({}, calendar={"days_per_year": 240})).warnings[0]
    assert solved(plant({}, {}, horizon="1 s")).work_list["product"].tolist() == ["A"]
    assert "work_list" not in formulations.solve(plant({"demand_rate": 60})).to_dict()
    monkeypatch.setattr(dating, "MOST_RUNS", 50)
    cut = solved(plant({}, horizon="50 years"))
    assert len(cut.work_list) == 50 and "horizon is cut" in cut.warnings[0]


def test_from_a_workbook_to_dates_in_every_form(epq, tmp_path):
    outputs = [word for suffix in ("json", "xlsx") for word in ("--output", tmp_path / f"plan.{suffix}")]
    done = epq(WORKBOOK, "--format", "csv", "--table", "work_list", *outputs)
    runs, rows = json.loads((tmp_path / "plan.json").read_text())["work_list"], list(csv.reader(io.StringIO(done.out)))
    sheet = list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["Work list"].values)
    assert done.code == 0 and {run["machine"] for run in runs} == {"Press 1", "Press 2"}
    assert list(sheet[0]) == rows[0] == [*runs[0], "description"]
    for run, cells, row in zip(runs, sheet[1:], rows[1:], strict=True):
        assert cells[0] == row[0] == run["product"] and cells[5] == int(row[5]) == run["lot_size"]
        assert cells[4] == datetime.fromisoformat(row[4]) == datetime.fromisoformat(run["run_end"])
        assert cells[4].date() not in (date(2027, 3, 26), date(2027, 3, 29)) and 6 <= cells[4].hour <= 22
    for arguments in (["tomar", "--format", "csv", "--table", "work_list"], [WORKBOOK, "--table", "work_list"]):
        assert epq(*arguments).code == 2
