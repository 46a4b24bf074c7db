"""A plan can be optimal and still absurd, when an input is in the wrong unit. Say so, and name the likely one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from formulations.core.problem import Problem
from formulations.evidence.plans import Solved

LONGEST_YEARS, SHORTEST_HOURS = 10.0, 5 / 60
# An input this many times off the table's median is suspect.
OUTLIER = 20.0
# The usual inputs, with 1 if more of it lengthens the cycle, and -1 if less does.
LENGTHENS = {"demand_rate": -1, "holding_cost": -1, "setup_cost": 1, "setup_time": 1}


def _causes(solved: Solved, product: int, direction: int, year: float) -> Iterator[str]:
    """The likeliest first. `direction` is 1 for too long a cycle, and `year` is one year in the problem's time."""
    columns = {name: solved.data.columns[name] for name in solved.model.parameters if name in solved.data.columns}
    own = {name: column[product] for name, column in columns.items()}
    lot = solved.columns["lot_size"][product]
    for name in ("min_lot", "lot_multiple") if direction > 0 else ("max_lot",):
        if np.isclose(own.get(name, np.nan), lot, rtol=1e-4):
            yield f"{name}, which holds the lot at {lot:.6g}"
    if direction > 0 and "setup_time" in columns and (longest := columns["setup_time"].max()) > year / 50:
        yield f"a setup_time of {longest / year:.3g} years; is its unit missing?"
    for name in filter(own.get, LENGTHENS):
        median = np.median(columns[name])
        if median > 0 and (own[name] / median) ** (LENGTHENS[name] * direction) > OUTLIER:
            yield f"its {name} of {own[name]:.6g}, where the median is {median:.6g}"
    if own.get("unit_cost", 0) > 0 and "holding_cost" in own:
        share = own["holding_cost"] * year / own["unit_cost"]
        if share < 0.02 if direction > 0 else share > 2:
            name = "carrying_rate" if own.get("carrying_rate", 0) > 0 else "holding_cost"
            yield f"{name}, which comes to {100 * share:.3g}% of the unit_cost a year"
    if direction > 0 and own.get("demand_rate", np.inf) * year < 12:
        yield f"a demand_rate of only {own['demand_rate'] * year:.3g} a year"
    if direction < 0 and own.get("setup_cost", 1) + own.get("cycle_setup_cost", 0) < 1:
        yield f"a setup_cost of only {own['setup_cost']:.3g}"
    stated = ", ".join(f"{name} = {own[name]:.6g}" for name in LENGTHENS if own.get(name))
    yield f"a wrong unit or scale in one of {stated}" if stated else "a wrong unit of time"


def absurd_cycles(problem: Problem, solved: Solved) -> list[tuple[int | None, str]]:
    """(product, warning) for the longest and the shortest cycle. Without a time_unit, no length is absurd."""
    working = problem.settings.working_time
    if not (working.hours_per_time_unit and "cycle_time" in solved.columns) or problem.fixed:
        return []
    hour, year = 1 / working.hours_per_time_unit, working.hours_per_year / working.hours_per_time_unit
    cycles = np.broadcast_to(solved.columns["cycle_time"], solved.positions.shape)
    found: list[tuple[int | None, str]] = []
    for direction, absurd in ((1, cycles > LONGEST_YEARS * year), (-1, cycles < SHORTEST_HOURS * hour)):
        if absurd.any():
            product = int(np.argmax(np.where(absurd, direction * cycles, -np.inf)))
            length = (
                f"{cycles[product] / year:,.0f} years"
                if direction > 0
                else f"{3600 * cycles[product] / hour:.3g} seconds"
            )
            cause = next(_causes(solved, product, direction, year))
            is_shared = len(cycles) > 1 and bool((cycles == cycles[product]).all())
            others = f" ({absurd.sum() - 1} more products are like it)" * bool(absurd.sum() > 1 and not is_shared)
            text = f"a cycle of {length} is hardly meant{others}. The likely cause is {cause}"
            found.append((None if is_shared else int(solved.positions[product]), text))
    return found
