"""Solve many random problems per model, and count failures and wrong answers.

A failure is a solver without a plan, or a check that disagrees. A wrong answer is a plan called optimal
although a plan near it, or far from it, is better.

With --limits the problems have constraints, packs and decided parameters. An independent search then looks for a
plan that beats the bound or the optimum, or that exists where none was found.
"""

import argparse
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

from limited_problems import fault_of, limited_problem, searched_cost  # noqa: E402
from neighbours import best_gain_nearby  # noqa: E402
from random_problems import MODELS, random_problem  # noqa: E402

import formulations  # noqa: E402
from formulations.models import find_model  # noqa: E402


def verdict(task: tuple[str, int, dict[str, object]]) -> tuple[str, str]:
    model, seed, keywords = task
    try:
        result = formulations.solve(random_problem(model, seed), workers=1, **keywords)  # type: ignore[arg-type]
    except formulations.InputError as error:
        return "refused", str(error)
    if result.exit_code == 4:
        return "failure", result.message
    if result.status == "optimal" and (gain := best_gain_nearby(result)) > 1e-6:
        return "wrong", f"another plan gains {gain:.3g} of the setup and holding costs"
    return result.status, ""


def verdict_under_limits(task: tuple[str, int, dict[str, object]]) -> tuple[str, str]:
    model, seed, keywords = task
    if not (drawn := limited_problem(model, seed)):
        return "no free optimum", ""
    result = formulations.solve(drawn[0], workers=1, **keywords)  # type: ignore[arg-type]
    if fault := fault_of(result, searched_cost(*drawn, result)):
        return "failure" if fault.startswith("no plan") else "wrong", fault
    return result.status, "" if result.status in ("optimal", "infeasible") else result.message


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--limits", action="store_true", help="with random constraints")
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--variant")
    parser.add_argument("--cold-start", action="store_true")
    parser.add_argument("--every-formulation", action="store_true", help="all exact ones, not just the default")
    options, faults = parser.parse_args(), 0
    seeds = range(options.first_seed, options.first_seed + options.count)
    with ProcessPoolExecutor(options.workers) as pool:
        for model in options.models:
            names = [own.name for own in find_model(model).formulations if own.exact]
            for name in names if options.every_formulation else names[:1]:
                keywords = {"formulation": name, "variant": options.variant, "cold_start": options.cold_start}
                keywords["time_limit"] = options.time_limit
                started, counts = time.perf_counter(), Counter[str]()
                for seed, (kind, cause) in zip(
                    seeds,
                    pool.map(
                        verdict_under_limits if options.limits else verdict, [(model, own, keywords) for own in seeds]
                    ),
                    strict=True,
                ):
                    counts[kind] += 1
                    if cause and kind != "refused":
                        print(f"  seed {seed}: {kind}: {cause}", flush=True)
                faults += counts["failure"] + counts["wrong"]
                print(f"{model} {name}: {dict(counts)} in {time.perf_counter() - started:.0f} s", flush=True)
    print(f"{faults} failures or wrong answers")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
