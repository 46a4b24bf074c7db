"""The terminal, files, pages and plots."""

import csv
import html
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from matplotlib.colors import to_hex
from matplotlib.dates import num2date
from plants import CYCLIC, ROOT, checked, classic, python, starter
from random_problems import random_problem

import formulations
from formulations import models
from formulations.models import model_names
from formulations.reports import workbooks
from formulations.reports.plots.style import ORANGE

WORKBOOK = ROOT / "data" / "two-presses.xlsx"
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


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_output_in_the_docs_is_real(epq, page):
    """A line of dots stands for lines that are left out."""
    sessions = re.findall(r"(?ms)^```console\n\$ epq (.*?)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"))
    assert sessions
    for command, shown in sessions:
        file, *options = shlex.split(command)
        pattern = "(?:.*\n)*?".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", shown)))
        assert re.fullmatch(pattern, epq(ROOT / "data" / Path(file).name, *options).out), command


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


def test_people_get_words_and_units_and_programs_get_keys(tmp_path):
    result = checked("sample-plant")
    result.save(tmp_path / "plan.xlsx")
    text, page, book = str(result), result._repr_html_(), openpyxl.load_workbook(tmp_path / "plan.xlsx")
    for words in ("Crate 40 l", "Peak stock", "pcs", "$/week", "weeks", "Strategy", "no plan costs less than"):
        assert words in text and words in page
    assert "peak_inventory" not in text + page
    assert {sheet.title: next(sheet.values)[:4] for sheet in book} == {
        "Plan": ("name", "lot_size", "run_time", "cycle_time"),
        "Summary": ("item", "text"),
        "Plant": ("quantity", "value", "meaning"),
        "Schedule": ("product", "setup_start", "run_start", "run_end"),
        "Breakdown": ("term", "per week"),
        "Constraints": ("constraint", "binds", "slack", "shadow_price"),
        "Checks": ("check", "status", "evidence"),
        "Inputs": ("name", "demand_rate", "production_rate", "setup_time"),
        "Settings and versions": ("item", "value"),
    }
    assert (book["Plant"]["A2"].value, book["Checks"]["A2"].value) == ("cycle_time", "closed_form")


def test_each_machine_has_a_chart_with_its_setups_and_none_in_a_weekend():
    result = checked(WORKBOOK, horizon="6 weeks")
    for machine, runs in result.work_list.groupby("machine"):
        axes = result.plot(f"timeline {machine}").axes[0]
        setups = [bars for bars in axes.collections if to_hex(bars.get_facecolor()[0]) == ORANGE]
        starts = {num2date(path.vertices[0, 0] + 1e-6) for bars in setups for path in bars.get_paths()}
        assert {f"{own:%F %R}" for own in runs.setup_start} <= {f"{own:%F %R}" for own in starts}
        assert min(bars.get_linewidth()[0] for bars in setups) > 0 and max(own.weekday() for own in starts) < 5


def test_risk_says_what_is_random():
    text = " ".join(str(formulations.risk("sample-plant", cycles=100)).split())
    assert "only the defect fraction of 6 of 8 products" in text


BARE_MODEL = """
import pyomo.environ as pyo
from formulations.modelling import Model, Parameter

def program(m):
    m.speed = pyo.Var(m.products, bounds=(1, 9))
    m.cost = pyo.Expression(m.products, rule=lambda m, j: m.speed[j] + m.wear[j] / m.speed[j])

MODEL = Model("bare", own_parameters=(Parameter("wear", "", "Wear", "money", example=4),), program=program)
"""


@pytest.mark.parametrize("command", ["solve", "sweep", "compare"])
def test_a_model_with_no_lots_no_closed_form_and_no_simulation(epq, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(models, "_REGISTRY", dict(models._REGISTRY))
    (tmp_path / "bare.py").write_text(BARE_MODEL)
    (tmp_path / "bare.csv").write_text("name,wear\nA,4\nB,9\n")
    outputs = [word for suffix in ("csv", "xlsx", "html") for word in ("--output", f"out.{suffix}")]
    done = epq(command, "bare.csv", "--model", "bare", "--extend", "bare.py", "--solver", "ipopt", *outputs)
    assert done.code == 0 and "10.0000 per unit of time" in done.out


# Chromium's window is never as narrow as a phone, so the page lies in a frame.
PROBE = """<iframe style="border: 0; height: 800px" srcdoc="%s"></iframe><script>addEventListener("load", () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument, cut_off = {};
  for (const width of [390, 700, 1280]) {
    frame.style.width = width + "px";
    frame.offsetWidth;
    const boxes = [page.documentElement, ...page.querySelectorAll("section > .wide, dl, figure")];
    cut_off[width] = Math.max(...boxes.map(box => box.scrollWidth - box.clientWidth));
  }
  document.title = JSON.stringify({
    images: [...page.images].map(image => image.naturalWidth), title: page.title, cut_off,
    height: page.body.scrollHeight, text: page.body.innerText.slice(0, 6000)}) })</script>"""


def in_chromium(page):
    """What the page is like once Chromium has laid it out. The probe's copy may run scripts, to show any."""
    browser = (
        os.environ.get("CHROMIUM")
        or shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser:
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("needs Chromium")
    content = re.sub(r"<meta http-equiv[^>]*>", "", page.read_text(encoding="utf-8"))
    page.write_text('<meta charset="utf-8">' + PROBE % html.escape(content), encoding="utf-8")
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
        "--window-size=1400,900",
        "--dump-dom",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, timeout=120, encoding="utf-8").stdout
    return json.loads(html.unescape(re.search(r"<title>({.*?)</title>", dom)[1]))


@pytest.mark.parametrize(
    ("make", "pictures", "words"),
    [
        (lambda: checked(awkward_plant()), 3, AWKWARD[1]),
        (lambda: checked(random_problem("scrap-capacity", 1, count=10_000), solver="closed-form"), 3, "9960 more rows"),
        (lambda: checked(WORKBOOK), 4, "Work list: Press 2"),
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
    assert page["cut_off"] == {"390": 0, "700": 0, "1280": 0} and page["height"] < 12_000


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
