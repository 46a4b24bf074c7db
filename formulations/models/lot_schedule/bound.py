"""What no schedule can beat: each product on its own cycle, with all setups fitted into the spare time."""

from typing import NamedTuple

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data, Values
from formulations.core.model import Assumption, Plan
from formulations.models.lot_schedule.setups import cheapest_entry, has_changeovers, matrices
from formulations.models.scrap_capacity.plant import holding_slope, independent_cycles, load


class Least(NamedTuple):
    """With a mean cycle T, a product costs at least setup_cost / T + slope * T, and T is at most `longest`."""

    setup_time: Array
    setup_cost: Array
    slope: Array
    longest: Array


def cover(p: Values, lot: Amount) -> Array:
    """The span of demand that a lot meets."""
    return lot * (1 - p.defect_fraction) / p.demand_rate


def _least(p: Data, by_campaign: bool = True) -> Least:
    plain = Least(p.setup_time, p.setup_cost, holding_slope(p), cover(p, p.max_lot))
    if not has_changeovers(p):
        return plain
    times, costs = matrices(p)
    time, cost = (
        cheapest_entry(times, p.time_potential.astype(float)),
        cheapest_entry(costs, p.cost_potential.astype(float)),
    )
    runs = Least(np.minimum(time, np.diag(times)), np.minimum(cost, np.diag(costs)), plain.slope, plain.longest)
    # Where a product can follow itself for next to nothing, count its campaigns and not its runs. Its stock must
    # still last while the machine makes the others.
    away = load(p).sum() - load(p)
    campaigns = Least(
        time, cost, p.holding_cost * p.demand_rate * away**2 / (2 * (1 - load(p))), np.full(p.count, np.inf)
    )
    price = costs.sum() / times.sum() if costs.any() and times.any() else 1.0
    worth = [(own.setup_cost + price * own.setup_time) * own.slope for own in (runs, campaigns)]
    return Least(*np.where(by_campaign & (worth[1] > worth[0]), campaigns, runs))


def evaluate(p: Data, decisions: Columns) -> Plan:
    """Equal lots at equal intervals, whether or not the machine could run them so."""
    cycle_time, started, least = decisions["cycle_time"], p.demand_rate / (1 - p.defect_fraction), _least(p)
    return Plan(
        quantities={
            "lot_size": started * cycle_time,
            "run_time": load(p) * cycle_time,
            "cycle_time": cycle_time,
            "peak_inventory": p.demand_rate * (1 - load(p)) * cycle_time,
            "runs": cycle_time.max() / cycle_time,
        },
        terms={
            "setup": least.setup_cost / cycle_time,
            "holding": least.slope * cycle_time,
            "production": p.unit_cost * started,
            "disposal": p.disposal_cost * p.defect_fraction * started,
        },
    )


def best(p: Data) -> Columns:
    least = _least(p)
    limits = cover(p, p.min_lot), least.longest
    cycles = independent_cycles(least.setup_cost, least.slope, least.setup_time, 1 - load(p).sum(), limits)
    usual = cycles[(cycles > 0) & (cycles < np.inf)]
    if not len(usual) and has_changeovers(p) and least.slope.any() and p.count > 1:
        # Free changeovers into each product do not make a whole round of them free. Then the bound says little.
        times, costs = matrices(p)
        usual = np.array([times.mean() + np.sqrt(costs.mean() / least.slope.mean())])
        usual = usual[usual > 0]
    if not len(usual):
        return {"cycle_time": np.nan_to_num(cycles, posinf=np.inf)}
    # A product that is free to set up, or to hold, adds nothing to the bound.
    return {"cycle_time": np.clip(np.nan_to_num(cycles, nan=usual[0]), usual.min() * 1e-12, usual.max() * 1e12)}


def _setup_share(p: Data) -> Array:
    least = _least(p, by_campaign=False)
    return least.setup_time / least.longest


LARGEST_LOTS_FIT = Assumption(
    "largest_lots_fit",
    lambda p: (load(p) + _setup_share(p), 1 / p.count),
    lambda p: (
        f"even with every lot at its max_lot, the setups take {_setup_share(p).sum():.1%} of the machine's time, "
        f"and the runs leave {1 - load(p).sum():.1%}; raise a max_lot, or shorten the setups"
    ),
    plant_wide=True,
    implied=True,
)
