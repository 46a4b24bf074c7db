"""The periods replayed one after another, and costed from what then lies in stock."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.machines import by_machine, machine_numbers
from formulations.core.model import Extras
from formulations.core.stock import Cycle


def _machine_times(p: Data, plan: Columns) -> tuple[Array, Array, Array]:
    """The time of runs, of setups, and the overtime that they take, as machines by periods."""
    machine = machine_numbers(p)
    running, setting_up = np.zeros((2, machine.max() + 1, p.demand.shape[1]))
    np.add.at(running, machine, plan["lot_size"] / p.production_rate[:, None])
    np.add.at(setting_up, machine, plan["runs"] * p.setup_time[:, None])
    beyond = running + setting_up - p.available_time[0]
    return running, setting_up, np.where(beyond > 1e-10 * p.period_length[0], beyond, 0.0)


def _replay(p: Data, plan: Columns, defects: Array) -> tuple[Cycle, Array]:
    """`defects` has a fraction per product and period on its last axes. Also gives the net stocks."""
    lots, machine = plan["lot_size"], machine_numbers(p)
    owing_cost = np.where(np.isfinite(p.backorder_cost), p.backorder_cost, 0.0)
    amounts: dict[str, Amount] = dict.fromkeys(("setup", "holding", "backorder", "production", "disposal"), 0.0)
    level, levels = p.stock_on_hand, []
    for t in range(lots.shape[1]):
        scrapped = defects[..., t] * lots[:, t]
        level = level + lots[:, t] - scrapped - p.demand[:, t]
        levels.append(level)
        amounts["setup"] += p.setup_cost[:, t] * plan["runs"][:, t]
        amounts["production"] += p.unit_cost[:, t] * lots[:, t]
        amounts["disposal"] += p.disposal_cost * scrapped
        amounts["holding"] += p.holding_cost[:, t] * p.period_length * np.maximum(level, 0.0)
        amounts["backorder"] += owing_cost * p.period_length * np.maximum(-level, 0.0)
    overtime = _machine_times(p, plan)[2]
    amounts["overtime"] = p.overtime_cost * (overtime.sum(axis=1) / np.bincount(machine))[machine]
    return Cycle(1.0, amounts, {}, {}, {}, overrun=False), np.stack(levels, axis=-1)


def _is_due(p: Data) -> Array:
    """Where the stock may not be below zero."""
    periods = p.demand.shape[1]
    return np.isinf(p.backorder_cost)[:, None] | (np.arange(periods) == periods - 1)


def simulate(p: Data, plan: Columns) -> Cycle:
    lots, machine = plan["lot_size"], machine_numbers(p)
    cycle, net = _replay(p, plan, np.broadcast_to(p.defect_fraction[:, None], lots.shape))
    pack = p.lot_multiple[:, None]
    overrun = np.maximum(_machine_times(p, plan)[2] - p.max_overtime[0], 0.0) / p.period_length[0]
    cycle.measured = {
        "closing_stock": np.maximum(net, 0.0),
        "backlog": np.maximum(-net, 0.0),
        "peak_inventory": np.maximum(net, 0.0).max(axis=1),
    }
    cycle.faults = {
        "the stock falls short": np.where(_is_due(p), np.maximum(p.safety_stock[:, None] - net, 0.0), 0.0),
        "a run has no setup": np.where(plan["runs"] > 0.5, 0.0, lots),
        "a lot is below min_lot": np.maximum(p.min_lot[:, None] * plan["runs"] - lots, 0.0),
        "a lot is above max_lot": np.maximum(lots - p.max_lot[:, None], 0.0),
        "a lot is not whole packs": np.where(pack > 0, lots - pack * np.round(lots / np.where(pack > 0, pack, 1)), 0.0),
        "the machine is overbooked": overrun[machine] * lots.max(axis=1, keepdims=True),
    }
    return cycle


def simulate_lots(p: Data, plan: Columns, defects: Array) -> Cycle:
    """The lots stay as planned, whatever is scrapped. A product is short if it misses a demand that cannot wait."""
    cycle, net = _replay(p, plan, defects)
    cycle.short = (_is_due(p) & (net < -1e-7 * p.demand.max(axis=1, keepdims=True))).any(axis=-1)
    return cycle


def describe(p: Data, plan: Columns, names: Sequence[str]) -> Extras:
    """Each product's mean run, and each machine's load."""
    runs, machine, machine_names = plan["runs"].sum(axis=1), machine_numbers(p), list(by_machine(p))
    per_run = np.where(runs > 0, runs, np.inf)
    columns = {name: plan[name].sum(axis=1) / per_run for name in ("lot_size", "run_time")}
    columns |= {
        "cycle_time": np.where(runs > 0, len(p.period_labels) * p.period_length / per_run, np.nan),
        "runs": runs,
    }
    running, setting_up, overtime = _machine_times(p, plan)
    load, available, is_named = running + setting_up, p.available_time[0], p.machine[0] is not None
    if not (load.any() or is_named):
        return Extras(columns)
    rows = [
        {
            **({"machine": name} if is_named else {}),
            **{"period": period, "run_time": running[i, t], "setup_time": setting_up[i, t], "load": load[i, t]},
            **{"available_time": available[t], "overtime": overtime[i, t], "max_overtime": p.max_overtime[0, t]},
        }
        for i, name in enumerate(machine_names)
        for t, period in enumerate(p.period_labels)
    ]
    shares = load.sum(axis=1) / available.sum()
    costs = np.bincount(machine, sum(simulate(p, plan).amounts.values()))
    totals = [
        {"name": name, "utilisation": shares[i], "overtime": overtime[i].sum(), "objective": costs[i]}
        for i, name in enumerate(machine_names)
    ]
    values = {"utilisation": float(shares.mean()), "overtime": float(overtime.sum())}
    values = {name: value for name, value in values.items() if value == value}  # NaN without any available time
    return Extras(columns, values, {**({"machines": totals} if is_named else {}), "load": rows})


def advise(p: Data, plan: Columns) -> list[tuple[int | None, str]]:
    is_empty = (plan["runs"] > 0.5) & (plan["lot_size"] <= 0)
    return [
        (j, f"the setup in period {p.period_labels[is_empty[j].argmax()]} makes nothing; a min_lot rules that out.")
        for j in np.flatnonzero(is_empty.any(axis=1)).tolist()
    ]
