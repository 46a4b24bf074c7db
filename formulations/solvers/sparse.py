"""HiGHS on a program that is given as sparse arrays. Several of these may run at once, on threads."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from formulations.core.data import Amount, Array
from formulations.core.horizon import Linear
from formulations.solvers.highs import ENDINGS, set_options
from formulations.solvers.outcome import FAILED, Outcome, SolverOptions

OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-7}
TYPICAL_COST, MINIMISE = 64.0, 1


def _power_of_two(values: Amount) -> Array:
    """Scaling by these changes no digit."""
    return np.exp2(np.round(np.log2(np.where(values > 0, values, 1.0))))


def option_fault(options: SolverOptions) -> str:
    return set_options(highspy.Highs(), {**OPTIONS, **options})


def row_sizes(matrix: csr_array, size: Array) -> Array:
    """How far each row moves when its weightiest variable moves by its natural size."""
    largest, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    if matrix.nnz:
        largest[filled] = np.maximum.reduceat(np.abs(matrix.data) * size[matrix.indices], matrix.indptr[:-1][filled])
    return _power_of_two(largest)


@dataclass(frozen=True)
class Listener:
    """`goes_on` hears the bound so far, and `found` each better point. `offer` may hand the solver a point."""

    goes_on: Callable[[float], bool]
    found: Callable[[Array], object] = lambda _: None
    offer: Callable[[], Array | None] = lambda: None


class Sparse:
    """The program, scaled. `gap` is how far from the bound, in the objective's units, a search may stop."""

    def __init__(self, linear: Linear, gap: float = 0.0, options: SolverOptions | None = None) -> None:
        matrix, self.whole = linear.rows.matrix, linear.whole
        self.size = _power_of_two(linear.size)
        self.row_size, cost = row_sizes(matrix, self.size), linear.cost * self.size
        self.unit = float(_power_of_two(np.median(np.abs(cost[cost != 0])) / TYPICAL_COST)) if cost.any() else 1.0
        self.highs = highspy.Highs()
        for name, value in {**OPTIONS, "mip_abs_gap": gap / self.unit, **(options or {})}.items():
            set_options(self.highs, {name: value})  # an older HiGHS lacks some that only save time
        values = matrix.data * self.size[matrix.indices] / np.repeat(self.row_size, np.diff(matrix.indptr))
        self.highs.passModel(
            len(cost), matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise), MINIMISE, 0.0,
            cost / self.unit, linear.lower / self.size, linear.upper / self.size,
            linear.rows.lower / self.row_size, linear.rows.upper / self.row_size,
            matrix.indptr, matrix.indices, values, linear.whole.astype(np.int32),
        )  # fmt: skip

    def add_columns(self, cost: Array, matrix: csc_array) -> None:
        """Continuous variables of 0 or more, with a sparse matrix in columns. The next solve goes on from the last."""
        count, values = len(cost), matrix.data / self.row_size[matrix.indices]
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, cost / self.unit, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, values)
        self.size, self.whole = np.append(self.size, np.ones(count)), np.append(self.whole, np.zeros(count, bool))

    def _point(self, values: Array | list[float]) -> Array:
        point = np.array(values) * self.size
        return np.where(self.whole, np.round(point), point)

    def _listen(self, listener: Listener) -> None:
        def found(event: highspy.HighsCallbackEvent) -> None:
            listener.found(self._point(event.data_out.mip_solution))

        def offer(event: highspy.HighsCallbackEvent) -> None:
            if event.data_in and (point := listener.offer()) is not None:
                event.data_in.setSolution(point / self.size)

        self.highs.cbMipInterrupt += lambda event: event.interrupt(
            not listener.goes_on(self.unit * event.data_out.mip_dual_bound)
        )
        self.highs.cbMipImprovingSolution += found
        self.highs.cbMipUserSolution += offer

    def solve(self, seconds: float, start: Array | None = None, listener: Listener | None = None) -> Outcome:
        highs, has_integers = self.highs, bool(self.whole.any())
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 1e-3))
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start / self.size)
        if listener:
            self._listen(listener)
        highs.run()
        highs.clearCallbacks()  # they refer back to this object, and would keep the solver's memory until a collection
        status, report = highs.getModelStatus().name, highs.getInfo()
        outcome = Outcome.of(ENDINGS.get(status, FAILED), status.removeprefix("k"))
        if outcome.termination not in ("converged", "limit"):
            return outcome
        solution = highs.getSolution()
        if report.primal_solution_status == highspy.kSolutionStatusFeasible:
            outcome.point = self._point(solution.col_value)
        if has_integers:
            outcome.nodes = report.mip_node_count
            outcome.bound = self.unit * report.mip_dual_bound if math.isfinite(report.mip_dual_bound) else None
        elif outcome.termination == "converged":
            outcome.bound = self.unit * report.objective_function_value
            outcome.prices = self.unit * np.array(solution.row_dual) / self.row_size
        return outcome
