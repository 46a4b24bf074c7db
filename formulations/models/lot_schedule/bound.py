"""What no schedule can beat: each product on its own cycle, with all setups fitted into the spare time."""

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Plan
from formulations.models.scrap_capacity.plant import holding_slope, independent_cycles, load


def evaluate(p: Data, decisions: Columns) -> Plan:
    """Equal lots at equal intervals, whether or not the machine could run them so."""
    cycle_time, started = decisions["cycle_time"], p.demand_rate / (1 - p.defect_fraction)
    return Plan(
        quantities={
            "lot_size": started * cycle_time,
            "run_time": load(p) * cycle_time,
            "cycle_time": cycle_time,
            "peak_inventory": p.demand_rate * (1 - load(p)) * cycle_time,
            "runs": cycle_time.max() / cycle_time,
        },
        terms={
            "setup": p.setup_cost / cycle_time,
            "holding": holding_slope(p) * cycle_time,
            "production": p.unit_cost * started,
            "disposal": p.disposal_cost * p.defect_fraction * started,
        },
    )


def best(p: Data) -> Columns:
    cycles = independent_cycles(p.setup_cost, holding_slope(p), p.setup_time, 1 - load(p).sum())
    usual = cycles[(cycles > 0) & (cycles < np.inf)]
    if not len(usual):
        return {"cycle_time": np.nan_to_num(cycles, posinf=np.inf)}
    # A product that is free to set up, or to hold, adds nothing to the bound.
    return {"cycle_time": np.clip(np.nan_to_num(cycles, nan=usual[0]), usual.min() * 1e-12, usual.max() * 1e12)}


def usable_cycles(cycles: Array, p: Data) -> Array:
    """Cycles to plan with: those of products that are free to set up or to hold are brought near the rest."""
    usual = cycles[(p.setup_cost + p.setup_time > 0) & (p.holding_cost > 0)]
    usual = usual[(usual > usual.max(initial=0) * 1e-9)]
    return np.clip(cycles, usual.min() / 2, usual.max() * 2) if len(usual) else np.full(p.count, np.median(cycles))
