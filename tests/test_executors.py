"""The same answers in the same order on any executor, and none lost to a neighbour's trouble."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from plants import checked, classic, starter
from random_problems import random_problem

import formulations
from formulations.analysis import sweeping
from formulations.reports.files import as_csv

VARY = {"holding_cost": "1:50:260"}


def test_workers_change_no_byte():
    problem = random_problem("periodic-demand", 5, count=60)
    assert as_csv(checked(problem, workers=1)) == as_csv(checked(problem, workers=2))
    with ThreadPoolExecutor(1) as pool:
        assert as_csv(formulations.sweep("tomar", VARY, executor=pool)) == as_csv(
            formulations.sweep("tomar", VARY, workers=2)
        )


def test_a_dask_cluster(epq, tmp_path):
    from distributed import LocalCluster

    (tmp_path / "cap.py").write_text(
        "import pyomo.environ as pyo\ndef extend(m):\n    m.cap = pyo.Constraint(expr=m.lot_size['P1'] <= 40)\n"
    )
    rows = "\n".join(f"{100 + position},50,2" for position in range(600))
    (tmp_path / "many.csv").write_text(f"demand_rate,setup_cost,holding_cost\n{rows}\n")
    commands = [
        ["sweep", "tomar", "--vary", "holding_cost=1:50:260"],
        ["sweep", "tomar", "--vary", "holding_cost=1:50:12", "--extend", tmp_path / "cap.py"],
        ["solve", tmp_path / "many.csv", "--model", "classic"],
    ]
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        for command in commands:
            before = cluster.scheduler.n_tasks
            there = epq(*command, "--format", "csv", "--scheduler", cluster.scheduler_address)
            assert (there.code, there.out) == (0, epq(*command, "--format", "csv").out)
            assert cluster.scheduler.n_tasks > before


@pytest.mark.skipif(sys.platform != "linux", reason="uses signals")
def test_a_worker_that_dies_loses_only_its_own_point():
    def extend(block):
        if block.holding_cost["P1"] == 4:
            os.kill(os.getpid(), signal.SIGKILL)

    found = formulations.sweep(classic(), {"holding_cost": "1:14:14"}, extend=extend, workers=2)
    assert list(found.table.status) == ["optimal"] * 3 + ["failed"] + ["optimal"] * 10
    assert found.exit_code == 4


def test_one_infeasible_product_loses_no_other():
    problem = classic(3)
    problem["products"][1]["production_rate"] = 10
    result = formulations.solve(problem)
    assert (result.exit_code, list(result.products.status)) == (3, ["optimal", "infeasible", "optimal"])
    assert result.products.lot_size["P1"] == pytest.approx(checked(classic()).products.lot_size["P1"])


def test_integer_products_are_not_branched_on_together():
    problem = starter("periodic-demand")
    problem["products"] = [
        {**problem["products"][0], "name": str(cost), "setup_cost": cost} for cost in range(500, 1500, 100)
    ]
    assert checked(problem).statistics["parts"] == 10


def test_an_interrupted_sweep_keeps_its_finished_rows(epq, monkeypatch, tmp_path):
    honest = sweeping._solve_points

    def interrupted(problem, options, points):
        if points[0][0].value > 1:
            raise KeyboardInterrupt
        return honest(problem, options, points)

    monkeypatch.setattr(sweeping, "_solve_points", interrupted)
    done = epq("sweep", "tomar", "--vary", "holding_cost=1:50:260", "--workers", 1, "--output", tmp_path / "rows.csv")
    assert done.code == 130 and "125 of 260" in done.out
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 126
