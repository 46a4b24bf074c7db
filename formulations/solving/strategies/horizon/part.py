"""Machines that are planned together: their program, the best point so far, and the bound."""

from __future__ import annotations

import threading
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from formulations.core.data import Array
from formulations.core.horizon import Horizon, Linear, Rows
from formulations.evidence.feasibility import FEASIBILITY_TOLERANCE
from formulations.solvers.outcome import Outcome
from formulations.solvers.sparse import Listener, Sparse, row_sizes

# Breaking a row by what one variable usually adds to it is priced at this many usual costs.
FIRST_PENALTY = 30.0


def stacked(*parts: Rows) -> Rows:
    """One below the other, as wide as the widest."""
    width = max(part.matrix.shape[1] for part in parts)
    matrices = [
        sparse.csr_array((own.data, own.indices, own.indptr), shape=(own.shape[0], width)) for own, _, _ in parts
    ]
    sides = (np.concatenate([part[side] for part in parts]) for side in (1, 2))
    return Rows(sparse.vstack(matrices, format="csr"), *sides)


def chosen(rows: Rows, which: Array) -> Rows:
    return Rows(rows.matrix[which], rows.lower[which], rows.upper[which])


class Part:
    """`linear` is the horizon's program, followed by the rows and variables that users have added.

    Until there is a plan, `point` may break rows at their `penalty`. `prices` belong to the `bound`, and
    `regret` is what each product would save at those prices. `gap` is the share of the traded costs that may stay.
    """

    def __init__(self, horizon: Horizon, linear: Linear, gap: float) -> None:
        self.horizon, self.linear, self.gap, self.own = horizon, linear, gap, len(horizon.product)
        self.product = np.pad(horizon.product, (0, len(linear.cost) - self.own), constant_values=-1)
        self.period = np.pad(horizon.period, (0, len(linear.cost) - self.own))
        self.products, self.periods = int(self.product.max()) + 1, int(self.period.max()) + 1
        matrix = linear.rows.matrix
        self.added = np.arange(horizon.linear.rows.matrix.shape[0], matrix.shape[0])
        self.row_size = row_sizes(matrix, linear.size)
        weights, costs = abs(matrix) @ linear.size, np.abs(linear.cost * linear.size)
        usual = np.where(weights > 0, weights / np.maximum(np.diff(matrix.indptr), 1), 1.0)
        self.usual_cost = float(np.median(costs[costs > 0])) if costs.any() else 1.0
        self.penalty = FIRST_PENALTY * self.usual_cost / usual
        self.point, self.has_plan = np.clip(0.0, linear.lower, linear.upper), False
        self.merit, self.bound, self.allowed = np.inf, -np.inf, 0.0
        self.priced, self.least = linear.cost, np.zeros(self.products)
        self.is_infeasible = self.is_unbounded = self.is_solved = False
        self.programs = self.nodes = 0
        self.lock = threading.RLock()

    @cached_property
    def cuts(self) -> Rows:
        cuts = self.horizon.cuts()
        cuts.matrix.resize((cuts.matrix.shape[0], len(self.product)))
        return cuts

    @property
    def is_closed(self) -> bool:
        return (
            self.is_infeasible
            or self.is_unbounded
            or (self.has_plan and (self.is_solved or self.merit - self.bound <= self.allowed))
        )

    def by_product(self, amounts: Array) -> Array:
        return np.bincount(self.product + 1, amounts, self.products + 1)[1:]

    def excess(self, point: Array) -> Array:
        """How far each row is broken, beyond rounding."""
        rows = self.linear.rows
        values = rows.matrix @ point
        excess = np.maximum(rows.lower - values, values - rows.upper)
        return np.where(excess > FEASIBILITY_TOLERANCE / 2 * self.row_size, excess, 0.0)

    def violation(self, point: Array) -> float:
        """The most by which a row is broken, as a share of its size."""
        rows = self.linear.rows
        values = rows.matrix @ point
        return float((np.maximum(rows.lower - values, values - rows.upper) / self.row_size).max(initial=0.0))

    def completed(self, own: Array) -> Array:
        """A point of the horizon's, with the users' variables as they stand."""
        return np.concatenate([own, self.point[self.own :]])

    def offer(self, point: Array, wins_ties: bool = False) -> bool:
        """Keep the point if it is the best so far. A plan is better than anything that breaks a row."""
        linear, is_better = self.linear, False
        tidy = np.concatenate([self.horizon.tidied(point[: self.own]), point[self.own :]])
        # Tidying can undo what a user's row asks for, such as a setup that nothing else needs.
        for own in (tidy, point) if len(self.added) or len(point) > self.own else (tidy,):
            own = np.clip(own, linear.lower, linear.upper)
            excess = self.excess(own)
            merit, is_plan = float(linear.cost @ own + self.penalty @ excess), not excess.any()
            margin = 1e-10 * abs(merit) * (-1 if wins_ties and not is_better else 1)
            with self.lock:
                if is_plan > self.has_plan or (is_plan == self.has_plan and merit + margin < self.merit):
                    self.point, self.merit, self.has_plan, is_better = own, merit, is_plan, True
                    self.allowed = 0.9 * self.gap * self.horizon.traded(own[: self.own]) + 1e-11 * abs(merit)
        return is_better

    def press_harder(self) -> None:
        """Make what the point still breaks dearer."""
        with self.lock:
            excess = self.excess(self.point)
            self.penalty = np.where(
                excess > 0, np.minimum(2 * self.penalty, 1e7 * self.usual_cost / self.row_size), self.penalty
            )
            self.merit = float(self.linear.cost @ self.point + self.penalty @ excess)

    def restricted(self, point: Array, free: Array, is_elastic: bool) -> tuple[Linear, Array, Array]:
        """The program in the `free` variables, the others held at `point`; its start; and the rows that it keeps.

        If it is elastic, further variables pay for breaking shared rows, users' rows, and those broken already.
        """
        linear, columns = self.linear, np.flatnonzero(free)
        held, has_choices = np.where(free, 0.0, point), bool(linear.whole[free].any())

        def touched(rows: Rows, by: Array) -> tuple[Rows, Array]:
            matrix = rows.matrix
            marks = sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape)
            matrix, lower, upper = chosen(rows, kept := np.flatnonzero(marks @ by))
            taken = matrix @ held
            return Rows(matrix[:, columns], lower - taken, upper - taken), kept

        rows, kept = touched(linear.rows, free)
        vectors = [own[columns] for own in (linear.cost, linear.lower, linear.upper, linear.whole, linear.size, point)]
        excess = self.excess(point)
        if is_elastic:
            is_soft = excess > 0
            is_soft[self.horizon.capacity] = is_soft[self.added] = True
            values, blocks = rows.matrix @ point[columns], [rows.matrix]
            for sign, side in ((-1.0, rows.upper), (1.0, rows.lower)):
                soft = np.flatnonzero(is_soft[kept] & np.isfinite(side))
                entries = np.full(len(soft), sign), (soft, np.arange(len(soft)))
                blocks.append(sparse.csr_array(entries, shape=(len(kept), len(soft))))
                start = np.maximum(sign * (side - values)[soft], 0.0)
                more: list[Array | float] = [
                    self.penalty[kept[soft]],
                    0.0,
                    np.inf,
                    False,
                    self.row_size[kept[soft]],
                    start,
                ]
                vectors = [
                    np.append(*(own, np.broadcast_to(new, len(soft)))) for own, new in zip(vectors, more, strict=True)
                ]
            rows = rows._replace(matrix=sparse.hstack(blocks, format="csr"))
        if has_choices:
            cuts, _ = touched(self.cuts, free & linear.whole)
            # Most are met by a setup that is held. One that the point breaks leans on a row that it breaks.
            is_open = cuts.matrix @ linear.lower[columns] < cuts.lower - 1e-9 * np.abs(cuts.lower)
            is_met = cuts.matrix @ point[columns] >= cuts.lower - 1e-7 * np.abs(cuts.lower)
            rows = stacked(rows, chosen(cuts, np.flatnonzero(is_open & (is_met | (not is_elastic)))))
        cost, lower, upper, whole, size, start = vectors
        return Linear(cost, lower, upper, whole, size, rows), start, kept

    def reoptimise(
        self, point: Array, free: Array, seconds: float, nodes: int | None = None, listener: Listener | None = None
    ) -> tuple[Outcome, bool]:
        """Solve for the free variables, and offer the answer. Also says whether that is the best so far."""
        linear, start, _ = self.restricted(point, free, is_elastic=bool(self.excess(point).any()))
        options = {"mip_max_nodes": nodes, **QUICK_SEARCH} if nodes else {}
        solver = Sparse(linear, 1e-3 * self.usual_cost, options)
        outcome = solver.solve(seconds, start if linear.whole.any() else None, listener)
        self.programs += 1
        if outcome.point is None:
            return outcome, False
        moved = point.copy()
        moved[free] = outcome.point[: np.count_nonzero(free)]
        return replace(outcome, point=moved), self.offer(moved)

    def settle(self, point: Array, seconds: float) -> Array | None:
        """Keep the point's setups, and find the best quantities for them."""
        return self.reoptimise(point, ~self.linear.whole | (self.product < 0), seconds)[0].point


# For the many small programs of a search, which start from a good plan.
QUICK_SEARCH = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_lp_age_limit": 3,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
}
