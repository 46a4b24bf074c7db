"""Price breaks under one shared space limit, with packs and without, against a plain MILP of the same plan.

python benchmarks/discounts.py [PRODUCTS ...]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, sparse

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import formulations

BREAKS, SHARES, CARRYING_RATE = np.array([0, 600, 1200]), np.array([1, 0.98, 0.955]), 0.22


def catalogue(count: int) -> pd.DataFrame:
    """Every other product has incremental discounts."""
    generator = np.random.default_rng(count)
    value = generator.uniform(3, 60, count).round(1)
    return pd.DataFrame(
        {
            "demand_rate": generator.integers(1000, 9000, count),
            "setup_cost": generator.integers(40, 400, count),
            "lot_multiple": generator.choice([24, 48, 50, 100, 120], count),
            "space": generator.uniform(0.5, 3, count).round(2),
            "carrying_rate": CARRYING_RATE,
            "discount": np.resize(["all-units", "incremental"], count),
            "price_breaks": [
                "; ".join(f"{q}: {own * s:.4f}" for q, s in zip(BREAKS, SHARES, strict=True)) for own in value
            ],
        }
    )


def plain_milp(table: pd.DataFrame, space: float) -> float:
    """A binary for each product and count of packs, up to the product's best lot without the limit."""
    costs, lots = [], []
    for row in table.itertuples():
        prices = np.array([float(pair.split(":")[1]) for pair in row.price_breaks.split(";")])
        lot = row.lot_multiple * np.arange(1, 1000)
        in_bands = np.clip(lot[:, None] - BREAKS, 0, np.diff(BREAKS, append=np.inf))
        price = in_bands @ prices / lot if row.discount == "incremental" else prices[BREAKS.searchsorted(lot + 0.5) - 1]
        cost = (row.setup_cost / lot + price) * row.demand_rate + CARRYING_RATE * price * lot / 2
        costs.append(cost[: cost.argmin() + 1])
        lots.append(row.space * lot[: cost.argmin() + 1])
    rows = [
        optimize.LinearConstraint(sparse.block_diag([np.ones((1, len(own))) for own in costs]), 1, 1),
        optimize.LinearConstraint(np.concatenate(lots), ub=space),
    ]
    excess = np.concatenate([own - own.min() for own in costs])
    found = optimize.milp(excess, constraints=rows, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 1e-7})
    return found.fun + sum(own.min() for own in costs)


def main(counts: list[int]) -> None:
    print("| Products | Packs | Status | Seconds | Cost | Plain MILP's cost | Its seconds |\n" + "|---" * 7 + "|")
    for count in counts:
        packed = catalogue(count)
        loose = packed.drop(columns="lot_multiple")
        free = formulations.solve(loose, model="classic", solver="closed-form")
        space = round(0.6 * float(free.products.lot_size.to_numpy() @ packed.space))
        for table in (packed, loose):
            result = formulations.solve(
                table, model="classic", constraints={"room": f"sum(space * lot_size) <= {space}"}
            )
            started, plain = time.perf_counter(), " | "
            if table is packed:
                plain = f"{plain_milp(table, space):.2f} | {time.perf_counter() - started:.1f}"
            cost = "" if result.objective is None else f"{result.objective:.2f}"
            packs = "yes" if table is packed else "no"
            print(f"| {count} | {packs} | {result.status} | {result.seconds:.1f} | {cost} | {plain} |", flush=True)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [40, 1000])
