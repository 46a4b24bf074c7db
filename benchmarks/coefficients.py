"""What both hand-written scripts share: Eqs. 33-36 of Taleizadeh, Najafi and Niaki (2010), corrected."""

from types import SimpleNamespace

import pandas as pd

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}


def read(path: str, cycle_setup_cost: float) -> SimpleNamespace:
    p = SimpleNamespace(**{name: column.to_numpy() for name, column in pd.read_csv(path).items()})
    load = p.demand_rate / (p.production_rate * (1 - p.defect_fraction))
    swing = p.demand_rate * (1 - load)
    return SimpleNamespace(
        alpha=(p.holding_cost + p.backorder_cost) / (2 * swing),
        beta=p.holding_cost,
        gamma=float((p.holding_cost * (swing + p.production_rate * p.defect_fraction * load**2)).sum() / 2),
        constant=float(
            ((p.unit_cost + p.disposal_cost * p.defect_fraction) * p.demand_rate / (1 - p.defect_fraction)).sum()
        ),
        setup=cycle_setup_cost + float(p.setup_cost.sum()),
        shortest=float(p.setup_time.sum() / (1 - load.sum())),
        swing=swing,
        footprint=p.footprint,
    )
