"""Tables and problem files as people save them."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from plants import CLASSIC, ROOT, checked, classic, faults

import formulations
from formulations.inputs import tables

HEADER = "name,demand_rate,production_rate,setup_cost,holding_cost"
CLEAN = f"{HEADER}\nGehäuse,1200,4000.5,90,0.25\n007,2500,9000,1234.5,3\nNA,800,3000,75,2\n1E5,900,3500,60,1.5\n"
NAMES = ["Gehäuse", "007", "NA", "1E5"]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, name="plant.csv", **keywords):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return formulations.load(path, **{"model": "classic", **keywords})


def refusal(tmp_path, content, **keywords):
    with pytest.raises(formulations.InputError) as caught:
        read(tmp_path, content, **keywords)
    return str(caught.value)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        GERMAN,
        GERMAN.replace("1200", "1.200").replace("1234,5", "1.234,50 €"),
        GERMAN.replace("2500", "2\u00a0500"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Plan for 2027, second draft\n\n" + CLEAN.replace("\n", ",,\n\n") + ",,,,,,\n",
        "\n".join(f",{line}" for line in CLEAN.splitlines()),
        CLEAN.replace("1200", '"1,200"').replace("1234.5", '"$1,234.50"'),
        CLEAN + "Total,5400,,,\n",
        CLEAN + ",5400,19500.5,1459.5,6.75\n",
        CLEAN + "Family 2 Total,1700,6500,135,3.5\n",
        CLEAN.replace("2500", "2.5k"),
        CLEAN.replace("1234.5", "1'234.5").replace(",90,", ", 9e1 ,"),
        CLEAN.replace(HEADER, "SKU, Demand ,PRODUCTION RATE,Set-up cost ($),holdingCost"),
    ],
)
def test_the_same_table_saved_in_many_ways(tmp_path, content):
    expected = read(tmp_path, CLEAN).products
    assert list(expected.index) == NAMES
    pd.testing.assert_frame_equal(read(tmp_path, content).products, expected)


@pytest.mark.parametrize(("name", "encoding"), [("Корпус насоса", "cp1251"), ("ポンプのハウジング", "cp932")])
def test_other_code_pages(tmp_path, name, encoding):
    content = CLEAN.replace("Gehäuse", name).encode(encoding)
    assert "--encoding" in read(tmp_path, content).notes[0]
    assert read(tmp_path, content).names[0] == read(tmp_path, content, encoding=encoding).names[0] == name


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f'{HEADER}\nA,"1,200",4000,90,3\n', ["plant.csv, row 2, column B", "1200 or 1.2"]),
        (f"{HEADER}\nA,1.200,4000,90,3\n".replace(",", ";"), ["row 2, column B", "1200 or 1.2"]),
        (CLEAN.replace("2500", "2,500"), ["row 3", "6 cells"]),
        (CLEAN.replace(",3\n", ',"3,5"\n'), ["a point for", "a comma for"]),
        (CLEAN.replace("production_rate", "Demand"), ["duplicate column", "column C"]),
        (CLEAN.replace("NA,", "007,"), ["row 4", "duplicate product", "row 3"]),
        (
            CLEAN.replace("2500", "tbc").replace(",75,", ",-75,"),
            ["row 3, column B", "'tbc'", "row 4, column D", "0 or more"],
        ),
        (CLEAN.replace("2500", "NaN"), ["'NaN' is not a number"]),
        (CLEAN.replace("2500", "2500-2600"), ["not one number"]),
        (CLEAN.replace("2500", ""), ["row 3", "product 007", "demand_rate is missing"]),
        (CLEAN.replace("production_rate", "producton_rate"), ["did you mean production_rate"]),
        (CLEAN.replace(",3\n", ",20%\n"), ["carrying_rate"]),
        (CLEAN.replace(",90,", ",$90,").replace(",75,", ",€75,"), ["€ cannot be converted"]),
        (CLEAN.replace("007,", '"007,'), ["row 3", "quote"]),
        (CLEAN.replace("2500", "1.2M"), ["'m' is no unit"]),
        (HEADER, ["no product"]),
        ("", ["empty"]),
        ("1,2,3\n4,5,6\n", ["no row names the columns"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), ["plant.csv"]),
        (b"\xd0\xcf\x11\xe0" + bytes(99), [".xlsx"]),
        (b"PK\x03\x04 broken", ["damaged"]),
    ],
)
def test_nothing_is_misread_in_silence(tmp_path, content, words):
    message = refusal(tmp_path, content)
    assert [word for word in words if word not in message] == [], message


def test_a_defect_fraction_of_five(tmp_path):
    table = "name,demand,production rate,holding cost,{}\nA,10,90,1,5\n"
    assert "write 5% or 0.05" in refusal(tmp_path, table.format("scrap"), model="scrap-capacity")
    for header in ("Scrap %", "Scrap rate (%)", "% defective"):
        assert read(tmp_path, table.format(header), model="scrap-capacity").products.defect_fraction["A"] == 0.05


def test_mapping_ignoring_and_unused_columns(tmp_path):
    content = "Artikel,Bedarf,setup_cost,holding_cost,unit_costs,Colour\nA,100,5,1,2,red\n"
    problem = read(
        tmp_path, content, columns={"name": "Artikel", "demand_rate": "Bedarf"}, ignore_columns=["unit_costs"]
    )
    assert problem.products.demand_rate["A"] == 100
    assert checked(problem).warnings == ["Unused column: Colour."]
    assert "no column 'Menge'" in refusal(tmp_path, content, columns={"demand_rate": "Menge"})


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "plant.xlsx")
    return book, tmp_path / "plant.xlsx"


ROWS = [
    ["Plan"],
    [],
    [None, "SKU", "Demand", "Production rate", "Holding cost", "Scrap (%)"],
    [None, 7, 100, 900, 2, 0.05],
]


def test_a_workbook_is_read_as_it_shows(tmp_path):
    book, path = workbook(tmp_path, Notes=[["Read me"]], March=ROWS)
    book["March"]["B4"].number_format, book["March"]["F4"].number_format = "000", "0.0%"
    book.save(path)
    assert formulations.load(path, model="scrap-capacity").products.defect_fraction.to_dict() == {"007": 0.05}


def test_merged_cells_and_units_in_number_formats(tmp_path):
    book, path = workbook(tmp_path, Plan=[*ROWS, [None, "Total care", 14, 800, 3]])
    sheet = book["Plan"]
    sheet.merge_cells("F4:F5")
    sheet["C5"].number_format = '0 "/week"'
    sheet["E4"].number_format, sheet["E5"].number_format = '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\)', "[$$-409]0.00"
    book.save(path)
    products = formulations.load(path, model="scrap-capacity", time_unit="day").products
    assert (list(products.defect_fraction), list(products.demand_rate)) == ([0.0005, 0.0005], [100, 2])
    sheet["E5"].number_format = "#,##0.00\\ [$€-407]"
    book.save(path)
    assert "€ cannot be converted" in faults(path, model="scrap-capacity", time_unit="day")


def test_choosing_a_sheet(tmp_path):
    _, path = workbook(tmp_path, March=ROWS, April=[*ROWS[:3], [None, "B", 1, 9, 2, 0]])
    assert "--sheet" in faults(path, model="scrap-capacity")
    assert "did you mean April" in faults(path, model="scrap-capacity", sheet="Apirl")
    assert formulations.load(path, model="scrap-capacity", sheet="april").names == ["B"]


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))


def test_a_formula_needs_its_saved_value(tmp_path):
    _, path = workbook(tmp_path, Plan=[*ROWS[:3], [None, "A", "=50*2", 900, 2, 1]])
    message = faults(path, model="scrap-capacity")
    assert "row 4, column C" in message and "no saved value" in message
    rewritten(path, b"</f>", b"</f><v>100</v>")
    assert formulations.load(path, model="scrap-capacity").products.demand_rate["A"] == 100


def test_limits_on_size(tmp_path, monkeypatch):
    _, path = workbook(tmp_path, Plan=ROWS)
    rewritten(path, b"</sheetData>", b" " * 30_000_000 + b"</sheetData>")
    assert "would inflate" in faults(path, model="scrap-capacity")
    assert tables.MOST_PRODUCTS > 1_000_000
    assert "2,000,000 products" in refusal(tmp_path, HEADER + "\nA,1,2,3,4" * 2_100_000)
    assert "more columns" in refusal(tmp_path, HEADER + ",x" * 1000 + "\nA,1,2,3,4")


def test_units_and_the_calendar(tmp_path):
    content = "name,Demand per week,production_rate,Setup time (min),unit_cost,Shelf life (days)\n"
    content += "A,400,25/h,90,10,24\nB,100/day,96000,2 h,10,6 weeks\n"
    calendar = {"hours_per_day": 16, "days_per_week": 5, "weeks_per_year": 48}
    problem = read(
        tmp_path, content, model="scrap-capacity", time_unit="year", calendar=calendar,
        parameters={"carrying_rate": "2% per month"}, constraints={"fresh": "cycle_time <= shelf_life"},
        fix={"cycle_time": "4 weeks"},
    )  # fmt: skip
    columns = ["demand_rate", "production_rate", "setup_time", "holding_cost", "shelf_life"]
    np.testing.assert_allclose(
        problem.products[columns], [[19200, 96000, 1.5 / 3840, 2.4, 0.1], [24000, 96000, 2 / 3840, 2.4, 0.125]]
    )
    assert checked(problem).values["cycle_time"] == pytest.approx(1 / 12)
    assert not problem.notes


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {"demand_rate": "400/day"}}, "time_unit"),
        ({"time_unit": "year", "parameters": {"demand_rate": "2 h"}}, "cannot be converted to units/time"),
        ({"time_unit": "year", "parameters": {"demand_rate": "4/fortnight"}}, "'fortnight'"),
        (
            {"time_unit": "year", "parameters": {"demand_rate": "4 kg/day", "production_rate": "9 t/day"}},
            "tonne cannot be converted",
        ),
        ({"time_unit": "yaer"}, "did you mean year"),
        ({"calendar": {"hours_per_day": 30}}, "at most 24"),
        ({"parameters": {"carrying_rate": 0.2, "holding_cost": 1, "unit_cost": 5}}, "contradicts"),
    ],
)
def test_units_that_do_not_fit(changes, words):
    assert words in faults(classic(), **changes)


def test_an_assumed_calendar_is_noted():
    notes = formulations.load(classic(time_unit="year"), parameters={"demand_rate": "3/day"}).notes
    assert "days_per_year = 365" in notes[0]


def test_precedence():
    problem = {
        "model": "classic",
        "parameters": CLASSIC,
        "products": [{"name": "A", "setup_cost": 1, "holding_cost": 1}, {"name": "B"}],
    }
    loaded = formulations.load(problem, parameters={"holding_cost": 7, "demand_rate['B']": 5})
    assert loaded.products[["setup_cost", "holding_cost", "demand_rate", "unit_cost"]].values.tolist() == [
        [1, 7, 1200, 0],
        [90, 7, 5, 0],
    ]
    again = formulations.load(loaded, parameters={"setup_cost": 2})
    assert again.products[["setup_cost", "demand_rate"]].values.tolist() == [[2, 1200], [2, 5]]


def test_all_faults_at_once():
    products = [
        {**CLASSIC, "name": "A", "backorder_cots": 3},
        {**CLASSIC, "name": "B", "holding_cost": float("nan")},
        {"name": "C", "setup_cost": True},
    ]
    problem = {
        "model": "classic",
        "variant": "publised",
        "constraint": {},
        "parameters": {"unit_cots": 1},
        "products": products,
    }
    message = faults(problem)
    for words in (
        "backorder_cost",
        "B: holding_cost nan",
        "C: demand_rate is missing",
        "C: setup_cost True",
        "mean published",
        "mean constraints",
        "mean unit_cost",
    ):
        assert words in message


def test_a_misspelling_in_one_product_only():
    assert "product P2" in faults(
        {"model": "classic", "products": [{**CLASSIC, "backorder_cost": 3}, {**CLASSIC, "backorder_cots": 3}]}
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_problem_files_from_windows(tmp_path, encoding):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "plant.csv").write_text(CLEAN, encoding="utf-8")
    text = "# Größe\r\nmodel = 'classic'\r\nproducts = 'tables\\plant.csv'\r\n"
    assert read(tmp_path, text.encode(encoding), "plant.toml").names == NAMES


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("p.toml", "model = “classic”", "straight quotes"),
        ("p.toml", "[parameters]\nsetup_time = 2 h", "quotes around"),
        ("p.toml", 'extend = "code.py"', "data only"),
        ("p.toml", "format = 2", "reads format 1"),
        ("p.toml", 'products = "nowhere.csv"', "cannot be read"),
        ("p.toml", "products = 3", "products must be"),
        ("p.json", '{"model": "a", "model": "b"}', "twice"),
        ("p.json", "[" * 100_000, "nested"),
        ("p.json", json.dumps({"schema": 1, "status": "optimal"}), "is a result"),
    ],
)
def test_bad_problem_files(tmp_path, name, text, words):
    assert words in refusal(tmp_path, text, name=name)


def test_data_frames():
    frame = pd.DataFrame([{**CLASSIC, "backorder_cost": np.nan}, {**CLASSIC, "backorder_cost": 6}], index=["A", "B"])
    result = checked(frame, model="classic")
    assert list(result.products.index) == ["A", "B"]
    assert list(result.products.max_backorder > 0) == [False, True]
    loaded = formulations.load("taleizadeh-normal")
    assert checked(loaded.products, model="scrap-capacity", variant="published").objective == checked(loaded).objective


def test_format_1_keeps_its_meaning():
    """These files stay as they were saved. Later releases may add keys to a result, and take none away."""

    def holds(saved, now):
        if saved is None:
            return True  # a figure that did not exist, such as a bound, may exist now
        if isinstance(saved, dict):
            return all(holds(value, now[key]) for key, value in saved.items())
        if isinstance(saved, list):
            return all(holds(*pair) for pair in zip(saved, now, strict=True))
        return now == pytest.approx(saved, rel=1e-6, abs=1e-6) if isinstance(saved, float) else type(now) is type(saved)

    folder = ROOT / "tests" / "format_1"
    saved = json.loads((folder / "result.json").read_text())
    now = checked(folder / "problem.toml").to_dict()
    assert holds({**saved, "seconds": now["seconds"], "statistics": {}}, now)
