"""The papers' examples, their errors, and the audit."""

import math
import re

import pytest
from plants import ROOT, checked, example, first
from pytest import approx

import formulations
from formulations.analysis import audit, figures


@pytest.mark.parametrize(
    ("name", "variant", "objective", "quantity", "value", "solver"),
    [
        ("taleizadeh-uniform", "published", 22012.21, "cycle_time", 0.56080, "ipopt"),
        ("taleizadeh-uniform", "corrected", 22033.99, "cycle_time", 0.55329, "ipopt"),
        ("taleizadeh-normal", "published", 29674.32, "cycle_time", 0.57959, "ipopt"),
        ("sadeghi", "published", 606081.58, "periods", 7, "bonmin"),
        ("sadeghi", "corrected", 606379.46, "periods", 7, "bonmin"),
        ("tomar", "corrected", 11028.24, "run_time", 0.088322, "ipopt"),
        ("ozturk-salvage", "published", 108683.45, "lot_size", 887.595, "ipopt"),
        ("ozturk-rework", "published", 109737.23, "lot_size", 839.564, "ipopt"),
    ],
)
def test_examples(name, variant, objective, quantity, value, solver):
    result = checked(name, variant=variant)
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.objective == approx(objective, abs=0.006)
    assert first(result, quantity) == approx(value, rel=1e-5)
    assert any("--variant corrected" in warning for warning in result.warnings) == (variant == "published")


def test_published_result_shows_the_true_cost():
    simulation = checked("sadeghi").checks["simulation"]
    assert simulation["status"] == "differs"
    assert simulation["objective"] == approx(checked("sadeghi", variant="corrected").objective)


def test_tomars_printed_costs_have_b_squared():
    for name, run_time, printed in (
        ("tomar", 3.42305, 13762.1),
        ("tomar-no-scrap", 3.39498, 13573.8),
        ("tomar-no-defects", 3.48782, 13019.3),
    ):
        p = example(name)["parameters"]
        a, b, x, scrap, h = (
            p[key] for key in ("demand_rate", "demand_growth", "defect_fraction", "scrap_share", "holding_cost")
        )
        made = p["production_rate"] * run_time
        usable = (1 - scrap * x) * made
        cycle = (math.sqrt(a * a + 2 * b * usable) - a) / b
        per_unit = (
            p["unit_cost"] + p["screening_cost"] + x * ((1 - scrap) * p["rework_cost"] + scrap * p["disposal_cost"])
        )
        rest = p["setup_cost"] + per_unit * made + h * usable * (cycle - run_time / 2) - h * a * cycle**2 / 2
        assert (rest - h * b**2 * cycle**3 / 6) / cycle == approx(printed, abs=0.15)
        assert (rest - h * b * cycle**3 / 6) / cycle == approx(checked(name, fix={"run_time": run_time}).objective)


def test_ozturks_second_example_runs_short():
    assert any("79.3% of lots run short" in warning for warning in checked("ozturk-rework").warnings)
    result = formulations.solve("ozturk-rework", variant="corrected")
    assert result.status == "infeasible"
    mend = float(re.search(r"rework_rate must be ([\d.]+)", result.message)[1])
    assert checked("ozturk-rework", variant="corrected", parameters={"rework_rate": mend * 1.0001}).status == "optimal"
    assert not formulations.solve("ozturk-rework", variant="corrected", parameters={"rework_rate": mend * 0.999}).ok
    safe = checked("ozturk-rework", variant="corrected", parameters={"rework_rate": 482.3})
    assert not any("run short" in warning for warning in safe.warnings)


def test_jawlas_printed_plan():
    result = checked("jawla", fix={"setups": 3, "run_time": 0.110443})
    assert first(result, "objective") == approx(7068.85, abs=0.01)


def test_income_from_defects_drives_a_run_to_capacity():
    result = checked("sadeghi", parameters={"reliability_decay": 0.5, "holding_cost": 5}, formulation="full-space")
    assert first(result, "periods") == 119
    assert any("capacity limit" in warning for warning in result.warnings)


def test_a_large_integer_at_its_bound_does_not_trap_bonmin():
    changes = {"reliability_decay": 0.5, "holding_cost": 5, "period_demand": 0.4, "period_length": 7 / 36500}
    assert first(checked("sadeghi", parameters=changes, time_limit=20), "periods") > 10_000


def test_the_audit_and_the_totals_in_the_docs():
    found = formulations.reproduce()
    assert found.ok
    table, totals = found.table, found.totals
    assert (table.cause[table["class"] == "explained"] != "").all()
    optima = table[table.paper.str.startswith("Jawla") & table.figure.isin(["n", "T_1", "TAP"])]
    assert set(optima["class"]) == {"unexplained"}
    sentence = "{reproduced} are reproduced, {explained} are explained and {unexplained} are unexplained".format(
        **totals
    )
    assert sentence in " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    for paper, own in table.groupby("paper"):
        counts = " | ".join(str((own["class"] == name).sum()) for name in totals)
        assert f"| {paper} | {counts} |" in (ROOT / "docs" / "audit.md").read_text(encoding="utf-8")
    assert max(map(len, str(found).splitlines())) <= 80


@pytest.mark.parametrize(
    ("part", "name"), [("figures", "y*"), ("figures", "φ_2"), ("calculations", "with_printed_constant")]
)
def test_the_audit_fails_when_a_figure_changes_class(epq, monkeypatch, part, name):
    monkeypatch.setitem(getattr(figures.OZTURK, part), name, lambda *_: 1.0)
    done = epq("reproduce", "Öztürk")
    assert done.code == 4
    assert "is unexplained, but should be" in " ".join(done.out.split())


def test_printed_precision():
    assert audit.as_printed(0.08016, "0.0802") and audit.as_printed(0.08016, "0.0801")
    assert not audit.as_printed(0.08016, "0.0803") and not audit.as_printed(0.08016, "0.0800")
    assert audit.as_printed(-1.329, "-1.32") and not audit.as_printed(-1.31, "-1.32")
    assert not audit.as_printed(math.nan, "1") and not audit.as_printed(1.0, "infeasible")
