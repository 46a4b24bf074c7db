"""How far lot-schedule's plans lie from the lower bound, and how its time grows with the machines."""

import argparse
import os
import statistics
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

from random_problems import family_changeovers, on_machines, random_plant  # noqa: E402

import formulations  # noqa: E402

LOADS = (0.6, 0.7, 0.8, 0.9, 0.95)
BOMBERGER, LARGEST_GAP_OF_100, MOST_TIME_RATIO = 31.801, 0.01, 12


def solved(plant: object, **options: object) -> formulations.Result:
    result = formulations.solve(plant, **options)
    assert result.ok and result.status != "feasible", result.message
    return result


def gap_row(label: str, results: list[formulations.Result]) -> None:
    gaps = [result.values["gap"] for result in results]
    savings = [own.values["saving_over_common_cycle"] / own.values["common_cycle_objective"] for own in results]
    print(
        f"| {label} | {statistics.median(gaps):.2%} | {max(gaps):.2%} "
        f"| {statistics.median(savings):.1%} | {max(result.seconds for result in results):.1f} s |",
        flush=True,
    )


def gaps(sizes: list[int], plants_per_load: int) -> dict[str, bool]:
    print("| Plants | Median gap | Largest gap | Median saving on the common cycle | Longest time |")
    print("|---|---|---|---|---|")
    classics = {name: solved(name) for name in ("bomberger", "mallya")}
    for name, result in classics.items():
        gap_row(f"{name}, cost {result.objective:.3f}", [result])
    targets = {f"Bomberger's problem costs at most {BOMBERGER}": classics["bomberger"].objective <= BOMBERGER}
    for size in sizes:
        results = [solved(random_plant(seed, size, load)) for seed, load in enumerate(LOADS * plants_per_load)]
        gap_row(f"{len(results)} of {size} products", results)
        if size == 100:
            largest = max(result.values["gap"] for result in results)
            targets["Each plant of 100 products is within 1% of its bound"] = largest <= LARGEST_GAP_OF_100
    plants = [family_changeovers(seed, random_plant(seed, 30, load)) for seed, load in enumerate(LOADS[::2])]
    gap_row(f"{len(plants)} of 30 products with changeovers", [solved(plant) for plant in plants])
    return targets


def on_one_core(plants: list[object]) -> float:
    return solved(on_machines(plants), workers=1).seconds


def machines() -> dict[str, bool]:
    """On one core, so that the ratio is that of the work. The twenty are ten copies of the two."""
    pair = [random_plant(seed, 30, load) for seed, load in enumerate((0.7, 0.9))]
    solved(pair[0])  # the first solve also loads the libraries
    # The two are timed before and after the twenty, and for as long in all, so that a slow spell hits both alike.
    before = [on_one_core(pair) for _ in range(5)]
    twenty = on_one_core(pair * 10)
    after = [on_one_core(pair) for _ in range(5)]
    two = statistics.mean(before + after)
    on_all_cores = solved(on_machines(pair * 10)).seconds
    print("\n| Machines of 30 products | Time | Against two |\n|---|---|---|")
    for label, seconds in (("2, on one core", two), ("20, on one core", twenty), ("20, on all cores", on_all_cores)):
        print(f"| {label} | {seconds:.1f} s | {seconds / two:.1f} |")
    return {f"20 machines take at most {MOST_TIME_RATIO} times as long as two": twenty <= MOST_TIME_RATIO * two}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[10, 30, 100])
    parser.add_argument("--plants-per-load", type=int, default=2)
    parser.add_argument("--only", choices=("gaps", "machines"))
    options = parser.parse_args()
    targets = gaps(options.sizes, options.plants_per_load) if options.only != "machines" else {}
    targets |= machines() if options.only != "gaps" else {}
    print("", *(f"{'Met' if is_met else 'MISSED'}: {target}." for target, is_met in targets.items()), sep="\n")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
