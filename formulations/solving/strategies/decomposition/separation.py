"""Split a program into small blocks, one per product, and the few rows that link them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import ProductExpression

from formulations.core.data import Array
from formulations.core.errors import Unsuitable
from formulations.programs import evaluation as kinds
from formulations.programs.evaluation import Expression
from formulations.programs.kinks import pair_of
from formulations.programs.scaled import Scaled
from formulations.solving.strategies.decomposition.tapes import Definition, Recorder, Tape, Term

MOST_LINKS, MOST_SHARED = 40, 3
# The boxes that cover a block multiply with each variable that is not a binary.
MOST_DIMENSIONS, MOST_BINARIES = 5, 24
NO_VARIABLES: frozenset[int] = frozenset()


@dataclass
class Shape:
    """Like blocks. The tape gives a block's cost, its use of each link, its own rows, and its defined variables.

    A row holds at 0 or below, and an equation is two rows. `variables` and `defined` hold positions in the program,
    and have a column per block; so has `instance`. The first few variables are `shared` by all blocks.
    """

    tape: Tape
    is_equation: Array
    variables: Array
    defined: Array
    instance: Array
    shared: int


@dataclass
class Separated:
    """Costs are in units of the objective's size. `constants` has a row for the cost and for each link.

    `links` holds the position in the program of each linking row, and whether it is its upper (1) or lower (-1) side.
    """

    shapes: list[Shape]
    links: list[tuple[int, int]]
    constants: Array
    shared: tuple[int, ...]

    @property
    def is_tied(self) -> bool:
        return bool(self.links or self.shared)

    @property
    def has_equation(self) -> bool:
        """Whether a row links the blocks from both of its sides."""
        return len(dict(self.links)) < len(self.links)


@dataclass
class _Block:
    variables: list[int] = field(default_factory=list)
    rows: list[tuple[list[Term], bool]] = field(default_factory=list)
    # What it adds to the cost (0) and to each link (1, 2, ...).
    shares: dict[int, list[Term]] = field(default_factory=lambda: defaultdict(list))


def _times(terms: Iterable[Term], factor: Array | float) -> list[Term]:
    return [(own * factor, node) for own, node in terms]


class _Separator:
    def __init__(self, scaled: Scaled) -> None:
        self.scaled, self.program, self.numbers, self.shared = scaled, scaled.program, scaled.start, NO_VARIABLES
        self.evaluate = self.program.evaluator(self.numbers.parameters)
        self.positions = {id(variable): position for position, variable in enumerate(self.program.variables)}
        self._variables: dict[int, frozenset[int]] = {}
        self._leader, self._made = list(range(len(self.positions))), list[Expression]()
        # A variable belongs to the product in its index, which is known by its first variable.
        names, first = set(scaled.built.recipe.names), dict[str, int]()
        self.product_of: dict[int, int] = {}
        for position, variable in enumerate(self.program.variables):
            index = variable.index()
            if (product := index[0] if type(index) is tuple else index) in names:
                self._leader[position] = self.product_of[position] = first.setdefault(product, position)
        # A kink within one product is no obstacle here, and its stand-in would only add a dimension.
        self.stand_ins: dict[int, Expression] = {}
        for variable, expression, _ in scaled.built.smoother.stand_ins:
            if len(self.products(self.variables(expression))) < 2:
                self.stand_ins[id(variable)] = expression
        self.defined = {key: Definition([(1.0, own)]) for key, own in self.stand_ins.items()}

    def products(self, used: frozenset[int]) -> set[int]:
        return {self.product_of[own] for own in used if own in self.product_of}

    def variables(self, node: Expression) -> frozenset[int]:
        """The positions of the variables that a node depends on."""
        kind = kinds.KINDS.get(type(node)) or kinds.KINDS.of(node) if node is not None else kinds.NUMBER
        if kind is kinds.NUMBER or kind is kinds.PARAMETER:
            return NO_VARIABLES
        found = self._variables.get(id(node))
        if found is None:
            if id(node) in self.stand_ins:
                found = self.variables(self.stand_ins[id(node)])
            elif kind is kinds.VARIABLE:
                found = frozenset([self.positions[id(node)]]) if id(node) in self.positions else NO_VARIABLES
            else:
                parts = [own for own in map(self.variables, node.args) if own]
                found = parts[0] if len(parts) == 1 else NO_VARIABLES.union(*parts)
            self._variables[id(node)] = found
        return found

    def constant(self, node: Expression) -> Any:
        return None if self.variables(node) else self.evaluate(node)

    def terms(self, root: Expression) -> tuple[Array | float, list[Term]]:
        """An expression as a constant and a sum of terms. Large sums are never asked for their variables."""
        constant: Array | float = 0.0
        found: list[Term] = []
        waiting: list[Term] = [(1.0, root)]
        while waiting:
            factor, node = waiting.pop()
            kind = kinds.kind_of(node)
            if kind is kinds.NAMED or kind is kinds.SUM:
                waiting += [(factor, own) for own in reversed(node.args)]
            elif kind is kinds.NEGATION:
                waiting.append((-factor, node.args[0]))
            elif (value := self.constant(node)) is not None:
                constant = constant + factor * value
            elif kind is kinds.PRODUCT and not pair_of(node) and (value := self.constant(node.args[0])) is not None:
                waiting.append((factor * value, node.args[1]))
            elif kind in (kinds.PRODUCT, kinds.DIVISION) and (value := self.constant(node.args[1])) is not None:
                waiting.append((factor * value if kind is kinds.PRODUCT else np.divide(factor, value), node.args[0]))
            elif (
                kind is kinds.PRODUCT
                and len(self.products(self.variables(node))) > 1
                and (single := self._single(node))
            ):
                # A common cycle times a sum over the products is one term for each of them.
                number, inner = self.terms(single[1])
                self._made += [ProductExpression((own, single[0])) for _, own in inner]
                found += [(factor * own, made) for (own, _), made in zip(inner, self._made[-len(inner) :], strict=True)]
                waiting.append((factor * number, single[0]))
            elif np.any(factor) if isinstance(factor, np.ndarray) else factor:
                found.append((factor, node))
        return constant, found

    def _single(self, node: Expression) -> tuple[Expression, Expression] | None:
        """A product's factors, if the first is a variable of no product."""
        pairs = (node.args, node.args[::-1])
        return next(
            (
                own
                for own in pairs
                if id(own[0]) in self.positions and self.positions[id(own[0])] not in self.product_of
            ),
            None,
        )

    def leader(self, position: int) -> int:
        while self._leader[position] != position:
            self._leader[position] = position = self._leader[self._leader[position]]
        return position

    def tie(self, positions: Iterable[int]) -> None:
        leaders = [self.leader(own) for own in positions if own not in self.shared]
        for own in leaders[1:]:
            self._leader[self.leader(own)] = self.leader(leaders[0])

    def _tie_all(self, terms: list[frozenset[int]], rows: Iterable[frozenset[int]]) -> None:
        """A variable of no product joins the only one that it has terms or rows with. With several, it is shared."""
        partners: dict[int, set[int]] = defaultdict(set)
        ties = [*terms, *(used for used in rows if len(used) > 1 and len(self.products(used)) < 2)]
        for used in ties:
            for own in (own for own in used if own not in self.product_of):
                partners[own] |= self.products(used)
        self.shared = frozenset(own for own, products in partners.items() if len(products) > 1)
        if len(self.shared) > MOST_SHARED or self.scaled.is_whole[list(self.shared)].any():
            raise Unsuitable(f"the products share a whole number, or more than {MOST_SHARED} variables")
        for used in ties:
            self.tie(used)

    def _define(self, terms: list[Term], block: _Block) -> bool:
        """Solve an equation for a variable that stands alone in it. Its bounds become rows."""
        for position, (factor, node) in enumerate(terms):
            own = self.positions.get(id(node))
            if own is None or own in self.shared or id(node) in self.defined or node.is_integer() or not np.all(factor):
                continue
            rest = _times(terms[:position] + terms[position + 1 :], -1 / factor)
            if self._depends(rest, own):
                continue
            bounds = self._plain(self.numbers.lower[:, own]), self._plain(self.numbers.upper[:, own])
            self.defined[id(node)] = Definition(rest, bounds if np.isfinite(np.array(bounds)).any() else ())
            for side, bound in ((1, bounds[1]), (-1, bounds[0])):
                if np.isfinite(bound).all():
                    block.rows.append((_times([*rest, (-bound, None)], side), False))
            return True
        return False

    def _depends(self, terms: list[Term], position: int) -> bool:
        used = NO_VARIABLES.union(*(self.variables(node) for _, node in terms))
        inner = (self.defined.get(id(self.program.variables[own])) for own in used)
        return position in used or any(self._depends(own.terms, position) for own in inner if own)

    @staticmethod
    def _plain(values: Array) -> Array | float:
        return values.item() if len(values) == 1 else values

    def separate(self) -> Separated:
        program, numbers = self.program, self.numbers
        replaced = {
            id(row)
            for own in self.scaled.built.smoother.stand_ins
            if id(own.variable) in self.stand_ins
            for row in own.rows
        }
        rows = {
            row: self.terms(body)
            for row, (constraint, body) in enumerate(zip(program.constraints, program.bodies, strict=True))
            if id(constraint) not in replaced
        }
        cost = self.terms(program.objective)
        uses = {
            row: NO_VARIABLES.union(*(self.variables(node) for _, node in terms)) for row, (_, terms) in rows.items()
        }
        nodes = (node for _, terms in (cost, *rows.values()) for _, node in terms)
        self._tie_all([used for used in map(self.variables, nodes) if len(used) > 1], uses.values())
        blocks: dict[int, _Block] = defaultdict(_Block)
        links: list[tuple[int, int]] = []
        weight = self._plain(program.direction / numbers.objective_size)
        totals = [(cost[0] * weight, _times(cost[1], weight))]
        for row, (constant, terms) in rows.items():
            leaders = {self.leader(own) for own in uses[row] - self.shared or sorted(uses[row])[:1]}
            if not leaders:
                continue  # no decision moves it, and the check of the plan will tell if it is broken
            sides = [
                (side, self._plain(own[:, row])) for side, own in ((1, numbers.row_upper), (-1, numbers.row_lower))
            ]
            is_equation = bool(np.all(sides[0][1] == sides[1][1]))
            block = blocks[min(leaders)] if len(leaders) == 1 else None
            if block and is_equation and self._define([*terms, (constant - sides[0][1], None)], block):
                continue
            for side, bound in (own for own in sides if np.isfinite(own[1]).all()):
                if block:
                    block.rows.append((_times([*terms, (constant - bound, None)], side), is_equation))
                else:
                    links.append((row, side))
                    weight = side / self._plain(numbers.row_size[:, row])
                    totals.append(((constant - bound) * weight, _times(terms, weight)))
            if len(links) > MOST_LINKS:
                raise Unsuitable(f"more than {MOST_LINKS} rows link the products")
        for total, (_, terms) in enumerate(totals):
            for factor, node in terms:
                used = self.variables(node)
                blocks[self.leader(min(used - self.shared or used))].shares[total].append((factor, node))
        for position, variable in enumerate(program.variables):
            if id(variable) not in self.stand_ins:
                blocks[self.leader(position)].variables.append(position)
        constants = np.array([np.broadcast_to(constant, len(numbers)) for constant, _ in totals])
        return Separated(self._shapes(blocks.values(), len(totals)), links, constants, tuple(sorted(self.shared)))

    def _shapes(self, blocks: Iterable[_Block], totals: int) -> list[Shape]:
        variables, instances = self.program.variables, len(self.numbers)
        is_binary = self.scaled.is_whole & (self.numbers.upper - self.numbers.lower <= 1).all(axis=0)
        gathered: dict[Any, list[tuple[list[Any], list[int], list[int]]]] = defaultdict(list)
        for block in blocks:
            defined = [own for own in block.variables if id(variables[own]) in self.defined]
            free = [*sorted(self.shared), *(own for own in block.variables if own not in {*defined, *self.shared})]
            free = free or defined[:1]  # a block needs a box, even if its equations leave it no choice
            binaries = int(is_binary[free].sum())
            if len(free) - binaries > MOST_DIMENSIONS or binaries > MOST_BINARIES:
                names = ", ".join(variables[own].name for own in free[:4])
                raise Unsuitable(f"{len(free)} variables are tied together ({names}, ...)")
            record = Recorder([None if own in defined else variables[own] for own in free], self.defined, self.constant)
            outputs = [record.total(block.shares.get(total, [])) for total in range(totals)]
            outputs += [record.total(terms, "row") for terms, _ in block.rows]
            values = [record(variables[own]) for own in defined]
            outputs += [record.times(-1.0, slot) for slot in record.domains] + values
            is_equation = (*(flag for _, flag in block.rows), *[False] * len(record.domains))
            key = tuple(record.steps), tuple(outputs), is_equation
            gathered[(*key, self.scaled.is_whole[free].tobytes())].append((record.numbers, free, defined))
        shapes = []
        for (steps, slots, is_equation, _), members in gathered.items():
            numbers, free_of, defined_of = zip(*members, strict=True)
            if instances > 1:
                numbers = tuple(np.array([np.broadcast_to(own, instances) for own in row]) for row in numbers)
            table = np.array(numbers, dtype=float).reshape(len(members), -1, instances)
            tape = Tape(steps, slots, table.transpose(1, 0, 2).reshape(table.shape[1], -1))
            positions = (np.repeat(np.array(own, dtype=int).T, instances, axis=1) for own in (free_of, defined_of))
            instance = np.tile(np.arange(instances), len(members))
            shapes.append(
                Shape(
                    tape,
                    np.array(is_equation, dtype=bool),
                    next(positions),
                    next(positions),
                    instance,
                    len(self.shared),
                )
            )
        return shapes


def separate(scaled: Scaled) -> Separated:
    """Unsuitable says why the program does not separate."""
    try:
        return _Separator(scaled).separate()
    except RecursionError:
        raise Unsuitable("an expression is nested too deeply") from None
