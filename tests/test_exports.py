"""Tables as planners export them: a word or sign that changes a number is applied, or reported by name."""

import numpy as np
import pytest
from exports import TABLES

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
