"""A model of several machines, made from the model of one by applying each of its parts machine by machine."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.model import ClosedForm, Extras, Model, Outlook, Plan
from formulations.core.parameters import MACHINE
from formulations.core.records import Record
from formulations.core.stock import Cycle, Stock

Machines = Mapping[str, Array]


def by_machine(p: Data) -> dict[str, Array]:
    """Each machine's rows, in the table's order. Where no machine is named, there is one, called ""."""
    named = p.columns.get(MACHINE.name)
    if named is None or not (len(named) and isinstance(named[0], str)):
        return {"": np.arange(p.count)}
    rows: dict[str, list[int]] = {}
    for row, machine in enumerate(named.tolist()):
        rows.setdefault(machine, []).append(row)
    return {machine: np.array(own) for machine, own in rows.items()}


def machine_numbers(p: Data) -> Array:
    """Each product's machine, counted from 0 in the table's order."""
    numbers = np.zeros(p.count, dtype=int)
    for number, rows in enumerate(by_machine(p).values()):
        numbers[rows] = number
    return numbers


def on_machine(name: str, machine: str) -> str:
    """What a value, a detail or a constraint of one machine is called among those of several."""
    return f"{name}[{machine}]" if machine else name


def off_machine(name: str) -> str:
    """The other way round."""
    return name.partition("[")[0]


def gathered(machines: Machines, parts: Sequence[Columns], absent: float = np.nan) -> dict[str, Array]:
    """The machines' columns as columns of the whole table."""
    count, columns = sum(map(len, machines.values())), {}
    for name in dict.fromkeys(name for part in parts for name in part):
        cells = [np.asarray(part.get(name, absent)) for part in parts]
        columns[name] = np.empty((count, *max(own.shape[1:] for own in cells)), np.result_type(*cells))
        for rows, own in zip(machines.values(), cells, strict=True):
            columns[name][rows] = own
    return columns


def _gathered_last(machines: Machines, parts: Sequence[Amount]) -> Array:
    """The same for one figure of a simulation, which has the products on its last axis."""
    leading = np.broadcast_shapes(*(np.shape(own)[:-1] for own in parts))
    whole = np.empty((*leading, sum(map(len, machines.values()))), np.result_type(*parts))
    for rows, own in zip(machines.values(), parts, strict=True):
        whole[..., rows] = own
    return whole


def _share(plan: Columns, machine: str, rows: Array) -> Columns:
    """A plan as its one machine would know it."""
    share = {}
    for key, own in plan.items():
        if (name := off_machine(key)) == key:
            share[name] = own[rows] if np.ndim(own) else own
        elif key == on_machine(name, machine):
            share[name] = own
    return share


class _Stocks(Stock):
    """One kind of stock on several machines, to draw."""

    def __init__(self, machines: Machines, stocks: Sequence[Stock]) -> None:
        super().__init__()
        self.parts = list(zip(machines.values(), stocks, strict=True))

    def trace(self, product: int) -> tuple[Array, Array]:
        rows, stock = next(part for part in self.parts if product in part[0])
        return stock.trace(int(rows.searchsorted(product)))


def _joined_cycle(machines: Machines, cycles: list[Cycle], with_timetable: bool) -> Cycle:
    def joined(tables: Sequence[Columns]) -> dict[str, Array]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {name: _gathered_last(machines, [table.get(name, 0.0) for table in tables]) for name in names}

    def alone(position: int, times: Amount) -> Array:
        return _gathered_last(machines, [times if own == position else np.nan for own in range(len(cycles))])

    shared = [name for name in cycles[0].stocks if all(name in cycle.stocks for cycle in cycles)]
    overruns = [cycle.overrun for cycle in cycles if cycle.overrun is not None]
    return Cycle(
        length=_gathered_last(machines, [cycle.length for cycle in cycles]),
        amounts=joined([cycle.amounts for cycle in cycles]),
        measured=joined([cycle.measured for cycle in cycles]),
        faults=joined([cycle.faults for cycle in cycles]),
        stocks={name: _Stocks(machines, [cycle.stocks[name] for cycle in cycles]) for name in shared},
        machine=[
            (activity, alone(position, start), alone(position, end))
            for position, cycle in enumerate(cycles if with_timetable or not overruns else ())
            for activity, start, end in cycle.machine
        ],
        short=_gathered_last(machines, [cycle.short for cycle in cycles]),
        overrun=reduce(np.logical_or, overruns) if overruns else None,
    )


def _each(p: Data, plan: Columns) -> Iterator[tuple[str, Array, Data, Columns]]:
    return ((machine, rows, p.take(rows), _share(plan, machine, rows)) for machine, rows in by_machine(p).items())


def _columns(function: Callable[[Data], Columns], p: Data) -> Columns:
    machines = by_machine(p)
    return gathered(machines, [function(p.take(rows)) for rows in machines.values()])


@dataclass(frozen=True)
class _PerMachine:
    """Each method stands in for the function of that name in `model`."""

    model: Any

    def numerics(self, p: Data, outlook: Outlook) -> Columns:
        machines, parts = by_machine(p), []
        for rows in machines.values():
            own = replace(outlook, likely=outlook.likely.take(rows), start=outlook.start.take(rows))
            parts.append(self.model.numerics.columns(p.take(rows), own))
        return gathered(machines, parts)

    def evaluate(self, p: Data, decisions: Columns) -> Plan:
        machines, evaluate = by_machine(p), self.model.closed_form.evaluate
        plans = [evaluate(own, share) for _, _, own, share in _each(p, decisions)]
        return joined_plan(machines, plans, list(machines))

    def cycle(self, p: Data, plan: Columns) -> Cycle:
        cycles = [self.model.simulation.cycle(own, share) for _, _, own, share in _each(p, plan)]
        return _joined_cycle(by_machine(p), cycles, with_timetable=True)

    def lot(self, p: Data, plan: Columns, defects: Array) -> Cycle:
        cycles = [self.model.simulation.lot(own, share, defects[..., rows]) for _, rows, own, share in _each(p, plan)]
        return _joined_cycle(by_machine(p), cycles, with_timetable=False)

    def describe(self, p: Data, plan: Columns, names: Sequence[str]) -> Extras:
        columns, values, tables = [], dict[str, float](), dict[str, list[Record]]()
        for machine, rows, own, share in _each(p, plan):
            extras = self.model.outputs.describe(own, share, [names[row] for row in rows.tolist()])
            columns.append(extras.columns)
            values |= {on_machine(name, machine): value for name, value in extras.values.items()}
            for key, table in extras.tables.items():
                tables.setdefault(key, []).extend({MACHINE.name: machine, **entry} for entry in table)
        return Extras(gathered(by_machine(p), columns), values, tables)

    def advise(self, p: Data, plan: Columns) -> list[tuple[int | None, str]]:
        return [
            (None, f"machine {machine}: {text}") if product is None else (int(rows[product]), text)
            for machine, rows, own, share in _each(p, plan)
            for product, text in self.model.advise(own, share)
        ]


def joined_plan(machines: Machines, plans: Sequence[Plan], owners: Sequence[str]) -> Plan:
    """What stands once in a plan is named after its owner, unless that is ""."""
    values, constraints = dict[str, Any](), dict[str, tuple[Any, Any]]()
    slacks, prices = [], []
    for owner, plan in zip(owners, plans, strict=True):
        values |= {on_machine(name, owner): value for name, value in plan.values.items()}
        constraints |= {on_machine(name, owner): own for name, own in plan.constraints.items() if not np.ndim(own[0])}
        slacks.append({name: slack for name, (slack, _) in plan.constraints.items() if np.ndim(slack)})
        prices.append({name: plan.constraints[name][1] for name in slacks[-1]})
    all_prices = gathered(machines, prices)
    constraints |= {name: (slack, all_prices[name]) for name, slack in gathered(machines, slacks).items()}
    # A quantity that only some machines have, such as a surplus, is nothing on the others.
    quantities = gathered(machines, [plan.quantities for plan in plans], absent=0.0)
    return Plan(quantities, gathered(machines, [plan.terms for plan in plans]), values, constraints)


@lru_cache(maxsize=32)
def _on_several_machines(model: Model) -> Model:
    each, formula, simulation = _PerMachine(model), model.closed_form, model.simulation
    if formula:
        guess = formula.guess and partial(_columns, formula.guess)
        formula = ClosedForm(partial(_columns, formula.best), each.evaluate, guess, formula.method)
    return replace(
        model,
        one_machine=model,
        prepare=partial(_columns, model.prepare),
        numerics=replace(model.numerics, columns=each.numerics),
        outputs=replace(model.outputs, describe=model.outputs.describe and each.describe),
        closed_form=formula,
        simulation=simulation and replace(simulation, cycle=each.cycle, lot=simulation.lot and each.lot),
        advise=model.advise and each.advise,
    )


def for_machines(model: Model, p: Data) -> Model:
    """The model that plans this table. One that declares `machine` itself also sees to it itself."""
    model = model.one_machine or model
    is_ours = model.shares_machine and MACHINE.name not in {own.name for own in model.own_parameters}
    return _on_several_machines(model) if is_ours and len(by_machine(p)) > 1 else model


def machine_table(
    model: Model, p: Data, values: Mapping[str, float], objective: Array
) -> tuple[list[Record], dict[str, float]]:
    """A row for each machine, and the values that are left for the plant as a whole."""
    left, table = dict(values), []
    names = dict.fromkeys(("cycle_time", *(value.name for value in model.outputs.values)))
    for machine, rows in by_machine(p).items():
        own = {name: left.pop(on_machine(name, machine)) for name in names if on_machine(name, machine) in left}
        table.append({"name": machine, **own, "objective": float(objective[rows].sum())})
    return table, left
