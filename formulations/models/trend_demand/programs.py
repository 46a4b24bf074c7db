"""Two programs for Tomar, Singh and Soshal."""

from typing import Any

import pyomo.environ as pyo

from formulations.core.algebra import Rows, decision, expressions, larger


def _stock_in_run(p: Any, time: Any) -> Any:
    """Eq. 4."""
    return (p.production_rate * (1 - p.defect_fraction) - p.demand_rate) * time - p.demand_growth * time**2 / 2


def _peak(p: Any, run_end: Any, rework_end: Any) -> Any:
    """Good stock crests where demand catches up with output, or else at the end of a phase."""

    def crest(lead: Any, end: Any) -> Any:
        return end * lead / larger(lead, p.demand_growth * end)

    in_run = crest(p.production_rate * (1 - p.defect_fraction) - p.demand_rate, run_end)
    in_rework = larger(run_end, crest(p.production_rate - p.demand_rate, rework_end))
    reworked = p.production_rate * p.defect_fraction * (in_rework - run_end)  # Eq. 5 less Eq. 4
    return larger(_stock_in_run(p, in_run), _stock_in_run(p, in_rework) + reworked)


def _named(p: Any, run_end: Any, rework_end: Any, cycle_time: Any, area: Any) -> dict[str, Any]:
    """Eqs. 14-21, per unit of time."""
    lot_size = p.production_rate * run_end
    started = lot_size / cycle_time
    return {
        "lot_size": lot_size,
        "peak_inventory": _peak(p, run_end, rework_end),
        "rework_time": rework_end - run_end,
        "defective_quantity": p.defect_fraction * lot_size,
        "scrap_quantity": p.scrap_share * p.defect_fraction * lot_size,
        "setup": p.setup_cost / cycle_time,
        "holding": p.holding_cost * (area / cycle_time),
        "production": p.unit_cost * started,
        "rework": p.rework_cost * (1 - p.scrap_share) * p.defect_fraction * started,
        "disposal": p.disposal_cost * p.scrap_share * p.defect_fraction * started,
        "screening": p.screening_cost * started,
    }


def _no_shortage(m: Any, rows: Rows) -> None:
    """Stock is concave within each phase, so it is enough to hold it at the phases' ends."""

    @m.Constraint(m.products)
    def good_stock(m: Any, product: str) -> Any:
        return _stock_in_run(rows[product], m.run_time[product]) >= 0

    @m.Constraint(m.products)
    def rework_in_cycle(m: Any, product: str) -> Any:
        return m.run_time[product] + m.rework_time[product] - m.cycle_time[product] <= 0


def _usable(p: Any, run_end: Any) -> Any:
    return (1 - p.scrap_share * p.defect_fraction) * p.production_rate * run_end


def _rework_end(p: Any, run_end: Any) -> Any:
    """Eq. 7."""
    return (1 + (1 - p.scrap_share) * p.defect_fraction) * run_end


def paper(m: Any, rows: Rows) -> None:
    decision(m, "run_time", rows, lambda p: p.start_run_time)

    def named(product: str, p: Any) -> dict[str, Any]:
        a, b, run_end = p.demand_rate, p.demand_growth, m.run_time[product]
        usable = _usable(p, run_end)
        cycle = 2 * usable / (a + pyo.sqrt(a**2 + 2 * b * usable))  # Eq. 9, in a form that allows b = 0
        area = usable * (cycle - run_end / 2) - (a * cycle**2 + b * cycle**3 / 3) / 2  # Eq. 25
        return {"cycle_time": cycle, **_named(p, run_end, _rework_end(p, run_end), cycle, area)}

    expressions(m, rows, named)
    _no_shortage(m, rows)


def full_space(m: Any, rows: Rows) -> None:
    decision(m, "run_time", rows, lambda p: p.start_run_time)
    decision(m, "rework_end", rows, lambda p: p.start_run_time + p.start_rework_time)
    decision(m, "cycle_time", rows, lambda p: p.start_cycle_time)
    m.balance = pyo.ConstraintList()

    def named(product: str, p: Any) -> dict[str, Any]:
        a, b, rate = p.demand_rate, p.demand_growth, p.production_rate
        run_end, rework_end, cycle = m.run_time[product], m.rework_end[product], m.cycle_time[product]
        m.balance.add(rework_end == _rework_end(p, run_end))
        m.balance.add(a * cycle + b * cycle**2 / 2 == _usable(p, run_end))  # Eq. 8 at T
        made, rework = rate * (1 - p.defect_fraction) * run_end, rework_end - run_end
        # Eq. 22: the area under good output in each phase, less the area under demand.
        supplied = made * run_end / 2 + (made + rate * rework / 2) * rework
        supplied = supplied + (made + rate * rework) * (cycle - rework_end)
        good = supplied - a * cycle**2 / 2 - b * cycle**3 / 6
        defective = rate * rework * rework_end / 2  # Eq. 24
        return _named(p, run_end, rework_end, cycle, good + defective)

    expressions(m, rows, named)
    _no_shortage(m, rows)
