"""Problems and helpers that several test files share."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import formulations
from formulations.models import find_model
from formulations.reports.catalogue import starter_dict

ROOT = Path(__file__).resolve().parent.parent
SINGLE = ["classic", "periodic-demand", "trend-demand", "screening-salvage", "screening-rework", "deteriorating-rework"]
CYCLIC = ["scrap-capacity", *SINGLE]
FORMULATIONS = [(name, own.name) for name in CYCLIC for own in find_model(name).formulations if own.exact]
CLASSIC = {"demand_rate": 1200, "production_rate": 4000, "setup_cost": 90, "holding_cost": 3}


def starter(model):
    return starter_dict(find_model(model))


def example(name):
    return tomllib.loads((ROOT / "data" / f"{name}.toml").read_text(encoding="utf-8"))


def classic(count=1, **more):
    products = [{**CLASSIC, "demand_rate": 1200 + 100 * position} for position in range(count)]
    return {"model": "classic", "products": products, **more}


def checked(problem, **keywords):
    result = formulations.solve(problem, **keywords)
    assert result.ok, result.message
    return result


def first(result, name):
    return result.products[name].iloc[0]


def faults(problem, **keywords):
    with pytest.raises(formulations.InputError) as caught:
        formulations.solve(problem, **keywords)
    return str(caught.value)


def python(*arguments, **keywords):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **{"cwd": ROOT, **keywords}
    )
