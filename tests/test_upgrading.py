"""Names that the first release left to users, and inputs that a model would otherwise pass over in silence."""

from functools import partial

import openpyxl
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from pytest import approx

import formulations
from formulations.cli.commands import epq

ITEM = {"name": "A", "demand_rate": 100, "setup_cost": 50, "holding_cost": 1}
PLAN = {"model": "master-plan", "time_unit": "month"}
PLAN["products"] = [{"name": "A", "demand": [5, 9], "production_rate": 99, "setup_cost": 9, "holding_cost": 1}]


def least(m, j):
    return m.min_lot[j]


def half_the_least(m, share=0.5):
    m.half = pyo.Constraint(m.products, rule=lambda m, j: m.lot_size[j] >= share * least(m, j))


@pytest.mark.parametrize("opened", [dict, formulations.load])
@pytest.mark.parametrize("extension", [half_the_least, partial(half_the_least, share=0.5)])
def test_a_column_that_an_extension_reads_stays_the_users_own(opened, extension):
    result = formulations.solve(opened({"model": "classic", "products": [{**ITEM, "min_lot": 300}]}), extend=extension)
    assert result.objective == approx(100 * 50 / 150 + 150 / 2)
    assert any("An extension uses your min_lot" in warning for warning in result.warnings)


def test_a_plant_wide_name_stays_the_users_own_on_the_command_line(tmp_path):
    (tmp_path / "p.csv").write_text("name,demand_rate,setup_cost,holding_cost\nA,100,50,1\n")
    (tmp_path / "e.py").write_text("def extend(m):\n    m.lot_size['A'].setlb(m.discount() * 300)\n")
    arguments = ["solve", tmp_path / "p.csv", "--model=classic", "--set=discount=0.5", "--extend", tmp_path / "e.py"]
    assert "108.333" in CliRunner().invoke(epq, list(map(str, arguments))).output


@pytest.mark.parametrize("opened", [dict, formulations.load])
def test_a_header_such_as_moq_is_applied_and_shown(opened):
    result = formulations.solve(opened({"model": "classic", "products": [{**ITEM, "MOQ": 300}]}), extend=half_the_least)
    assert result.objective == approx(100 * 50 / 300 + 300 / 2)
    assert "min_lot" in str(result)


@pytest.mark.parametrize("cell", ["n/a", "N/A", "-", "–"])
def test_not_applicable_in_an_optional_column_is_no_value(tmp_path, cell):
    rows = f"name,demand_rate,setup_cost,holding_cost,MOQ\nA,100,50,1,300\nB,100,50,1,{cell}\n"
    (tmp_path / "p.csv").write_text(rows, encoding="utf-8")
    assert formulations.load(tmp_path / "p.csv", model="classic").products.min_lot.tolist() == [300, 0]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"calendar": {"holidays": ["2027-08-02"]}}, ["holidays are not used"]),
        ({"parameters": {"available_time": 40}}, ["available_time of 40 months"]),
        ({"parameters": {"available_time": [1, 0.5]}}, []),
    ],
)
def test_master_plan_doubts_its_capacity(changes, told):
    notes = formulations.load(PLAN, **changes).notes
    assert len(notes) == len(told)
    assert all(text in note for text, note in zip(told, notes, strict=True))


def test_a_bad_date_in_a_workbook_names_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    settings = [("model", "classic"), ("time_unit", "year"), ("start", "31/02/2027")]
    for title, rows in (("Products", [tuple(ITEM), tuple(ITEM.values())]), ("Settings", settings)):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(formulations.InputError, match=r"p\.xlsx, sheet Settings: start '31/02/2027' is not a date"):
        formulations.load(tmp_path / "p.xlsx")
    with pytest.raises(formulations.InputError, match=r"^start 'soon'"):
        formulations.load(tmp_path / "p.xlsx", start="soon")
