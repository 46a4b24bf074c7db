"""Why a solver found no plan: a proof of infeasibility with a minimal conflict, or its own failure."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from formulations.core.data import Array
from formulations.core.model import SEARCH_RANGE
from formulations.core.records import Record
from formulations.evidence.feasibility import FEASIBILITY_TOLERANCE
from formulations.programs.flat import Numbers, Program
from formulations.programs.scaled import Scaled
from formulations.solvers.outcome import Outcome
from formulations.solvers.restating import scaled_copy
from formulations.solvers.table import SOLVERS, find_solver

SECONDS_PER_QUESTION = 5.0
MOST_ROWS_SINGLED_OUT = 64
Members = dict[tuple[str, str | None], list[int]]


@dataclass
class Diagnosis:
    """`proof` says how infeasibility is known. Failing that, it may be known that it `has_plan`, such as `point`."""

    proof: str = ""
    has_plan: bool = False
    point: Array | None = None
    conflict: list[Record] = field(default_factory=list)


class _Inquiry:
    """Asks whether subsets of the named constraints can hold, of a solver whose "no" is a proof."""

    def __init__(self, scaled: Scaled, instance: int, seconds: float) -> None:
        self.scaled, self.program = scaled, scaled.program
        start = scaled.start.take([instance])
        # Scaled by a huge right-hand side, a row's coefficients would pass for zeros, and it for impossible.
        slopes = self.program.row_sizes(start.without_rows(np.ones(len(self.program.bodies), dtype=bool)))
        self.numbers = replace(start, row_size=np.minimum(start.row_size, 1e6 * slopes))
        self.deadline = time.time() + 0.85 * seconds
        # An author's word that a model is convex is not enough to prove that it has no plan.
        self.convex = (
            scaled.has_convex_rows and scaled.built.recipe.model.is_built_in and not self.program.integers().any()
        )
        self.solver = find_solver("ipopt" if self.convex else "scip")
        self.backend = self.solver.open(replace(self.program, objective=0.0))
        positions = {id(constraint): row for row, constraint in enumerate(self.program.constraints)}
        self.rows: Members = {}
        for row in scaled.built.rows:
            self.rows.setdefault((row.name, row.product), []).append(positions[id(row.constraint)])
        self.built_in = {row.name for row in scaled.built.rows if row.built_in}
        if not scaled.built.recipe.model.is_built_in:
            self._name_authors_rows()
        values = self.program.row_values(self.numbers)
        self.broken = self.program.violations(self.numbers, values)[0, : values.size] > FEASIBILITY_TOLERANCE
        # The copy leaves out each row that no decision can move, such as 0 * lot_size >= 1.
        self.broken[list(scaled_copy(self.program, self.numbers)[0].rows) if self.broken.any() else []] = False

    def _name_authors_rows(self) -> None:
        """No assumption vouches for them, so they may be part of a conflict."""
        built, named = self.scaled.built, {row for rows in self.rows.values() for row in rows}
        for row, constraint in enumerate(self.program.constraints):
            if (
                row not in named
                and constraint.parent_block() is built.block
                and constraint.parent_component() is not built.smoother.rows
            ):
                name, index = constraint.parent_component().local_name, constraint.index()
                self.rows.setdefault((name, index if index in built.block.products else None), []).append(row)
                self.built_in.add(name)

    def only(self, members: Members) -> Numbers:
        dropped = np.zeros(len(self.program.bodies), dtype=bool)
        dropped[[row for rows in self.rows.values() for row in rows]] = True
        dropped[[row for rows in members.values() for row in rows]] = False
        return self.numbers.without_rows(dropped)

    def ask(self, numbers: Numbers, program: Program | None = None) -> Outcome:
        if (self.broken & (np.isfinite(numbers.row_lower) | np.isfinite(numbers.row_upper))[0]).any():
            return Outcome("infeasible")
        outcome = Outcome("limit")
        backend = self.solver.open(program) if program else self.backend
        for options in self.solver.attempts:
            if (seconds := min(SECONDS_PER_QUESTION, self.deadline - time.time())) > 0:
                [outcome] = backend.solve(numbers, seconds, {**options, **self.solver.quiet})
            if outcome.termination in ("converged", "infeasible"):
                break
        return outcome

    def conflicts(self, members: Members) -> bool:
        return self.ask(self.only(members)).termination == "infeasible"

    def minimal_conflict(self) -> Members:
        """Whole constraints first, then single products of those that are left."""
        families: Members = defaultdict(list)
        for (name, _), rows in self.rows.items():
            families[name, None] += rows
        kept = _quick_explain(self.conflicts, {}, families, grown=not self.scaled.built.recipe.model.is_built_in)
        singles = {key: rows for key, rows in self.rows.items() if (key[0], None) in kept}
        return _quick_explain(self.conflicts, {}, singles) if len(singles) <= MOST_ROWS_SINGLED_OUT else kept

    def nearest_limit(self, row: int, members: Members) -> tuple[float, Array] | None:
        """How far one row's right-hand side must move for `members` to hold, and the plan that it then allows."""
        low, high = self.numbers.row_lower[0, row], self.numbers.row_upper[0, row]
        found = []
        for direction, limit, allowed in ((1, high, (high, np.inf)), (-1, low, (-np.inf, low))):
            if not np.isfinite(limit):
                continue
            numbers = replace(self.only(members), objective_size=self.numbers.row_size[:, row])
            numbers.row_lower[0, row], numbers.row_upper[0, row] = (-np.inf, np.inf) if self.broken[row] else allowed
            if not self.broken[row] and low < high:
                numbers.row_lower[0, row], numbers.row_upper[0, row] = -np.inf, np.inf
            outcome = self.ask(numbers, replace(self.program, objective=self.program.bodies[row], direction=direction))
            if outcome.point is not None and outcome.termination in ("converged", "limit"):
                reached = self.program.row_values(replace(numbers, point=outcome.point[None]))[0, row]
                found.append((float(reached - limit), outcome.point))
        return min(found, key=lambda pair: abs(pair[0]), default=None)

    def describe(self, members: Members) -> list[Record]:
        built_in = self.built_in
        entries: dict[Hashable, Record] = {}
        bounds: set[str] = set()
        for (name, product), rows in members.items():
            nearest = None
            if len(rows) == 1 and len(members) <= 12 and name != "lot_multiple":  # which has no side to move
                # With everything else in place if that is enough, else within this conflict alone.
                nearest = self.nearest_limit(rows[0], self.rows) or self.nearest_limit(rows[0], members)
            move = nearest[0] if nearest else None
            entries[name, product] = {"name": name, "product": product, "built_in": name in built_in, "move": move}
            if nearest and name not in built_in and not self.broken[rows[0]]:
                bounds |= self._bounds_reached(nearest[1])
        named = {name for name, _ in members}
        extra = [{"name": name, "product": None, "built_in": True, "move": None} for name in sorted(bounds - named)]
        return [*entries.values(), *extra]

    def _bounds_reached(self, point: Array) -> set[str]:
        numbers, reached = self.numbers, set()
        free = numbers.lower[0] < numbers.upper[0]
        at_lower, at_upper = (
            np.abs(point - bound[0]) <= 1e-6 * numbers.size[0] for bound in (numbers.lower, numbers.upper)
        )
        for position, name in enumerate(self.scaled.bounds_names):
            variable = self.program.variables[position]
            both_ends = name == SEARCH_RANGE or variable.parent_component().local_name in self.scaled.built.decided
            is_limit = free[position] or point[position] == variable.ub
            if (both_ends and at_lower[position]) or (name and at_upper[position] and (both_ends or is_limit)):
                reached.add(name)
        return reached


def _quick_explain(
    conflicts: Callable[[Members], bool], kept: Members, candidates: Members, grown: bool = False
) -> Members:
    """Junker's QuickXplain: a minimal part of `candidates` that conflicts together with `kept`."""
    if grown and conflicts(kept):
        return {}
    if len(candidates) <= 1:
        return candidates
    items = list(candidates.items())
    first, second = dict(items[: len(items) // 2]), dict(items[len(items) // 2 :])
    from_second = _quick_explain(conflicts, kept | first, second, True)
    return _quick_explain(conflicts, kept | from_second, first, bool(from_second)) | from_second


def diagnose(scaled: Scaled, instance: int, seconds: float, explain: bool) -> Diagnosis:
    """Runs inside an isolated child."""
    if not scaled.has_convex_rows and SOLVERS["scip"].missing():
        return Diagnosis()
    inquiry = _Inquiry(scaled, instance, seconds)
    outcome = inquiry.ask(inquiry.numbers)
    if outcome.termination != "infeasible":
        return Diagnosis(has_plan=True, point=outcome.point) if outcome.termination == "converged" else Diagnosis()
    proof = "the constraints are convex, so Ipopt's verdict is a proof" if inquiry.convex else "SCIP proved it"
    if inquiry.broken.any():
        proof = "no decision can change that"
    return Diagnosis(proof, conflict=inquiry.describe(inquiry.minimal_conflict()) if explain else [])


def conflict_text(conflict: list[Record], proof: str, name_products: bool) -> str:
    def label(entry: Record) -> str:
        product = f"[{entry['product']}]" if entry["product"] and name_products else ""
        return f"{entry['name']}{product}"

    if not conflict:
        return f"the constraints conflict ({proof})"
    names = [label(entry) + (" (built in)" if entry["built_in"] else "") for entry in conflict]
    shown = ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
    head = f"these constraints cannot hold together: {shown}" if len(names) > 1 else f"{shown} cannot hold"
    moves = [
        f"{'raise' if entry['move'] > 0 else 'lower'} the right-hand side of {label(entry)} by {abs(entry['move']):.6g}"
        for entry in conflict
        if entry["move"]
    ]
    return f"{head} ({proof})" + (f". To mend that, {', or '.join(moves)}" if moves else "")
