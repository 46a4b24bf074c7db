"""Split a plant into the groups of machines that nothing ties together, and make each a Part."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from formulations.core.data import Array
from formulations.core.horizon import Demands, Linear, Rows
from formulations.core.machines import machine_numbers
from formulations.solving.preparation import Case
from formulations.solving.strategies.horizon.additions import Additions
from formulations.solving.strategies.horizon.part import Part, stacked


@dataclass(frozen=True)
class Group:
    """Products, and where there are `additions`, the rows and the users' variables of those that belong to them."""

    case: Case
    products: Array
    additions: Additions | None = None
    rows: Array | None = None
    users: Array | None = None

    def columns(self, part: Part) -> Array:
        """Where the part's variables stand among those of the additions."""
        assert self.additions and self.users is not None
        whole = self.additions.horizon
        is_here = np.isin(whole.machine, machine_numbers(self.case.data)[self.products])
        present = [own.ravel() for name, own in whole.variables.items() if part.horizon.variables[name].size]
        own = np.concatenate(present)
        return np.concatenate([own[is_here[own]], self.users])

    def part(self, is_tightened: bool = True) -> Part:
        """Bounds that are tightened by users' rows would take the prices that belong to those rows."""
        case, added, periods = self.case, self.additions, self.case.problem.model.periods
        assert periods
        demands = added.demands if added else Demands()
        demands = demands.take(self.products) if is_tightened else Demands(demands.push)
        horizon = periods.horizon(case.data.take(self.products), demands)
        part = Part(horizon, horizon.linear, case.options.gap)
        if not added:
            return part
        columns, base, more = self.columns(part), horizon.linear, added.linear
        lower, upper, whole, size = (
            np.append(getattr(base, name), getattr(more, name)[self.users])
            for name in ("lower", "upper", "whole", "size")
        )
        cost = more.cost[columns] + np.pad(base.cost, (0, len(columns) - part.own))
        rows = Rows(more.rows.matrix[self.rows][:, columns], more.rows.lower[self.rows], more.rows.upper[self.rows])
        return Part(horizon, Linear(cost, lower, upper, whole, size, stacked(base.rows, rows)), case.options.gap)


def groups_of(case: Case, additions: Additions | None) -> list[Group]:
    machine = machine_numbers(case.data)
    count = int(machine.max()) + 1
    if not additions:
        return [Group(case, np.flatnonzero(machine == own)) for own in range(count)]
    links = sparse.csr_array(additions.links())
    graph = sparse.block_array([[None, links.T], [links, None]]) if links.nnz else sparse.eye_array(sum(links.shape))
    labels = connected_components(graph, directed=False)[1]
    # What no machine has a hand in, such as a row of constants, goes with the first.
    labels = np.where(np.isin(labels, labels[:count]), labels, labels[0])
    of_machines, of_users, of_rows = np.split(labels, [count, links.shape[1]])
    whole = Group(case, machine, additions)
    return [
        replace(
            whole,
            products=np.flatnonzero(of_machines[machine] == label),
            rows=np.flatnonzero(of_rows == label),
            users=additions.own + np.flatnonzero(of_users == label),
        )
        for label in np.unique(of_machines)
    ]
