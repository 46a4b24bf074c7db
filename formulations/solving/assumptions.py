"""Check a model's assumptions on the data, and choose where decided parameters start."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from formulations.core.data import Array, Data
from formulations.core.errors import InputError
from formulations.core.machines import by_machine, machine_numbers
from formulations.core.model import Assumption, Model, Plan

LISTED = 5
MOST_CORNERS = 4
Ranges = Mapping[str, tuple[Array, Array]]


@dataclass
class Remarks:
    """Texts about products, of which only the first few of a kind are spelt out."""

    names: Sequence[str]
    lines: list[str] = field(default_factory=list)

    def add(self, texts: Iterator[tuple[int | None, str]] | list[tuple[int | None, str]], count: int) -> None:
        for product, text in itertools.islice(texts, LISTED):
            named = product is not None and len(self.names) > 1
            self.lines.append(f"product {self.names[product or 0]}: {text}" if named else text)
        if count > LISTED:
            self.lines.append(f"the like holds for {count - LISTED} more products")


def prepared(model: Model, data: Data) -> Data:
    return data.with_columns(model.prepare(data))


def _machines(model: Model, p: Data) -> dict[str, Array]:
    """What a plant-wide assumption holds for."""
    machines = by_machine(p) if model.shares_machine else {}
    return machines if model.one_machine or len(machines) == 1 else {"": np.arange(p.count)}


def _broken(assumption: Assumption, p: Data) -> Array:
    left, right = (np.broadcast_to(side, (p.count,)) for side in assumption.sides(p))
    if assumption.plant_wide:
        left, right = left.sum(), right.sum()
    # Data that meet a condition exactly must not fail it by a rounding error.
    holds = left < right if assumption.strict else left <= right + 1e-14 * np.abs(right)
    return np.broadcast_to(~holds, (p.count,))


def check(
    model: Model, p: Data, consequence: str, remarks: Remarks | None = None, products: Array | None = None
) -> Array:
    """Which products break an assumption with this consequence. Each is explained by the first that it breaks."""
    found = np.zeros(p.count, dtype=bool)
    for assumption in model.assumptions:
        if assumption.consequence != consequence or p.variant not in assumption.variants:
            continue
        machines = _machines(model, p) if assumption.plant_wide else {}
        tables = {name: p.take(rows) if len(machines) > 1 else p for name, rows in machines.items()}
        broken = np.zeros(p.count, dtype=bool) if machines else _broken(assumption, p)
        for name, rows in machines.items():
            broken[rows] = _broken(assumption, tables[name])
        if not broken.any():
            continue
        fresh = np.flatnonzero(broken if consequence == "warning" else broken & ~found)
        found |= broken
        if remarks and len(fresh) and assumption.plant_wide:
            causes: dict[str, list[str]] = {}
            for name in (name for name, rows in machines.items() if rows[0] in fresh):
                causes.setdefault(assumption.explain(tables[name]), []).append(name)
            for cause, names in causes.items():
                is_general = not names[0] or (consequence == "warning" and len(names) == len(machines))
                remarks.lines.append(cause if is_general else f"machine {', '.join(names)}: {cause}")
        elif remarks:
            texts = (
                (j if products is None else int(products[j]), assumption.explain(p.row(j))) for j in map(int, fresh)
            )
            remarks.add(texts, len(fresh))
    return found


def optimum(model: Model, p: Data) -> tuple[Plan, Array]:
    """The best plan without a solver, and the decision that is 0 or inf where there is none."""
    assert model.closed_form
    decisions = model.closed_form.best(p)
    # Over a finite horizon there is always an optimum.
    decision = np.ones(p.count) if model.periods else decisions[model.outputs.decisions[0][0]]
    return model.closed_form.evaluate(p, decisions), decision


def is_attained(decision: Array) -> Array:
    return (decision > 0) & (decision < np.inf)


def corners(data: Data, ranges: Ranges) -> Iterator[Data]:
    """The table at each corner of the decided parameters' box; with many of them, at some corners."""
    count = len(ranges)
    shares = (
        itertools.product((0, 1), repeat=count) if count <= MOST_CORNERS else [*np.eye(count), *(1 - np.eye(count))]
    )
    return (_at(data, ranges, share) for share in shares)


def _at(data: Data, ranges: Ranges, shares: Sequence[float]) -> Data:
    columns: dict[str, Array] = {}
    for (name, (low, high)), share in zip(ranges.items(), shares, strict=True):
        columns[name] = np.where(np.isnan(low), data.columns[name], (1 - share) * low + share * high)
    return data.with_columns(columns)


def moves_derived_columns(model: Model, data: Data, changed: Data) -> bool:
    """What `prepare` derives is computed once, so it cannot follow a parameter that changes later."""
    base, moved = model.prepare(data), model.prepare(changed)
    numeric = [key for key in base if np.asarray(base[key]).dtype.kind == "f"]
    return not all(np.allclose(base[key], moved[key], rtol=1e-8, atol=1e-12, equal_nan=True) for key in numeric)


def refuse_what_cannot_follow(model: Model, data: Data, ranges: Ranges) -> None:
    for name, bounds in ranges.items():
        tables = corners(data, {name: bounds}) if not model.parameters[name].random else ()
        if any(moves_derived_columns(model, data, corner) for corner in tables):
            raise InputError(
                f"[decide] {name} cannot be a decision here: what is worked out from the random "
                "defect_fraction depends on it. Sweep it instead"
            )


def starting_values(model: Model, data: Data, ranges: Ranges, search: bool) -> Data:
    """Values of the decided parameters that meet the assumptions: the given ones, or with `search` the best tried."""
    diagonal = (_at(data, ranges, [share] * len(ranges)) for share in np.linspace(0.125, 0.875, 7))
    chosen = {name: data.columns[name] for name in ranges}
    lowest = np.full(data.count, np.inf)
    parts = np.zeros(data.count, dtype=int) if model.shares_machine else np.arange(data.count)
    if model.one_machine and not any(model.parameters[name].plant_wide for name in ranges):
        parts = machine_numbers(data)
    for candidate in (data, *corners(data, ranges), *diagonal):
        p = prepared(model, candidate)
        broken = check(model, p, "infeasible") | check(model, p, "input")
        usable = np.flatnonzero(np.bincount(parts, broken)[parts] == 0)
        costs = np.full(data.count, np.inf)
        costs[usable] = 1e300
        if search and model.closed_form and len(usable):
            plan, decision = optimum(model, p.take(usable))
            own = np.where(is_attained(decision), model.direction * model.objective(plan.terms), 1e300)
            costs[usable] = np.minimum(np.bincount(parts[usable], own), 1e300)[parts[usable]]
        chosen = {name: np.where(costs < lowest, candidate.columns[name], chosen[name]) for name in ranges}
        lowest = np.minimum(costs, lowest)
    return data.with_columns(chosen)
