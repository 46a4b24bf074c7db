"""The docs, the examples and the packaging say what the code does."""

import importlib.util
import re
import shlex
import shutil
import tomllib

import pytest
import yaml
from plants import ROOT, checked, python

import formulations
from formulations.inputs.examples import example_files
from formulations.models import model_names

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [text for own, text in found if own == language]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any("epq " in text for text in blocks(page, ""))], ids=lambda page: page.name
)
def test_the_commands_in_the_docs_work_as_written(page, epq, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    printed = ""
    for line in "".join(blocks(page, "")).splitlines():
        if line.startswith("epq "):
            done = epq(*shlex.split(line, comments=True)[1:])
            assert done.code == (3 if "cycle_time <= 0.04" in line else 0), f"{line}\n{done.err}"
            printed += done.out
    if page.name == "tutorial.md":
        figures = re.findall(r"`(-?\d+\.\d+)`", page.read_text(encoding="utf-8"))
        assert figures and [figure for figure in figures if figure not in printed] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks(page, "python")), {})
    assert capsys.readouterr().out.startswith("optimal")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings]


def test_the_models_pages_are_current():
    specification = importlib.util.spec_from_file_location("update_tables", ROOT / "docs" / "update_tables.py")
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    for name in model_names():
        assert (ROOT / "docs" / "models" / f"{name}.md").read_text(encoding="utf-8") == module.current_page(name)


def test_every_bundled_example_loads():
    assert {formulations.load(name).model.name for name in example_files()} == set(model_names())


@pytest.mark.parametrize(
    ("name", "binding"), [("space_and_budget", ["space", "budget"]), ("shelf_life", ["fresh[Cream]"])]
)
def test_the_examples_with_limits(name, binding):
    assert (checked(ROOT / "examples" / f"{name}.toml").constraints.shadow_price[binding] < 0).all()


def test_the_example_that_chooses_its_rate():
    assert 1000 < checked(ROOT / "examples" / "production_rate.toml").products.production_rate.iloc[0] < 3000


@pytest.mark.parametrize("name", ["taleizadeh-uniform", "classic"])
def test_the_carbon_cap_prices_carbon_at_the_permit(name):
    result = checked(name, variant="corrected", extend=ROOT / "examples" / "carbon_cap.py")
    assert result.values["permits"] > 0
    assert result.constraints.shadow_price["carbon"] == pytest.approx(-0.8)


def test_two_plants_in_one_model(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    assert python("examples/two_plants.py").stdout.startswith("cost 24385.46")


def test_a_model_in_the_users_own_file(tmp_path):
    own = ["--extend", "examples/own_model.py"]
    assert python("solve.py", "new", "warm-up", *own, "--output", tmp_path / "own.toml").returncode == 0
    done = python(
        "solve.py",
        "sweep",
        tmp_path / "own.toml",
        *own,
        "--vary",
        "warm_up_scrap=0:50:200",
        "--output",
        tmp_path / "own.html",
    )
    assert done.returncode == 0 and "200 have a checked plan" in done.stdout


def test_the_conda_environment_is_in_step():
    listed = {
        own for own in yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"] if isinstance(own, str)
    }
    assert listed == {*PROJECT["dependencies"], f"python{PROJECT['requires-python']}", "ipopt", "coin-or-bonmin", "pip"}


def test_every_dependency_is_pinned():
    pinned = {
        line.partition("==")[0].lower().replace("_", "-")
        for line in (ROOT / "constraints.txt").read_text().splitlines()
    }
    wanted = [*PROJECT["dependencies"], *(own for extra in PROJECT["optional-dependencies"].values() for own in extra)]
    assert {re.match(r"[\w-]+", own)[0] for own in wanted} - pinned == {PROJECT["name"]}
    assert PROJECT["version"] == formulations.__version__
