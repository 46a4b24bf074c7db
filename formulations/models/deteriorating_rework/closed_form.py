"""The profit of Jawla and Singh (2016) for many n and T_1 at once, and the search over both."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.model import Outlook, Plan
from formulations.core.quadrature import legendre_rule
from formulations.core.search import highest_point, pick
from formulations.models.classic.closed_form import textbook_cycle
from formulations.models.deteriorating_rework import rates
from formulations.models.integrals import doublings_for

SEARCH_SPAN = 1e4
# A plain problem's program looks this far either side of the cross-check's T_1. SCIP needs it narrow.
PLAIN_SPAN = 8.0
PRODUCTS_AT_ONCE = 64


def _faded(rate: Amount, time: Amount) -> Array:
    """The integral of exp(-rate * t) up to `time`."""
    return np.where(rate == 0, time, -np.expm1(-rate * time) / rate)


def _faded_moment(rate: Amount, time: Amount) -> Array:
    """The integral of t * exp(-rate * t), by its series where the formula would cancel."""
    z = rate * time
    series = 1 / 2 + z * (-1 / 3 + z * (1 / 8 + z * (-1 / 30 + z * (1 / 144 + z * (-1 / 840 + z / 5760)))))
    return time**2 * np.where(z < 0.03, series, (-np.expm1(-z) - z * np.exp(-z)) / z**2)


def _time_to_empty(stock: Array, outflow: Array, decay: Array) -> Array:
    return np.where(decay == 0, stock / outflow, np.log1p(decay * stock / outflow) / decay)


def _held(p: Data, decay: Array, time: Array, rising: bool) -> tuple[Amount, Amount]:
    """Integrals of I and t * I, discounted, for a stock that fills from empty or drains to it at rate 1."""
    discount = p.discount_rate
    both = decay + discount
    zeroth: Amount = 0.0
    first: Amount = 0.0
    for node, weight in zip(*legendre_rule(5), strict=True):
        clock = node * time
        level = _faded(decay, clock) if rising else _faded(-decay, time - clock)
        share = weight * time * level * np.exp(-discount * clock)
        zeroth, first = zeroth + share, first + clock * share
    long = both * time > 0.2
    if not long.any():
        return zeroth, first
    if rising:  # by parts, from the stock's differential equation
        closing = _faded(decay, time) * np.exp(-discount * time)
        exact = (_faded(discount, time) - closing) / both
        exact_first = (exact + _faded_moment(discount, time) - time * closing) / both
    else:
        exact = (_faded(-decay, time) - _faded(discount, time)) / both
        exact_first = (exact - _faded_moment(discount, time)) / both
    return np.where(long, exact, zeroth), np.where(long, exact_first, first)


def evaluate(p: Data, decisions: Columns) -> Plan:
    setups, run_time = decisions["setups"], decisions["run_time"]
    demand, discount = rates.demand(p), p.discount_rate
    good_decay, defective_decay = rates.good_decay(p), rates.defective_decay(p)
    good_rate, spoil_rate = p.production_rate * (1 - p.defect_fraction), p.production_rate * p.defect_fraction
    # The paper discounts each phase from its own start, so nothing is lost by starting late.
    delay = 0 * discount if p.published else discount

    peak = (good_rate - demand) * _faded(good_decay, run_time)
    idle_time = _time_to_empty(peak, demand, good_decay)  # Eq. 28
    spacing = run_time + idle_time
    batch = spoil_rate * _faded(defective_decay, run_time)  # Eq. 19
    runs: Amount = 0.0
    collected: Amount = 0.0
    waiting: list[Amount] = [0.0, 0.0]
    later_start, later_batch = np.exp(-delay * spacing), np.exp(-defective_decay * spacing)
    for later_runs in range(int(np.max(setups))):
        # By Horner's rule: each earlier run puts all those after it one spacing later.
        exists, wait = later_runs < setups, later_runs * spacing + idle_time
        runs = np.where(exists, runs * later_start + 1, runs)
        collected = np.where(exists, collected * later_batch + 1, collected)
        for power, faded in enumerate((_faded, _faded_moment)[: 1 + p.holding_cost_growth.any()]):
            waiting[power] = np.where(
                exists, waiting[power] * later_start + faded(defective_decay + discount, wait), waiting[power]
            )
    collected = collected * batch * np.exp(-defective_decay * idle_time)  # Eq. 23
    rework_time = _time_to_empty(collected, p.rework_rate, defective_decay)  # Eq. 30
    rework_peak = (p.rework_rate - demand) * _faded(good_decay, rework_time)
    rework_idle_time = _time_to_empty(rework_peak, demand, good_decay)  # Eq. 29
    cycle_time = setups * spacing + rework_time + rework_idle_time

    after_run, at_rework = np.exp(-delay * run_time), np.exp(-delay * setups * spacing)
    after_rework = at_rework * np.exp(-delay * rework_time)
    good = (
        runs * (good_rate - demand) * np.array(_held(p, good_decay, run_time, True))
        + runs * after_run * demand * np.array(_held(p, good_decay, idle_time, False))
        + at_rework * (p.rework_rate - demand) * np.array(_held(p, good_decay, rework_time, True))
        + after_rework * demand * np.array(_held(p, good_decay, rework_idle_time, False))
    )
    defective = (
        runs * spoil_rate * np.array(_held(p, defective_decay, run_time, True))
        + after_run * batch * np.array(np.broadcast_arrays(*waiting))
        + at_rework * p.rework_rate * np.array(_held(p, defective_decay, rework_time, False))
    )
    making, reworking = _faded(discount, run_time), at_rework * _faded(discount, rework_time)
    selling = runs * (making + after_run * _faded(discount, idle_time))
    selling = selling + reworking + after_rework * _faded(discount, rework_idle_time)
    making_cost = rates.unit_cost(p, p.production_rate) * p.production_rate * making
    rework_cost = rates.unit_cost(p, p.rework_rate) * p.rework_rate * reworking
    setup, rework_setup, decay_cost = rates.learned_costs(p)
    if p.published:
        production = (1 - p.defect_fraction) * (making_cost + rework_cost)
        decayed = setups * good_rate * making + p.rework_rate * reworking - demand * selling
        preservation = 0 * selling
    else:
        production = runs * making_cost + rework_cost
        decayed = good_decay * good[0] + defective_decay * defective[0]
        preservation = (p.preservation_spend + p.rework_preservation_spend) * selling
    holding = p.holding_cost * good[0] + p.rework_holding_cost * defective[0]
    per_cycle = {
        "sales": p.price * demand * selling,
        "setup": setup * runs + rework_setup * at_rework,
        "holding": holding + p.holding_cost_growth * (good[1] + defective[1]),
        "production": production,
        "deterioration": decay_cost * decayed,
        "preservation": preservation,
    }
    return Plan(
        quantities={
            "lot_size": p.production_rate * run_time,
            "run_time": run_time,
            "cycle_time": cycle_time,
            "peak_inventory": np.maximum(peak, rework_peak),
            "setups": setups,
            "idle_time": idle_time,
            "rework_time": rework_time,
            "rework_idle_time": rework_idle_time,
        },
        terms={name: amount / cycle_time for name, amount in per_cycle.items()},
    )


def guess(p: Data) -> Columns:
    setup, rework_setup, decay_cost = rates.learned_costs(p)
    loss = p.deterioration_rate * (decay_cost + rates.unit_cost(p, p.production_rate)) + p.discount_rate * p.price
    cycle_time = textbook_cycle(setup + rework_setup, rates.demand(p) * (p.holding_cost + loss))
    return {"setups": np.ones(p.count), "run_time": cycle_time * rates.demand(p) / p.production_rate}


@np.errstate(all="ignore")
def _best_of_few(p: Data) -> tuple[Array, Array]:
    counts = np.arange(1, p.max_setups.max() + 1)
    grid = p.with_axes(2)

    def profit(run_time: Array) -> Array:
        terms = evaluate(grid, {"setups": counts[:, None], "run_time": run_time}).terms
        return 2 * terms["sales"] - np.sum(list(terms.values()), axis=0)

    rough = guess(p)["run_time"][:, None]
    run_times = highest_point(profit, rough / SEARCH_SPAN, rough * SEARCH_SPAN)
    profits = np.where(counts <= p.max_setups[:, None], profit(run_times[..., None])[..., 0], -np.inf)
    # Without defects every n is as good; then take the smallest.
    highest = profits.max(axis=1, keepdims=True)
    choice = np.argmax(profits >= highest - 1e-13 * np.abs(highest), axis=1)
    run_time = pick(run_times, choice)
    share = run_time / rough[:, 0]
    return counts[choice], np.where(share > SEARCH_SPAN / 2, np.inf, np.where(share < 2 / SEARCH_SPAN, 0, run_time))


def best(p: Data) -> Columns:
    """For each n up to max_setups, a line search over T_1. One that runs off its range has no optimum."""
    few = [p.take(slice(start, start + PRODUCTS_AT_ONCE)) for start in range(0, p.count, PRODUCTS_AT_ONCE)]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as threads:  # NumPy lets go of the interpreter's lock
        found = list(threads.map(_best_of_few, few) if len(few) > 1 else map(_best_of_few, few))
    return dict(zip(("setups", "run_time"), np.concatenate(found, axis=1), strict=True))


def numerics(p: Data, outlook: Outlook) -> Columns:
    """How far the programs look, and how finely they must integrate to get there."""
    likely, anywhere = outlook.likely, outlook.anywhere
    longest_run = likely.run_time * (SEARCH_SPAN if anywhere else PLAIN_SPAN)
    # Demand takes all that is made, at the most. A decided price moves the demand.
    stretch = 1.01 * p.production_rate / rates.demand(p)
    horizon = p.max_setups * (longest_run * stretch if anywhere else 2 * likely.cycle_time / likely.setups)
    fastest = np.maximum(rates.good_decay(p), rates.defective_decay(p)) + p.discount_rate
    doublings = np.maximum(doublings_for(fastest * horizon), 16 * outlook.mutable)
    return {
        # Programs of one shape are bounded together, which saves more than a doubling costs.
        "doublings": doublings.max() if anywhere else doublings,
        "holding_grows": outlook.mutable | (p.holding_cost_growth > 0),
        "max_run_time": longest_run,
        "max_run_ratio": SEARCH_SPAN * 1e7 if anywhere else PLAIN_SPAN**2,
        "max_run_spacing": stretch,
        "max_rework_share": 1.0 if anywhere else 0.01 + p.defect_fraction,
    }


def advise(p: Data, plan: Columns) -> list[tuple[int | None, str]]:
    cause = "Eq. 27 charges one run of the n, so more runs look free" if p.published else "more might pay"
    at_limit = (plan["setups"] >= p.max_setups) & (p.max_setups > 1)
    return [
        (product, f"the plan has {p.max_setups[product]:.0f} runs, the limit set by max_setups; {cause}.")
        for product in np.flatnonzero(at_limit).tolist()
    ]
