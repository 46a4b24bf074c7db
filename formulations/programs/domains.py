"""Sets of values, stepped ranges and special ordered sets, stated exactly with whole numbers.

Pyomo has no transformation for these. Its writers refuse them, or leave them to the solver.
"""

from __future__ import annotations

import math

import pyomo.core as pyo
from pyomo.core.base.sos import SOSConstraintData
from pyomo.core.base.var import VarData

# Its first value, its last, and the step between them, which is 0 for an interval or a single value.
Run = tuple[float, float, float]


def has_gaps(variable: VarData) -> bool:
    """Whether its domain is neither an interval nor a run of whole numbers."""
    return not (variable.is_continuous() or variable.is_integer())


def runs_of(variable: VarData) -> list[Run]:
    """The parts of its domain that lie within its bounds. A ValueError says why there are none."""
    try:
        ranges = [(own.start, own.end, abs(own.step)) for own in variable.domain.ranges()]
        low, high = (
            (-math.inf if variable.lb is None else variable.lb),
            (math.inf if variable.ub is None else variable.ub),
        )
    except (AttributeError, TypeError):
        raise ValueError(f"the domain of {variable.name} holds something other than numbers") from None
    runs = []
    for start, end, step in ranges:
        first, last = max(min(start, end), low), min(max(start, end), high)
        if step and math.isfinite(first):
            first = start + step * math.ceil((first - start) / step - 1e-9)
        if step and math.isfinite(last):
            last = start + step * math.floor((last - start) / step + 1e-9)
        if first <= last:
            runs.append((first, last, step if first < last else 0))
    if not runs:
        raise ValueError(f"no value of the domain of {variable.name} lies within its bounds")
    if not all(math.isfinite(end) for first, last, _ in runs for end in (first, last)):
        raise ValueError(f"{variable.name} needs bounds, because its domain has gaps and no end")
    return runs


def is_whole(variable: VarData) -> bool:
    """Whether all values of its domain are whole numbers."""
    if not has_gaps(variable):
        return variable.is_integer()
    return all(first % 1 == step % 1 == 0 and (step or first == last) for first, last, step in runs_of(variable))


def nearest(runs: list[Run], value: float) -> float:
    inside = [(first, min(max(value, first), last), step) for first, last, step in runs]
    members = [first + step * round((own - first) / step) if step else own for first, own, step in inside]
    return min(members, key=lambda member: abs(member - value))


def state_domain(m: pyo.Block, variable: VarData) -> None:
    """One run is picked, and within it a number of steps. The variable itself becomes continuous."""
    runs = runs_of(variable)
    start = nearest(runs, runs[0][0] if variable.value is None else variable.value)
    at = next(run for run, (first, last, _) in enumerate(runs) if first - 1e-9 <= start <= last + 1e-9)
    m.picked = pyo.Var(range(len(runs)), domain=pyo.Binary, initialize=lambda _, run: int(run == at))
    m.steps = pyo.Var([run for run, (first, last, _) in enumerate(runs) if first < last], initialize=0)
    if len(runs) == 1:
        m.picked.fix(1)
    else:
        m.one = pyo.Constraint(expr=sum(m.picked.values()) == 1)
    total = sum(first * m.picked[run] for run, (first, _, _) in enumerate(runs))
    for run, steps in m.steps.items():
        first, last, step = runs[run]
        unit = step or last - first
        steps.domain, steps.bounds = pyo.Integers if step else pyo.Reals, (0, round((last - first) / unit))
        steps.value = (round if step else float)((start - first) / unit) if run == at else 0
        total += unit * steps
    if len(runs) > 1:
        m.within = pyo.Constraint(list(m.steps), rule=lambda m, run: m.steps[run] <= m.steps[run].ub * m.picked[run])
    variable.domain = pyo.Reals
    variable.bounds = min(run[0] for run in runs), max(run[1] for run in runs)
    variable.set_value(start, skip_validation=True)
    m.member = pyo.Constraint(expr=variable == total)


def state_ordered_set(m: pyo.Block, ordered: SOSConstraintData) -> None:
    """One window of `level` neighbours is picked, and each member outside it is 0."""
    members = [variable for variable, _ in sorted(ordered.get_items(), key=lambda item: item[1])]
    windows = range(max(len(members) - ordered.level + 1, 1))
    m.picked = pyo.Var(windows, domain=pyo.Binary, initialize=lambda _, window: int(window == 0))
    m.one = pyo.Constraint(expr=sum(m.picked.values()) == 1)
    m.outside = pyo.Constraint(range(len(members)), ["above", "below"])
    for position, member in enumerate(members):
        low, high = (member.value, member.value) if member.fixed else member.bounds
        if low is None or high is None:
            raise ValueError(f"{ordered.name} needs bounds on its member {member.name}")
        is_inside = sum(m.picked[window] for window in windows[max(position - ordered.level + 1, 0) : position + 1])
        if high:
            m.outside[position, "above"] = member <= high * is_inside
        if low:
            m.outside[position, "below"] = member >= low * is_inside
    ordered.deactivate()
