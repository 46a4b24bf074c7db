"""Programs for the lot schedule: the times of a given sequence, power-of-two multiples, and a relaxation."""

from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo

from formulations.core.algebra import Rows, decision, expressions, largest, start_at
from formulations.core.model import Formulation
from formulations.models.lot_schedule.cycle import DETAILS
from formulations.models.scrap_capacity.plant import holding_slope, load


def _finish(m: Any, rows: Rows, rule: Callable[[str, Any], Mapping[str, Any]]) -> None:
    """`rule` gives a product's mean cycle, its runs, its peak stock and its holding cost."""

    def named(product: str, p: Any) -> dict[str, Any]:
        own, started = rule(product, p), p.demand_rate / (1 - p.defect_fraction)
        return {
            **own,
            "lot_size": started * own["cycle_time"],
            "run_time": load(p) * own["cycle_time"],
            "setup": p.setup_cost / own["cycle_time"],
            "production": p.unit_cost * started,
            "disposal": p.disposal_cost * p.defect_fraction * started,
        }

    expressions(m, rows, named)
    m.utilisation = pyo.Expression(expr=sum(load(p) for p in rows.values()))


def _timetable(m: Any, slots: list[tuple[Any, ...]]) -> None:
    for name, values in zip(DETAILS, zip(*slots, strict=True), strict=True):
        m.add_component(name, pyo.Expression(range(len(slots)), initialize=dict(enumerate(values))))


def sequence(m: Any, rows: Rows) -> None:
    """Each run has a start, the span of demand that it covers, and a lead on the need for it.

    With every lead at 0, each run starts just as its stock ends, and the program is convex. A lead
    pays where it lets a product that is cheap to hold get out of the way of a dear one.
    """
    slots = sorted((slot, product) for product, p in rows.items() for slot in p.slots)
    repeat = decision(m, "repeat_length", None, lambda p: p.start_repeat)
    m.start, m.cover, m.lead = (pyo.Var(range(len(slots)), bounds=(0, None)) for _ in range(3))
    m.balance, m.machine = pyo.ConstraintList(), pyo.ConstraintList()

    def named(product: str, p: Any) -> dict[str, Any]:
        runs, typical = len(p.slots), p.start_repeat / len(p.slots)
        for turn, slot in enumerate(p.slots):
            following = p.slots[(turn + 1) % runs]
            start_at(m, m.start[slot], p.slot_starts[turn], p.start_repeat)
            start_at(m, m.cover[slot], p.slot_covers[turn], typical)
            start_at(m, m.lead[slot], 0.0, typical)
            if runs == 1 or not p.holding_is_charged:
                m.lead[slot].fix(0)
            needed = m.start[following] + m.lead[following] + (repeat if following <= slot else 0)
            m.balance.add(m.start[slot] + m.lead[slot] + m.cover[slot] == needed)
        waiting = sum(m.lead[slot] * m.cover[slot] / repeat for slot in p.slots) if runs > 1 else 0.0
        peaks = [p.demand_rate * (m.lead[slot] + (1 - load(p)) * m.cover[slot]) for slot in p.slots]
        return {
            "cycle_time": repeat / runs,
            "runs": float(runs),
            "peak_inventory": largest(m, peaks),
            "holding": holding_slope(p) * sum(m.cover[slot] ** 2 / repeat for slot in p.slots)
            + p.holding_cost * p.demand_rate * waiting,
        }

    _finish(m, rows, named)
    m.start[0].fix(0)  # `start` is that of the setup; the run follows it at once
    positions, table = {product: position for position, product in enumerate(rows)}, []
    for slot, product in slots:
        p = rows[product]
        run_end = m.start[slot] + p.setup_time + load(p) * m.cover[slot]
        m.machine.add(run_end <= (m.start[slot + 1] if slot + 1 < len(slots) else repeat))
        table.append(
            (positions[product], 1, m.start[slot], m.start[slot] + p.setup_time, run_end, p.demand_rate * m.lead[slot])
        )
    _timetable(m, table)


def power_of_two(m: Any, rows: Rows) -> None:
    """Each product runs every 1, 2, 4, ... basic periods, from an offset, and each period's work fits it.

    `share` is the basic period under the chosen option and 0 under the others, which keeps the program convex.
    """
    plant = next(iter(rows.values()))
    periods, low, high = int(plant.most_periods), plant.shortest_period, plant.longest_period
    period = decision(
        m, "basic_period", None, lambda p: p.start_period, bounds=lambda p: (low, high), bounds_name="basic_period"
    )
    options = {
        j: [(multiple, offset) for multiple in p.multiples for offset in range(multiple)] for j, p in rows.items()
    }
    # Renumbering the periods changes nothing, so the heaviest product may as well start in the first.
    heaviest = next(j for j, p in rows.items() if p.is_heaviest)
    options[heaviest] = [(multiple, 0) for multiple in rows[heaviest].multiples]
    keys = [(j, *option) for j in rows for option in options[j]]
    m.chosen, m.share = pyo.Var(keys, domain=pyo.Binary), pyo.Var(keys, bounds=(0, high))
    m.choice = pyo.ConstraintList()
    m.repeat_length = pyo.Expression(expr=periods * period)

    def named(j: str, p: Any) -> dict[str, Any]:
        own = [(j, *option) for option in options[j]]
        for key in own:
            start_at(m, m.chosen[key], float(key == own[0]))
            start_at(m, m.share[key], plant.start_period * (key == own[0]), plant.start_period)
            m.choice.add(m.share[key] <= high * m.chosen[key])
            m.choice.add(m.share[key] >= low * m.chosen[key])
        m.choice.add(sum(m.chosen[key] for key in own) == 1)
        m.choice.add(sum(m.share[key] for key in own) == period)
        m.choice.add(sum(key[1] * m.share[key] for key in own) == m.interval[j])
        return {
            "cycle_time": m.interval[j],
            "runs": sum(periods // key[1] * m.chosen[key] for key in own),
            "peak_inventory": p.demand_rate * (1 - load(p)) * m.interval[j],
            "holding": holding_slope(p) * m.interval[j],
        }

    decision(m, "interval", rows, lambda p: p.start_period * p.multiples[0], bounds=lambda p: (low, high * periods))
    _finish(m, rows, named)
    # With the most frequent products first in every period, each product's runs are evenly spaced.
    positions = {product: position for position, product in enumerate(rows)}
    table: list[tuple[Any, ...]] = []
    m.clock, m.period_fits = pyo.Expression(pyo.Any), pyo.ConstraintList()
    for index in range(periods):
        due = sorted((key for key in keys if index % key[1] == key[2]), key=lambda key: key[1])
        work = [(rows[key[0]].setup_time * m.chosen[key], load(rows[key[0]]) * key[1] * m.share[key]) for key in due]
        m.period_fits.add(sum(setup + run for setup, run in work) <= period)
        now = index * period
        for key, (setup, run) in zip(due, work, strict=True):
            m.clock[len(table)] = now + setup + run
            table.append((positions[key[0]], m.chosen[key], now, now + setup, m.clock[len(table)], 0.0))
            now = m.clock[len(table) - 1]
    _timetable(m, table)


def independent(m: Any, rows: Rows) -> None:
    """A relaxation of every schedule. The two excesses stand for what uneven lots may add."""
    interval = decision(m, "interval", rows, lambda p: p.usual_cycle)
    longest = max(p.usual_cycle for p in rows.values())
    repeat = decision(
        m,
        "repeat_length",
        None,
        lambda p: 2 * longest,
        size=lambda p: 1e3 * longest,
        bounds=lambda p: (0, 1e4 * longest),
    )
    for name in ("excess_peak", "excess_holding"):
        decision(
            m, name, rows, lambda p: 0.0, size=lambda p: 100 * p.usual_cycle, bounds=lambda p: (0, 1e3 * p.usual_cycle)
        )
    m.within_repeat = pyo.Constraint(m.products, rule=lambda m, j: interval[j] <= repeat)

    def named(j: str, p: Any) -> dict[str, Any]:
        return {
            "cycle_time": interval[j],
            "runs": repeat / interval[j],
            "peak_inventory": p.demand_rate * (1 - load(p)) * (interval[j] + m.excess_peak[j]),
            "holding": holding_slope(p) * (interval[j] + m.excess_holding[j]),
        }

    _finish(m, rows, named)
    m.capacity = pyo.Constraint(expr=m.utilisation + sum(p.setup_time / interval[j] for j, p in rows.items()) <= 1)
    _timetable(m, [(0,) * len(DETAILS)])


SEARCH = Formulation("search", "A search over frequencies and sequences, with the two below", sequence, tabulates=True)
SEQUENCE = Formulation("sequence", "NLP in the run and idle times of a given sequence", sequence, tabulates=True)
POWER_OF_TWO = Formulation(
    "power-of-two", "MINLP in a basic period, power-of-two multiples and offsets", power_of_two, tabulates=True
)
INDEPENDENT = Formulation("independent", "Each product on its own cycle", independent, convex=True, tabulates=True)
