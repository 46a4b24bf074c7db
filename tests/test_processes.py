"""Workers that start afresh or on a cluster, with users' own files and scripts around them."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from plants import ROOT, python

import formulations
from formulations.solvers import isolation
from formulations.solving import clusters, executors
from formulations.solving.executors import Lost, run_tasks


@pytest.fixture
def extension(tmp_path, monkeypatch):
    """It imports one file beside it at once and a package later. The folder has files named like libraries."""
    (tmp_path / "cap.py").write_text(
        "import colorsys, sizes\ndef extend(m):\n    from rules.rows import at_most\n    at_most(m, sizes.most())\n"
    )
    (tmp_path / "sizes.py").write_text("def most():\n    return 40\n")
    (tmp_path / "rules").mkdir()
    (tmp_path / "rules" / "__init__.py").touch()
    (tmp_path / "rules" / "rows.py").write_text(
        "import pyomo.environ as pyo\ndef at_most(m, most):\n"
        "    m.cap = pyo.Constraint(expr=m.lot_size['P1'] <= most)\n"
    )
    for library in ("colorsys", "pickle", "numpy", "threading"):
        (tmp_path / f"{library}.py").write_text("raise SystemExit('this is not the library')\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "cap.py"


def capped_lots(extension, **keywords):
    found = formulations.sweep("tomar", {"holding_cost": "1:2:12"}, extend=extension, **keywords)
    return list(found.table.lot_size)


def test_an_extension_and_its_siblings_in_new_interpreters(extension, monkeypatch):
    monkeypatch.setattr(executors, "CAN_FORK", False)
    assert capped_lots(extension, workers=2) == pytest.approx([40] * 12)
    monkeypatch.setattr(isolation, "CAN_FORK", False)
    assert formulations.solve("tomar", extend=extension).products.lot_size["P1"] == pytest.approx(40)
    assert not {"sizes", "rules"} & sys.modules.keys()


def test_a_script_without_a_guard_is_told_so(tmp_path):
    (tmp_path / "script.py").write_text(
        "from formulations.solving import executors\nexecutors.CAN_FORK = False\n"
        "list(executors.run_tasks(abs, [1, 2], 2, None))\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, env=environment)
    assert done.stderr.count("Traceback") == 1 and 'if __name__ == "__main__"' in done.stderr.splitlines()[-1]


@pytest.mark.skipif(sys.platform != "linux", reason="uses signals")
def test_workers_in_a_host_that_ignores_sigchld():
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert dict(run_tasks(abs, [-1, -2, -3], 2, None)) == {0: 1, 1: 2, 2: 3}
    finally:
        signal.signal(signal.SIGCHLD, before)


@contextmanager
def dask(program, *arguments):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *loopback, *arguments]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_from_no_workers_to_no_scheduler(extension, monkeypatch, epq):
    notes = extension.with_name("scheduler.json")
    with dask("scheduler", "--port", "0", "--scheduler-file", notes) as scheduler:
        while not (notes.exists() and notes.read_text().strip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(notes.read_text())["address"]
        monkeypatch.setattr(clusters, "FIRST_WORKER_SECONDS", 0.1)
        refused = epq("solve", "tomar", "--scheduler", address)
        assert refused.code == 2 and "has no workers" in refused.err
        monkeypatch.setattr(clusters, "FIRST_WORKER_SECONDS", 60)
        with dask("worker", "--no-nanny", "--nthreads", "1", address), clusters.dask_executor(address) as executor:
            assert capped_lots(extension, executor=executor) == pytest.approx([40] * 12)
            answers = []
            for _, answer in run_tasks(time.sleep, [0.1] * 40, None, executor):
                scheduler.kill()
                answers.append(answer)
            answers += [answer for _, answer in run_tasks(abs, [1, 2], None, executor)]
    assert len(answers) == 42 and answers[0] is None
    assert all(isinstance(answer, Lost) and "is gone" in answer.cause for answer in answers[-10:])


def test_export_in_any_locale_and_without_warnings(tmp_path):
    (tmp_path / "plant.csv").write_text(
        "product,demand_rate,setup_cost,holding_cost\n螺丝,100,50,2\n", encoding="utf-8"
    )
    script = (
        "from formulations.cli import run\n"
        "assert run(['export', 'plant.csv', '--model', 'classic', '--output', 'plant.nl']) == 0\n"
        "assert run(['export', 'sadeghi', '--formulation', 'pick-one', '--output', 'plant.lp']) == 0\n"
    )
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=tmp_path, env=os.environ | locale)
    assert done.returncode == 0 and b"WARNING" not in done.stdout + done.stderr
    assert "螺丝" in (tmp_path / "plant.col").read_text(encoding="utf-8")


def test_a_plain_solve_imports_neither_the_plugins_of_pyomo_nor_the_studies():
    imported = python("-X", "importtime", "solve.py", "sadeghi").stderr
    assert "pyomo.core" in imported and "pyomo.environ" not in imported and "analysis.sweeping" not in imported


def test_a_built_model_can_be_written_by_a_script_that_imports_no_pyomo(tmp_path):
    done = python("-c", f"import formulations; formulations.build('sadeghi').write({str(tmp_path / 'plant.nl')!r})")
    assert done.returncode == 0 and (tmp_path / "plant.nl").exists()


def test_export_says_its_caveat_plainly(tmp_path):
    done = python("solve.py", "export", "sadeghi", "--formulation", "taylor", "--output", tmp_path / "plant.nl")
    assert done.stderr.splitlines()[-1].startswith("Warning: the formulation taylor is an approximation")
    assert ".py" not in done.stderr
