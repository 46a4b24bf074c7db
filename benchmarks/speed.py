"""Speed and memory, as ratios within one run. Each pair must first give the same answer."""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

import numpy as np  # noqa: E402
import psutil  # noqa: E402
import workloads  # noqa: E402

import formulations  # noqa: E402
from formulations.models import find_model, model_names  # noqa: E402

SOLVE = HERE.parent / "solve.py"
# What is measured, its two figures, and the highest ratio that meets the target.
Row = tuple[str, float, float, float]
REPEATS = 3
RELEASE = "7e56069"


def process(*arguments: Any) -> str:
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


def race(*contenders: Callable[[], Any], repeats: int = REPEATS) -> tuple[list[float], list[Any]]:
    """Median seconds and an answer for each. They take turns, so that a slow spell hits all alike."""
    seconds: list[list[float]] = [[] for _ in contenders]
    answers: list[Any] = [None] * len(contenders)
    for _ in range(repeats):
        for position, contender in enumerate(contenders):
            started = time.perf_counter()
            answers[position] = contender()
            seconds[position].append(time.perf_counter() - started)
    return [statistics.median(own) for own in seconds], answers


def same(first: Any, second: Any, tolerance: float) -> None:
    if not np.allclose(first, second, rtol=tolerance, atol=0):
        raise SystemExit(f"the answers differ: {first} and {second}")


def peak_gigabytes(work: Callable[[], Any]) -> float:
    """Of all the processes that `work` starts, with shared pages counted once where the system can tell."""
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.2):
            try:
                sizes = [child.memory_full_info() for child in psutil.Process().children(recursive=True)]
                peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
            except psutil.Error:
                continue

    threading.Thread(target=watch, daemon=True).start()
    work()
    done.set()
    return peak / 1e9


def catalogue(folder: Path) -> Iterator[Row]:
    def ours(path: Path, space: float) -> Callable[[], str]:
        limit = f"space: sum(footprint * peak_inventory) <= {space}"
        options = [
            "--model",
            "scrap-capacity",
            "--set",
            f"cycle_setup_cost={workloads.CYCLE_SETUP_COST}",
            "--constraint",
            limit,
        ]
        return lambda: process(SOLVE, path, *options, "--solver", "ipopt", "--format", "json")

    def script(name: str, path: Path, space: float) -> Callable[[], str]:
        return lambda: process(HERE / name, path, workloads.CYCLE_SETUP_COST, space)

    small, large = (workloads.catalogue(count, folder) for count in (10_000, 100_000))
    seconds, texts = race(
        ours(*small), script("plain_pyomo.py", *small), script("plain_casadi.py", *small), ours(*large)
    )
    answers = [json.loads(text) for text in texts]
    for other in answers[1:3]:
        same(answers[0]["objective"], other["objective"], 1e-7)
        same(answers[0]["values"]["cycle_time"], other["values"]["cycle_time"], 1e-4)
    assert all(own["status"] == "optimal" and own["constraints"]["space"]["slack"] == 0 for own in answers[::3])
    yield "10,000 products with a space limit, beside plain Pyomo", seconds[0], seconds[1], 0.6
    yield "The same, beside hand-vectorised CasADi", seconds[0], seconds[2], 1.5
    yield "100,000 products, beside 10,000", seconds[3], seconds[0], 15
    yield "Memory for 100,000 products in GB, beside 2", peak_gigabytes(ours(*large)), 2.0, 1.0


def packs(folder: Path) -> Iterator[Row]:
    def ours(path: Path, space: float, gap: float) -> Callable[[], str]:
        limit = f"space: sum(footprint * lot_size) <= {space}"
        return lambda: process(
            SOLVE, path, "--model", "classic", "--constraint", limit, "--gap", gap, "--format", "json"
        )

    small, large = (workloads.packs(count, folder) for count in (1_000, 10_000))
    seconds, texts = race(
        ours(*small, 1e-5), lambda: process(HERE / "plain_packs.py", *small, 1e-5), ours(*large, 1e-4)
    )
    first, plain, second = map(json.loads, texts)
    same(first["objective"], plain["objective"], 1e-5)
    for answer, gap in ((first, 1e-5), (second, 1e-4)):
        assert answer["status"] == "optimal"
        same(answer["objective"], answer["bound"], gap)
    yield "1,000 products with packs and a space limit, to 1e-5, beside a plain MILP", seconds[0], seconds[1], 2
    yield "10,000 such products, to 1e-4, beside 1,000", seconds[2], seconds[0], 12
    yield "Memory for those 10,000 in GB, beside 2", peak_gigabytes(ours(*large, 1e-4)), 2.0, 1.0


def release(folder: Path) -> Iterator[Row]:
    """Needs the repository's history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    for model in ("periodic-demand", "deteriorating-rework"):
        workloads.independent(model, 10_000).to_csv(path := folder / f"{model}.csv", index=False)
        scripts = SOLVE, folder / "release" / "solve.py"
        seconds, texts = race(
            *(partial(process, own, path, "--model", model, "--format", "json") for own in scripts), repeats=1
        )
        same(*(json.loads(text)["objective"] for text in texts), 1e-9)
        yield f"10,000 {model} products, beside release 0.1", seconds[0], seconds[1], 1 / 4


def independent(folder: Path) -> Iterator[Row]:
    for model in (name for name in model_names() if not find_model(name).shares_machine):
        tables = {folder / f"{model}-{count}.csv": workloads.independent(model, count) for count in (10_000, 1_000)}
        for path, table in tables.items():
            table.to_csv(path, index=False)
        runs = [
            lambda path=path, model=model: process(SOLVE, path, "--model", model, "--format", "json") for path in tables
        ]
        seconds, texts = race(*runs, repeats=1)
        for answer in map(json.loads, texts):
            assert answer["status"] == "optimal"
            same(answer["objective"], answer["checks"]["closed_form"]["objective"], 1e-9)
        yield f"10,000 {model} products, beside 1,000", seconds[0], seconds[1], 12


def sweep(_: Path) -> Iterator[Row]:
    script = (
        "import json, formulations, numpy\n"
        "problem = formulations.load('taleizadeh-uniform')\n"
        "costs = numpy.linspace(100, 900, 1000)\n"
        "runs = [formulations.solve(problem, parameters={'cycle_setup_cost': cost}) for cost in costs]\n"
        "print(json.dumps({'runs': [run.to_dict() for run in runs]}))"
    )
    seconds, texts = race(
        lambda: process(
            SOLVE, "sweep", "taleizadeh-uniform", "--vary", "cycle_setup_cost=100:900:1000", "--format", "json"
        ),
        lambda: process("-c", f"import sys; sys.path.insert(0, {str(HERE.parent)!r})\n{script}"),
        repeats=1,
    )
    same(*([run["objective"] for run in json.loads(text)["runs"]] for text in texts), 1e-9)
    yield "A 1,000-point sweep, beside solving each point anew", seconds[0], seconds[1], 1 / 5


def closed_form(_: Path) -> Iterator[Row]:
    from stockpyl.eoq import economic_production_quantity

    table = workloads.independent("classic", 1_000_000)
    rows = [table[name].tolist() for name in ("setup_cost", "holding_cost", "demand_rate", "production_rate")]
    seconds, (result, pairs) = race(
        lambda: formulations.solve(table, model="classic", solver="closed-form"),
        lambda: [economic_production_quantity(*row) for row in zip(*rows, strict=True)],
        repeats=5,
    )
    assert result.checks["simulation"]["status"] == "agrees"
    same(result.products[["lot_size", "objective"]].to_numpy(), np.array(pairs), 1e-12)
    yield "1,000,000 closed forms in process, beside a loop over stockpyl", seconds[0], seconds[1], 1 / 5


def start(_: Path) -> Iterator[Row]:
    examples = ("taleizadeh-uniform", "sadeghi", "jawla")
    runs = [lambda name=name: process(SOLVE, name) for name in (*examples, "--help")]
    (imports, *seconds), _ = race(lambda: process("-c", "import pyomo.environ, pandas, casadi"), *runs, repeats=7)
    for name, own in zip(examples, seconds, strict=False):
        yield f"The example {name}, beside importing Pyomo, pandas and CasADi", own, imports, 1.5
    yield "--help, beside the same imports", seconds[-1], imports, 0.25


def main() -> int:
    parts = {part.__name__: part for part in (catalogue, packs, release, independent, sweep, closed_form, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    missed = 0
    print("| Work | Ours | Other | Ratio | Target |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().parts or parts:
            for work, ours, other, target in parts[name](Path(folder)):
                is_met = ours / other <= target
                missed += not is_met
                print(
                    f"| {work} | {ours:.3g} | {other:.3g} | {ours / other:.2f} "
                    f"| {target:.3g}{'' if is_met else ', missed'} |",
                    flush=True,
                )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
