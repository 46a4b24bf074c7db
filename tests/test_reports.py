"""The terminal, files, pages and plots."""

import csv
import html
import io
import json
import os
import re
import shutil
import subprocess
import sys

import openpyxl
import pytest
from plants import CYCLIC, ROOT, checked, classic, python, starter
from random_problems import random_problem

import formulations
from formulations.models import model_names
from formulations.reports import workbooks

AWKWARD = [
    '=HYPERLINK("x")',
    "<script>document.title='x'</script>",
    "\x1b[2Jclear",
    r"$\frac{a$",
    "007",
    "泵" * 40,
    "@sum",
]


def awkward_plant():
    problem = classic(len(AWKWARD))
    for product, name in zip(problem["products"], AWKWARD, strict=True):
        product["name"] = name
    return problem


@pytest.mark.parametrize("model", model_names())
def test_every_starter_solves_and_fits_80_columns(epq, tmp_path, model):
    (tmp_path / "new.toml").write_text(epq("new", model).out, encoding="utf-8")
    done = epq(tmp_path / "new.toml")
    assert done.code == 0
    assert max(map(len, (done.out + epq("models", model).out).splitlines())) <= 80
    assert epq("new", model, "--output", tmp_path / "new.xlsx").code == 0
    assert checked(tmp_path / "new.xlsx").objective == pytest.approx(checked(tmp_path / "new.toml").objective)
    assert epq("new", model, "--output", tmp_path / "new.xlsx").code == 2


def test_the_headlines(epq):
    assert "T = 0.5608" in epq(ROOT / "data" / "taleizadeh-uniform.toml").out
    assert "K = 7" in epq("solve", "sadeghi").out


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "sadeghi"],
        ["compare", "tomar"],
        ["sweep", "tomar"],
        ["risk", "ozturk-salvage"],
        ["reproduce", "tomar"],
    ],
)
def test_every_command_in_every_form(epq, tmp_path, command):
    outputs = [tmp_path / f"out{suffix}" for suffix in (".json", ".csv", ".xlsx", ".html")]
    done = epq(*command, *(word for path in outputs for word in ("--output", path)))
    assert done.code == 0 and max(map(len, done.out.splitlines())) <= 80
    assert json.loads(outputs[0].read_text())["schema"] == 1
    assert epq(*command, "--format", "csv").out == outputs[1].read_text(encoding="utf-8-sig")
    assert openpyxl.load_workbook(outputs[2]).sheetnames[1] == "Summary"
    assert not re.search(r"""(src|href)=["'](?!data:)""", outputs[3].read_text(encoding="utf-8"))
    assert sorted(tmp_path.iterdir()) == sorted(outputs)


def test_exit_codes_and_streams(epq):
    done = epq("taleizadeh-uniform", "--set", "production_rate=1000", "--format", "json")
    assert (done.code, done.json()["status"]) == (3, "infeasible") and "loaded to" in done.err
    for arguments in (
        ["nowhere.toml"],
        ["tomar", "--set", "x"],
        ["tomar", "--time-limit", "-1"],
        ["slove", "tomar"],
        ["tomar", "--frobnicate"],
        ["models", "clasic"],
    ):
        done = epq(*arguments)
        assert (done.code, done.out) == (2, "") and done.err
    logged = epq("sadeghi", "--log", "--format", "json")
    assert logged.json()["solver"] == "bonmin" and "Cbc" in logged.err


def test_names_stay_text(tmp_path):
    result = checked(awkward_plant())
    assert "\x1b" not in str(result)
    assert [row["name"] for row in result.to_dict()["products"]] == AWKWARD
    assert "<script>" not in result._repr_html_() and "&lt;script&gt;" in result._repr_html_()
    for suffix in (".csv", ".xlsx"):
        result.save(tmp_path / f"plan{suffix}")
    names = [
        row["name"] for row in csv.DictReader(io.StringIO((tmp_path / "plan.csv").read_text(encoding="utf-8-sig")))
    ]
    assert (names[0], names[4], names[6]) == ("'" + AWKWARD[0], "007", "'@sum")
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Plan"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert (sheet["A2"].value, sheet["A6"].value) == (AWKWARD[0], "007")
    assert sheet["B2"].value == pytest.approx(result.products.lot_size.iloc[0], rel=1e-14)


def test_an_input_is_never_overwritten(epq, tmp_path):
    table = tmp_path / "plant.csv"
    table.write_text(content := "demand_rate,setup_cost,holding_cost\n1,2,3\n")
    (tmp_path / "plant.toml").write_text('model = "classic"\nproducts = "plant.csv"')
    os.link(table, tmp_path / "other.csv")
    for target in (table, tmp_path / "other.csv", tmp_path / "nowhere" / "plan.csv", tmp_path / "plan.pdf"):
        assert epq(tmp_path / "plant.toml", "--output", target).code == 2
    assert table.read_text() == content


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "plan.json").write_text("old")
    result = checked(classic())

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(formulations.InputError, match="No space"):
        result.save(tmp_path / "plan.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.json", "old")]


def test_a_long_plan_goes_on_in_the_next_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "ROWS_PER_SHEET", 4)
    checked(classic(6)).save(tmp_path / "plan.xlsx")
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "plan.xlsx")["Plan 2"]["A"]] == [
        "name",
        "P5",
        "P6",
    ]


@pytest.mark.parametrize("model", CYCLIC)
def test_plots_show_the_plan(model):
    result = checked(starter(model))
    assert result.plot("stock").axes[0].lines[0].get_ydata().max() == pytest.approx(
        result.products.peak_inventory.iloc[0], rel=1e-6
    )
    assert len(result.plot("timeline").axes[0].collections) >= 1
    curve = result.problem.model.direction * result.plot("objective").axes[0].lines[1].get_ydata()
    assert min(value for value in curve if value == value) == pytest.approx(
        result.problem.model.direction * result.objective
    )


PROBE = """<script>addEventListener("load", () => { document.title = JSON.stringify({
  images: [...document.images].map(image => image.naturalWidth), title: document.title,
  overflow: document.documentElement.scrollWidth - innerWidth, height: document.body.scrollHeight,
  text: document.body.innerText.slice(0, 6000)}) })</script>"""


def in_chromium(page):
    """What the page is like once Chromium has laid it out. The page forbids scripts, so the probe's copy may not."""
    browser = (
        os.environ.get("CHROMIUM")
        or shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser:
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("needs Chromium")
    page.write_text(re.sub(r"<meta http-equiv[^>]*>", PROBE, page.read_text(encoding="utf-8")), encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags,
        f"--user-data-dir={page.parent / 'profile'}",
        "--window-size=1000,800",
        "--dump-dom",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, timeout=120, encoding="utf-8").stdout
    return json.loads(html.unescape(re.search(r"<title>(.*?)</title>", dom)[1]))


@pytest.mark.parametrize(
    ("make", "pictures", "words"),
    [
        (lambda: checked(awkward_plant()), 3, AWKWARD[1]),
        (lambda: checked(random_problem("scrap-capacity", 1, count=10_000), solver="closed-form"), 3, "9960 more rows"),
        (lambda: checked("mallya", sequence=["P1", "P2", "P3", "P1", "P4", "P5"]), 2, "Schedule"),
        (
            lambda: formulations.sweep("tomar", {"holding_cost": [1, 2], "production_rate": [100, 500]}, grid=True),
            4,
            "infeasible",
        ),
        (
            lambda: formulations.sweep("tomar", {"holding_cost": "-50%,+50%", "production_rate": [100]}),
            4,
            "holding_cost",
        ),
    ],
)
def test_pages_in_a_real_browser(tmp_path, make, pictures, words):
    make().save(tmp_path / "report.html")
    page = in_chromium(tmp_path / "report.html")
    assert len(page["images"]) == pictures and min(page["images"]) > 300
    assert page["title"] != "x" and words in page["text"]
    assert page["overflow"] <= 0 and page["height"] < 12_000


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_a_progress_bar_on_a_terminal_only():
    import pty
    import termios

    script = "import time; from formulations.core.progress import progress_bar\n"
    script += "with progress_bar(2, 'points', True) as advance: time.sleep(0.6); advance(1)"
    reading, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run([sys.executable, "-c", script], stderr=terminal, cwd=ROOT, check=True)
    os.close(terminal)
    assert b"1/2" in os.read(reading, 10_000)
    assert python("-c", script).stderr == ""


def test_help_imports_nothing_heavy():
    done = python("-X", "importtime", "solve.py", "--help")
    assert "compare" in done.stdout
    assert not re.search(r"\| +(numpy|pyomo|pandas|casadi)$", done.stderr, re.MULTILINE)
