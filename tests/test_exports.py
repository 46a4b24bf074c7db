"""Tables as planners export them: a word or sign that changes a number is applied, or reported by name."""

import numpy as np
import openpyxl
import pytest
from exports import TABLES
from plants import ROOT, faults

import formulations

PLANT = {"model": "scrap-capacity", "time_unit": "year", "calendar": {"hours_per_day": 16, "days_per_year": 250}}
EXPECTED = {
    "demand_rate": [12000, 6000],
    "production_rate": [48000, 60000],
    "setup_time": [1.5 / 4000, 0.5 / 4000],
    "setup_cost": [150, 200],
    "holding_cost": [2.4, 1.5],
    "defect_fraction": [0.05, 0.02],
}


def assert_is_the_plant(problem):
    assert list(problem.names) == ["A", "B"]
    for name, values in EXPECTED.items():
        np.testing.assert_allclose(problem.products[name], values, rtol=1e-6, err_msg=name)


def load(tmp_path, text, **keywords):
    (tmp_path / "plant.csv").write_text(text, encoding="utf-8")
    return formulations.load(tmp_path / "plant.csv", **{**PLANT, **keywords})


@pytest.mark.parametrize("shape", TABLES)
def test_one_plant_in_many_shapes(tmp_path, shape):
    text, keywords, words = TABLES[shape]
    problem = load(tmp_path, text, **keywords)
    assert_is_the_plant(problem)
    assert [word for word in words if word not in " ".join(problem.notes)] == [], problem.notes


PLAIN = "SKU,Annual demand,Setup cost,Holding cost per year\n"
A, B = "A,12000,150,2.4\n", "B,6000,200,1.5\n"


def classic(tmp_path, text, **keywords):
    return load(tmp_path, text, **{"model": "classic", "calendar": None, **keywords})


def refusal(tmp_path, text, **keywords):
    with pytest.raises(formulations.InputError) as caught:
        classic(tmp_path, text, **keywords)
    return str(caught.value)


@pytest.mark.parametrize(
    ("header", "per_year"),
    [
        *(("Demand (000s)", 1000), ("Demand x1000", 1000), ("Demand (dozen/month)", 144), ("Demand p.m.", 12)),
        *(("Usage (6 months)", 2), ("Avg monthly usage (last 12 months)", 12), ("Demand per 5 days", 73)),
        *(("Demand (quarter)", 4), ("Daily_Sales", 365), ("Demand 2027", 1), ("Demand (D)", 1)),
    ],
)
def test_words_in_a_header_are_applied(tmp_path, header, per_year):
    problem = classic(tmp_path, f"SKU,{header},Setup cost (K),Holding cost\nA,1,5,2\n")
    assert problem.products.loc["A", ["demand_rate", "setup_cost"]].tolist() == pytest.approx([per_year, 5])


@pytest.mark.parametrize(
    ("name", "header", "cell", "value"),
    [
        ("demand_rate", "Mthly Issues", 100, 1200),
        ("demand_rate", "Issues last 6 months", 100, 200),
        ("demand_rate", "Half-yearly issues", 100, 200),
        ("demand_rate", "Monatsverbrauch", 100, 1200),
        ("demand_rate", "Issues 50d", 100, 500),
        ("demand_rate", "Vol k", 2, 2000),
        ("demand_rate", "Issues", 100, 100),
        ("production_rate", "Max output hr", 10, 40000),
        ("production_rate", "Takt (s)", 360, 40000),
        ("setup_time", "Minutes to change", 120, 0.0005),
        ("setup_time", "Change (hh:mm)", "2:00", 0.0005),
        ("unit_cost", "Net price per 100", 250, 2.5),
        ("defect_fraction", "Line yield", 0.9, 0.1),
        ("defect_fraction", "Loss pct", 4, 0.04),
    ],
)
def test_a_mapped_header_keeps_its_words(tmp_path, name, header, cell, value):
    others = {key: values[0] for key, values in EXPECTED.items() if key != name}
    problem = load(tmp_path, f"SKU,{header}\nA,{cell}\n", columns={name: header}, parameters=others)
    assert problem.products[name]["A"] == pytest.approx(value)


def test_an_indirect_column_can_be_mapped(tmp_path):
    others = {key: values[0] for key, values in EXPECTED.items() if key != "defect_fraction"}
    problem = load(tmp_path, "SKU,Rendement %\nA,96\n", columns={"yield": "Rendement"}, parameters=others)
    assert problem.products.defect_fraction["A"] == pytest.approx(0.04)


def test_a_mapping_can_add_a_unit(tmp_path):
    text = "SKU,Demand,Setup cost,Unit cost,Holding (%)\nA,100,5,10,24\n"
    assert '"carrying_rate=Holding (%) (per year)"' in " ".join(classic(tmp_path, text, time_unit="month").notes)
    problem = classic(tmp_path, text, time_unit="month", columns={"carrying_rate": "Holding (%) (per year)"})
    assert problem.products.holding_cost["A"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    "header",
    [
        "Cycle time",
        "Cycle time (days)",
        "Capacity",
        "Scrap qty",
        "Setup scrap",
        "OEE Target",
        "Run time per batch (min)",
        "Weekly run time (min)",
    ],
)
def test_a_header_that_says_too_little_is_not_read(tmp_path, header):
    parameters = {key: values[0] for key, values in EXPECTED.items()}
    assert list(load(tmp_path, f"SKU,{header}\nA,0.5\n", parameters=parameters).unused) == [header]


@pytest.mark.parametrize(
    "rows",
    [
        A + "A Total,12000,150,2.4\n" + B + "B Total,6000,200,1.5\nGrand Total,18000,350,3.9\n",
        "Crates,18000,350,3.9\n" + A + B + "Total,18000,350,3.9\n",
        A + B + "All products,18000,175,1.95\nMin,6000,150,1.5\nMax,12000,200,2.4\n",
        "Crates (1),12000,150,2.4\n" + A + "Lids (1),6000,200,1.5\n" + B,
        A + "C,0,,n/a\nD,-,1,1\nE,,1,1\n" + B,
        A + B + "\nRates from the time study, by the plant\n",
    ],
)
def test_rows_that_are_no_products(tmp_path, rows):
    problem = classic(tmp_path, PLAIN + rows)
    assert list(problem.names) == ["A", "B"]
    assert any(note.startswith(("Skipped", "Left out")) for note in problem.notes)


def test_products_that_only_look_like_totals(tmp_path):
    problem = classic(tmp_path, PLAIN + A + B + "C,18000,350,3.9\nTotal care,7,1,1\nAll purpose flour,36007,1,1\n")
    assert len(problem.names) == 5
    assert [note[:5] for note in sorted(problem.notes)] == ["Row 4", "Row 5"]


def test_a_first_row_of_small_numbers_is_no_second_header(tmp_path):
    problem = classic(
        tmp_path,
        "Demand,Forecast,Setup cost,Holding cost\n12,3,,\n7,4,,\n",
        parameters={"setup_cost": 1, "holding_cost": 1},
    )
    assert problem.products.demand_rate.tolist() == [12, 7]


def test_a_demand_given_by_name_keeps_an_idle_product(tmp_path):
    problem = classic(tmp_path, PLAIN + "A,0,150,2.4\n" + B, parameters={"demand_rate['A']": 7})
    assert problem.products.demand_rate.tolist() == [7, 6000]


def test_descriptions_and_repeated_names(tmp_path):
    problem = classic(tmp_path, "ID,Name,Demand,Setup cost,Holding cost\n1,Bolt,9,5,1\n2,Nut,0,5,1\n3,Bolt,9,5,1\n")
    assert (problem.names, problem.descriptions) == (["1", "3"], ["Bolt", "Bolt"])
    assert formulations.load(problem, parameters={"setup_cost": 1}).descriptions == ["Bolt", "Bolt"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.strip() + ",Unit cost\nA,1,1,1,\nB,1,1,1,3\n", "unit_cost is blank for A, and takes its default (0)"),
        ("SKU,Demand,Setup cost,Unit cost,Holding %\nA,1,1,1,0.2\n", "0.2 is read as 0.2%, not 20%"),
        ("All figures in '000\n" + PLAIN + A, "says '000, which is not applied"),
        ("Monthly review\nSKU,Demand,Setup cost,Holding cost\n" + A, "says monthly, which is not applied"),
        ("Unit cost,12\n\n" + PLAIN + A, '--set "unit_cost=12"'),
        ("UOM," + PLAIN + "1000 PC," + A, "holds 1000 PC, which is not applied"),
        ("SKU,Monthly demand,Setup cost,Holding cost\n" + A, "No period is named for holding_cost"),
        ("SKU,Demand,Setup cost,Holding cost per pallet\n" + A, "counts by the pallet"),
        ("Note," + PLAIN + "per week," + A, "says per week, which is not applied"),
        ("SKU,Demand*,Setup cost,Holding cost\n" + A + "*in thousands\n", "is applied to Demand* only"),
        ("Run rate,Availability," + PLAIN + "90000,55," + A, "(Availability) is not read"),
        ("Currency," + PLAIN + "EUR," + A + "USD," + B, "currencies are not converted"),
        ("Capacity," + PLAIN + "50000," + A, '--column "production_rate=Capacity"'),
        ("SKU,Setup cost,Holding cost,Jan,Feb,Apr\nA,1,1,1,2,3\n", "Apr follows Feb"),
    ],
)
def test_doubts_are_told(tmp_path, text, words):
    assert words in "\n".join(classic(tmp_path, text).notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "Part,Issues,Order cost,Holding cost,Colour\nA,1,5,1,red\n",
            'Issues, Colour. If one of them holds it, give --column "demand_rate=Issues"',
        ),
        (
            "SKU,Demand,Setup cost,Holding cost\n" + A + "Demand per week\n" + B,
            "row 3: 'Demand per week' changes a unit",
        ),
        ("Monthly demand," + PLAIN + "900," + A, "both give demand_rate"),
        ("SKU,Demand (M),Setup cost,Holding cost\n" + A, "'m' is no unit"),
        ("Run rate,OEE %," + PLAIN + "90000,140," + A, "row 2, column B: product A: OEE % must be above 0"),
        ("SKU,Setup cost,Holding cost,Jan,Feb,Feb\nA,1,1,1,2,3\n", "column F: a repeated period"),
        ("<html><table><tr><td>SKU</td></tr></table></html>", "is a web page"),
    ],
)
def test_what_cannot_be_settled_is_refused(tmp_path, text, words):
    assert words in refusal(tmp_path, text)


@pytest.mark.parametrize(
    ("labels", "per_year"),
    [
        *(
            ("Nov,Dec,Jan", 12),
            ("2027-01,2027-02,2027-03", 12),
            ("W51,W52,W01", 365 / 7),
            ("Q4 2026,Q1 2027,Q2 2027", 4),
        ),
        *(("04.01.2027,11.01.2027,18.01.2027", 365 / 7), ("31/01/2027,28/02/2027,31/03/2027", 12), ("1,2,3", 1)),
        *(("Jan 4,Jan 18,Feb 1", 365 / 14), ("Jan-27,Feb-27,Mar-27", 12), ("2027-01-08,2027-01-11,2027-01-12", 365)),
    ],
)
def test_period_columns_give_the_mean_rate(tmp_path, labels, per_year):
    problem = classic(tmp_path, f"SKU,Setup cost,Holding cost,{labels},Total\nA,1,1,10,20,60,90\n")
    assert problem.products.demand_rate["A"] == pytest.approx(30 * per_year)
    assert "gap" not in " ".join(problem.notes)


def test_a_workbook_with_bands_hidden_rows_and_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    sheet, other = book.active, book.create_sheet("Old")
    sheet.append([None, "Monthly (000)", None, "Setup", None, None, None])
    sheet.append(["SKU", "Demand", "Production rate", "Hours", "Cost", "Holding cost per year", "Yield"])
    sheet.append(["A", 1, 4, 1.5, 150, 2.4, 0.95])
    sheet.append(["B", 0.5, 5, 0.5, 200, 1.5, 0.98])
    sheet.merge_cells("B1:C1")
    sheet.merge_cells("D1:E1")
    sheet.row_dimensions[4].hidden = sheet.column_dimensions["G"].hidden = True
    other.append(["SKU", "Demand"])
    other.append(["A", 7])
    book.save(tmp_path / "plant.xlsx")
    problem = formulations.load(tmp_path / "plant.xlsx", **PLANT)
    assert_is_the_plant(problem)
    assert all(words in " ".join(problem.notes) for words in ("row 4 (B)", "like any other: Yield", "not read: Old"))


@pytest.mark.parametrize(
    ("header", "shown"), [("Demand", '#,##0,"k"'), ("Demand (000)", "#,##0,"), ("Demand", "#,##0")]
)
def test_a_number_that_only_shows_in_thousands(tmp_path, header, shown):
    book = openpyxl.Workbook()
    book.active.append([header, "Setup cost", "Holding cost"])
    book.active.append([12000, 1, 1])
    book.active["A2"].number_format = shown
    book.save(tmp_path / "plant.xlsx")
    assert formulations.load(tmp_path / "plant.xlsx", model="classic").products.demand_rate["P1"] == 12000


@pytest.mark.parametrize(("suffix", "words"), [("xls", "is read as 5%, not 0.05%"), ("ods", "row 6 (B)")])
def test_old_and_open_workbooks(suffix, words):
    """Both have two header rows with merged cells, and show their scrap as percentages."""
    problem = formulations.load(ROOT / "tests" / "workbooks" / f"plant.{suffix}", **PLANT)
    assert_is_the_plant(problem)
    assert words in " ".join(problem.notes)


def test_the_read_command(epq, tmp_path):
    path = tmp_path / "plant.csv"
    path.write_text("Plan\nSKU,Monthly usage,Order cost,Holding cost p.a.,Colour\nA,100,50,3,red\nTotal,100,,,\n")
    shown = epq("read", path, "--time-unit", "year", "--format", "json").json()
    assert [(column["read_as"], column["conversion"]) for column in shown["columns"][1::3]] == [
        ("demand_rate", "/month × 12"),
        ("not used", ""),
    ]
    assert [(row["row"], row["reason"]) for row in shown["skipped"]] == [(1, "a title"), (4, "a total")]
    assert shown["first_product"]["values"][0] == {"name": "demand_rate", "cell": "100", "value": 1200}
    done = epq("read", path, "--model", "scrap-capacity")
    assert done.code == 2 and "Monthly usage" in done.out and "production_rate is missing" in done.err


def test_a_run_without_a_plan_keeps_the_last_output(epq, tmp_path):
    path = tmp_path / "plan.json"
    infeasible = ["classic", "--set", "production_rate=1", "--output", path]
    assert epq(*infeasible).code == 3 and "infeasible" in path.read_text()
    assert epq("classic", "--solver", "closed-form", "--output", path).code == 0
    plan = path.read_text()
    assert "left as it was" in epq(*infeasible).err
    assert path.read_text() == plan and "optimal" in plan


@pytest.mark.parametrize("part", ["a", '"a.b"', " 'a' "])
def test_a_long_dotted_key_is_refused(tmp_path, part):
    (tmp_path / "deep.toml").write_text('model = "classic"\n' + ".".join([part] * 30_000) + " = 1\n")
    assert "line 2: a dotted key has more parts than the limit of 32" in faults(tmp_path / "deep.toml")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"holding_cost": 1e-6, "unit_cost": 10}, "387 years is hardly meant. The likely cause is holding_cost"),
        ({"setup_cost": 1e-12}, "seconds is hardly meant. The likely cause is a setup_cost"),
        ({"lot_multiple": 1e6}, "The likely cause is lot_multiple"),
    ],
)
def test_an_absurd_cycle_names_its_likely_cause(changes, words):
    problem = {
        "model": "classic",
        "time_unit": "year",
        "parameters": {"demand_rate": 1200, "setup_cost": 90, "holding_cost": 2},
    }
    assert formulations.solve(problem, solver="closed-form").warnings == []
    assert words in formulations.solve(problem, parameters=changes).warnings[-1]
