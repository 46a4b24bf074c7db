"""compare, sweep, risk and export."""

import casadi
import highspy
import numpy as np
import pytest
from plants import checked, classic, starter
from pytest import approx

import formulations
from formulations.analysis import comparing


@pytest.mark.parametrize("name", ["tomar", "ozturk-salvage", "ozturk-rework", "sadeghi"])
def test_two_formulations_and_two_solvers_agree(name):
    table = formulations.compare(name).table
    exact = table[(table.kind == "exact") & (table.solver != "closed-form")]
    assert exact.formulation.nunique() >= 2 and exact.solver.nunique() >= 2
    assert exact.checked.all() and exact.gap.max() < 1e-8 and exact.decision_difference.max() < 1e-5
    assert exact.proven_bound.dropna().to_numpy() == approx(exact.objective.iloc[0], rel=1e-6)


def test_approximations_are_marked_with_their_true_objective(epq):
    done = epq(
        "compare",
        "sadeghi",
        "--formulation",
        "paper,taylor",
        "--solver",
        "bonmin,ipopt",
        "--both-variants",
        "--repeat",
        2,
        "--format",
        "json",
    )
    runs = done.json()["runs"]
    assert [(run["variant"], run["kind"]) for run in runs] == [
        (variant, kind) for variant in ("corrected", "published") for kind in ("exact", "relaxation", "approximation")
    ]
    assert runs[2]["objective"] > runs[2]["true_objective"] == approx(runs[0]["objective"])


def test_a_failure_is_one_row(monkeypatch):
    honest = comparing.solve_problem
    monkeypatch.setattr(
        comparing,
        "solve_problem",
        lambda problem, options: 1 / 0 if options.formulation == "cone" else honest(problem, options),
    )
    found = formulations.compare("taleizadeh-uniform", solvers="ipopt")
    assert list(found.table.status) == ["optimal", "optimal", "failed", "optimal"]
    assert found.ok and "ZeroDivisionError" in str(found)


@pytest.mark.parametrize("model", ["scrap-capacity", "periodic-demand", "screening-rework"])
def test_a_sweep_equals_solving_each_point(model):
    constraints = {"c": "lot_size <= 2000"}
    found = formulations.sweep(
        starter(model), {"holding_cost": "1:9:3", "setup_cost": [100, 700]}, grid=True, constraints=constraints
    )
    points = [{"holding_cost": h, "setup_cost": a} for h in (1, 5, 9) for a in (100, 700)]
    assert [run["varied"] for run in found.to_dict()["runs"]] == points
    np.testing.assert_allclose(
        found.table.objective,
        [checked(starter(model), parameters=own, constraints=constraints).objective for own in points],
        rtol=1e-9,
    )


def test_percentages_and_points_without_a_plan(epq):
    done = epq(
        "sweep",
        "taleizadeh-normal",
        "--vary",
        "defect_fraction=-20%,+20%,+200%",
        "--vary",
        "cycle_setup_cost=+50%",
        "--format",
        "json",
    )
    runs = done.json()["runs"]
    assert done.code == 0
    assert [run["status"] for run in runs] == ["optimal", "infeasible", "infeasible", "optimal"]
    assert runs[3]["values"]["cycle_time"] == approx(0.5777 * 1.5**0.5, rel=1e-4)


def test_what_else_can_be_varied():
    problem = classic(2, parameters={"room": 400}, constraints={"space": "sum(lot_size) <= room"})
    table = formulations.sweep(problem, {"room": [300], "lot_size['P1']": [120], "demand_rate['P2']": "+100%"}).table
    assert list(table.total_lot_size) == approx([300, 400, 400])
    assert table.objective[1] == approx(checked(problem, fix={"lot_size": {"P1": 120}}).objective)
    assert table.objective[2] == approx(checked(problem, parameters={"demand_rate['P2']": 2600}).objective)
    fractions = formulations.sweep("ozturk-salvage", {"defect_fraction": "5%,uniform(0, 0.1)"}).table
    assert list(fractions.value) == [0.05, "uniform(0, 0.1)"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("holding_cots=1,2", "did you mean holding_cost"),
        ("holding_cost=-1,2", "0 or more"),
        ("holding_cost=80%", "with its sign"),
        ("holding_cost=1:2", "low:high:count"),
        ("holding_cost=1,000,2,000", "thousands"),
        ("backorder_cost=+5%", "no value here"),
        ("holding_cost", "NAME=VALUES"),
    ],
)
def test_bad_sweeps(epq, vary, words):
    done = epq("sweep", "tomar" if "holding" in vary else "mallya", "--vary", vary)
    assert done.code == 2 and words in done.err


def test_without_vary_all_parameters_are_ranked():
    ranking = formulations.sweep(classic(parameters={"unit_cost": 5})).ranking
    assert list(ranking.parameter[:2]) == ["demand_rate", "unit_cost"]
    assert set(ranking.parameter[2:]) == {"setup_cost", "holding_cost", "production_rate"}
    assert ranking.effect.is_monotonic_decreasing or ranking.effect.round(10).is_monotonic_decreasing


@pytest.mark.parametrize("defects", ["uniform(0, 0.1)", "beta(2, 40)", "normal(0.05, 0.04)", "observed(0.01, 0.2)"])
@pytest.mark.parametrize("model", ["screening-salvage", "screening-rework"])
def test_the_simulated_mean_is_the_expected_profit(model, defects):
    risk = formulations.risk(
        starter(model),
        parameters={"defect_fraction": defects, "rework_rate": 900}
        if "rework" in model
        else {"defect_fraction": defects},
    )
    mean = risk.estimates["mean"]
    assert risk.checks["expected_value"]["status"] == "agrees"
    assert abs(mean["estimate"] - risk.result.objective) < mean["high"] - mean["low"] < 1e-3 * risk.result.objective


def test_the_interval_of_the_mean_covers_it_about_95_times_in_100():
    problem = formulations.load("ozturk-salvage", variant="corrected")
    risks = [formulations.risk(problem, solver="closed-form", cycles=400, seed=seed) for seed in range(200)]
    assert (
        180
        <= sum(own.estimates["mean"]["low"] <= own.result.objective <= own.estimates["mean"]["high"] for own in risks)
        <= 198
    )


def test_shares_and_seeds():
    risk = formulations.risk("taleizadeh-normal")
    assert risk.estimates["overrun_share"]["estimate"] == approx(0.68, abs=0.006)
    assert any("percentiles" in warning for warning in risk.warnings)
    short = formulations.risk("ozturk-rework", cycles=20_000, seed=3)
    assert short.estimates["short_share"]["estimate"] == approx(0.793, abs=0.01)
    assert short.estimates == formulations.risk("ozturk-rework", cycles=20_000, seed=3).estimates
    assert short.estimates != formulations.risk("ozturk-rework", cycles=20_000, seed=4).estimates
    with pytest.raises(formulations.InputError, match="no random defect"):
        formulations.risk("tomar")


def test_an_exported_nl_file_solves_again(tmp_path):
    files = formulations.export(
        "taleizadeh-uniform", tmp_path / "plant.nl", constraints={"space": "sum(peak_inventory) <= 400"}
    )
    assert {path.suffix for path in files} == {".nl", ".row", ".col"}
    assert (
        "space" in (tmp_path / "plant.row").read_text() and "max_backorder[P1]" in (tmp_path / "plant.col").read_text()
    )
    program = casadi.NlpBuilder()
    program.import_nl(str(tmp_path / "plant.nl"))
    solver = casadi.nlpsol(
        "again", "ipopt", {"x": casadi.vertcat(*program.x), "f": program.f, "g": casadi.vertcat(*program.g)}
    )
    answer = solver(x0=program.x_init, lbx=program.x_lb, ubx=program.x_ub, lbg=program.g_lb, ubg=program.g_ub)
    assert float(answer["f"]) == approx(
        checked("taleizadeh-uniform", constraints={"space": "sum(peak_inventory) <= 400"}).objective
    )


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_linear_program_solves_again(tmp_path, suffix):
    [path] = formulations.export("sadeghi", tmp_path / f"plant{suffix}", formulation="pick-one")
    solver = highspy.Highs()
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.readModel(str(path))
    solver.run()
    assert solver.getObjectiveValue() == approx(606081.5817)
    assert "periods_P1" in path.read_text()


def test_gams_names_stay_distinct_and_nonlinear_lp_is_refused(tmp_path, epq):
    problem = classic(3)
    for product, name in zip(problem["products"], ["a b", "A-B", "泵"], strict=True):
        product["name"] = name
    text = formulations.export(problem, tmp_path / "plant.gms")[0].read_text()
    assert "lot_size_a_b" in text and "lot_size_A_B__2" in text and "USING nlp" in text
    done = epq("export", "tomar", "--output", tmp_path / "plant.lp")
    assert done.code == 2 and "linear" in done.err
