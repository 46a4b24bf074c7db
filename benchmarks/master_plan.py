"""master-plan's gap to its bound, and its plan beside a plain Pyomo script's, with the same time limit.

Usage: master_plan.py [--seconds 60] [--seed 0] [--only TEXT] [FOLDER]
A FOLDER of problem files, such as instances of Trigeiro, Thomas and McClain (1989), replaces the generated ones.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

ROOT = Path(__file__).resolve().parent.parent
# Products, periods, machines, load, and the largest gap.
TARGETS = {
    "20 x 20, tight": (20, 20, 1, 0.9, 0.006),
    "200 x 52": (200, 52, 1, 0.9, 0.005),
    "2,000 x 52 on 20 machines": (2000, 52, 20, 0.9, 0.02),
}
MOST_GIGABYTES = 2.0


def generate(products: int, periods: int, machines: int, load: float, seed: int = 0) -> dict:
    """After Trigeiro, Thomas and McClain, with a season on top.

    Demand is uniform about 100, and a quarter of it is 0 in the first four periods. Economic order quantities
    would fill the machine to `load` on average, and overload it at the peak.
    """
    random, rows = np.random.default_rng(seed), []
    season = 1 + 0.25 * np.sin(2 * np.pi * (np.arange(periods) / periods - 0.25))
    for machine in range(machines):
        count = products // machines
        demand = np.round(random.uniform(50, 150, (count, periods)) * season)
        demand[:, :4] *= random.random((count, min(periods, 4))) > 0.25
        setup_time = random.integers(1, 6, count) * 10.0
        setup_cost, holding_cost = 200 * random.integers(1, 6, count), random.integers(1, 6, count)
        cycles = np.maximum(np.sqrt(2 * setup_cost / holding_cost / demand.mean(axis=1)), 1)
        capacity = round((demand.mean(axis=1) + setup_time / cycles).sum() / load)
        rows += [
            {
                "name": f"P{len(rows) + j + 1}",
                **({"machine": f"M{machine + 1}"} if machines > 1 else {}),
                "demand": demand[j].tolist(),
                "production_rate": capacity,
                "setup_time": setup_time[j] / capacity,
                "setup_cost": int(setup_cost[j]),
                "holding_cost": int(holding_cost[j]),
            }
            for j in range(count)
        ]
    return {"model": "master-plan", "products": rows}


def run(command: list[str], longest: float) -> tuple[dict, float, float]:
    """The JSON that a command prints, its seconds, and the most gigabytes that its processes held together."""
    started, peak = time.monotonic(), 0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen([sys.executable, *command], stdout=output, stderr=subprocess.DEVNULL, cwd=ROOT)
        while process.poll() is None:
            try:
                peak = max(peak, sum(own.memory_info().rss for own in (process, *process.children(recursive=True))))
            except psutil.Error:
                continue
            if time.monotonic() > started + longest:
                process.kill()
            time.sleep(0.2)
        output.seek(0)
        return json.loads(output.read() or "{}"), time.monotonic() - started, peak / 1e9


def measure(name: str, path: Path, seconds: float, target: float | None) -> bool:
    ours, took, memory = run(
        ["solve.py", str(path), "--format", "json", "--time-limit", str(seconds)], 2 * seconds + 30
    )
    plain = run(["benchmarks/plain_master_plan.py", str(path), str(seconds)], 2 * seconds + 30)[0].get("objective")
    cost, gap = ours.get("objective"), ours.get("values", {}).get("gap")
    is_checked = cost is not None and all(check["status"] != "disagrees" for check in ours["checks"].values())
    holds = (
        is_checked and gap <= (target or np.inf) and memory < MOST_GIGABYTES and cost <= (plain or np.inf) * (1 + 1e-9)
    )
    cells = [
        name,
        f"{cost:,.1f}" if is_checked else "no checked plan",
        f"{gap:.3%}" if is_checked else "",
        f"{target:.1%}" if target else "",
        f"{plain:,.1f}" if plain else "no plan",
        f"{took:.0f}",
        f"{memory:.2f}",
        "yes" if holds else "NO",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="run the instances whose name holds this text")
    options = parser.parse_args()
    print("| Instance | Cost | Gap | Target | Plain script | Seconds | GB | Holds |\n" + "|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        files = sorted(options.folder.resolve().iterdir()) if options.folder else []
        instances = [(path.stem, path, None) for path in files if path.suffix in (".toml", ".json")]
        for name, (*shape, target) in TARGETS.items() if not options.folder else ():
            path = Path(folder, f"{shape[0]}.json")
            path.write_text(json.dumps(generate(*shape, options.seed)), encoding="utf-8")
            instances.append((name, path, target))
        held = [
            measure(name, path, options.seconds, target) for name, path, target in instances if options.only in name
        ]
    return int(not (held and all(held)))


if __name__ == "__main__":
    sys.exit(main())
