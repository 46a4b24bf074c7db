"""How far lot-schedule's plans lie from the lower bound, at default settings."""

import argparse
import os
import statistics
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

from random_problems import random_plant  # noqa: E402

import formulations  # noqa: E402

LOADS = (0.6, 0.7, 0.8, 0.9, 0.95)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[10, 30, 100])
    parser.add_argument("--plants-per-load", type=int, default=2)
    options = parser.parse_args()
    print("| Plants | Median gap | Largest gap | Median saving on the common cycle | Longest time |")
    print("|---|---|---|---|---|")
    groups: dict[str, list[object]] = {name: [name] for name in ("bomberger", "mallya")}
    for size in options.sizes:
        loads = LOADS * options.plants_per_load
        groups[f"{len(loads)} of {size} products"] = [random_plant(seed, size, load) for seed, load in enumerate(loads)]
    for name, plants in groups.items():
        results = [formulations.solve(plant) for plant in plants]
        assert all(result.ok and result.status != "feasible" for result in results)
        gaps = [result.values["gap"] for result in results]
        savings = [own.values["saving_over_common_cycle"] / own.values["common_cycle_objective"] for own in results]
        label = f"{name}, cost {results[0].objective:.3f}" if len(plants) == 1 else name
        seconds = max(result.seconds for result in results)
        print(
            f"| {label} | {statistics.median(gaps):.2%} | {max(gaps):.2%} "
            f"| {statistics.median(savings):.1%} | {seconds:.0f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
