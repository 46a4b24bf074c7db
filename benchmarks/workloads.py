"""Seeded product tables of any size."""

from pathlib import Path

import numpy as np
import pandas as pd

import formulations
from formulations.models import find_model

CYCLE_SETUP_COST = 450.0


def catalogue(count: int, folder: Path) -> tuple[Path, float]:
    """A scrap-capacity table at 80% load, and a space limit at 60% of what its free optimum would take."""
    generator = np.random.default_rng(count)

    def between(low: float, high: float) -> np.ndarray:
        return generator.uniform(low, high, count)

    demand, defects, holding = between(100, 5000), between(0, 0.2), between(1, 20)
    table = pd.DataFrame(
        {
            "name": [f"S{number}" for number in range(count)],
            "demand_rate": demand,
            "production_rate": demand / (1 - defects) / (between(0.5, 1.5) * 0.8 / count),
            "setup_time": between(0.5, 1.5) * 0.01 / count,
            "setup_cost": between(50, 400),
            "unit_cost": 5 * holding,
            "holding_cost": holding,
            "backorder_cost": holding * between(1, 8),
            "disposal_cost": between(0.1, 2),
            "defect_fraction": defects,
            "footprint": between(0.5, 3),
        }
    )
    table.to_csv(path := folder / f"catalogue-{count}.csv", index=False, float_format="%.6g")
    free = formulations.solve(
        table, model="scrap-capacity", parameters={"cycle_setup_cost": CYCLE_SETUP_COST}, solver="closed-form"
    )
    return path, 0.6 * float(free.products.peak_inventory.to_numpy() @ table.footprint)


def independent(model: str, count: int) -> pd.DataFrame:
    """The model's example product, with its costs spread by up to 30% and its defects by up to 50%."""
    generator, columns = np.random.default_rng(count), {}
    for name, parameter in find_model(model).parameters.items():
        if isinstance(parameter.example, str):
            columns[name] = [f"uniform(0, {high:.4f})" for high in generator.uniform(0.05, 0.15, count)]
        elif parameter.example is not None:
            spread = (
                0.3 if name.endswith("_cost") else 0.5 if name == "defect_fraction" and "rework" not in model else 0.0
            )
            columns[name] = parameter.example * generator.uniform(1 - spread, 1 + spread, count)
    return pd.DataFrame(columns)


def packs(count: int, folder: Path) -> tuple[Path, float]:
    """A classic table with pack sizes, and a space limit at 70% of what its free lots would take."""
    generator = np.random.default_rng(count)
    table = pd.DataFrame(
        {
            "demand_rate": generator.integers(500, 9000, count),
            "setup_cost": generator.integers(40, 400, count),
            "holding_cost": generator.uniform(2, 12, count).round(2),
            "lot_multiple": generator.choice([12, 24, 48, 50, 100, 120], count),
            "footprint": generator.uniform(0.5, 3, count).round(2),
        }
    )
    table.to_csv(path := folder / f"packs-{count}.csv", index=False)
    return path, 0.7 * float(np.sqrt(2 * table.setup_cost * table.demand_rate / table.holding_cost) @ table.footprint)
