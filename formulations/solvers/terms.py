"""Split a program into additive terms, and group the terms that have the same shape.

A catalogue's program repeats a few small formulas thousands of times. Each shape is differentiated
once, so neither a dense row nor a dense column slows the derivatives down.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from formulations.programs.evaluation import (
    DIVISION,
    KINDS,
    NAMED,
    NEGATION,
    NUMBER,
    PARAMETER,
    POWER,
    PRODUCT,
    SUM,
    VARIABLE,
    Expression,
    Library,
    kind_of,
    leaves_first,
    operation_of,
)
from formulations.programs.flat import Program

Tape = tuple[Any, ...]
LINEAR: Tape = (VARIABLE,)


@dataclass
class Group:
    """Terms of one shape. The last three lists hold each term's leaves, one term after another."""

    rows: list[int] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)
    variables: list[int] = field(default_factory=list)
    parameters: list[int] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)


class Terms:
    """Row 0 is the objective and row i + 1 is constraint i. `constants` holds each row's plain number."""

    def __init__(self, program: Program) -> None:
        self._variables = {id(variable): position for position, variable in enumerate(program.variables)}
        self._parameters = {id(parameter): position for position, parameter in enumerate(program.parameters)}
        self.objective: dict[Tape, Group] = {}
        self.constraints: dict[Tape, Group] = {}
        self.constants = [0.0] * (1 + len(program.bodies))
        for row, expression in enumerate([program.objective, *program.bodies]):
            self._split(expression, row)

    def _number(self, node: Expression) -> float | None:
        """The value of a leaf that is the same in all instances."""
        kind = KINDS.get(type(node)) or KINDS.of(node)
        if kind is NUMBER:
            return node
        return node() if kind is PARAMETER and id(node) not in self._parameters else None

    def _parts(self, node: Expression, kind: str) -> list[tuple[Expression, float]] | None:
        """What a node adds up, each with its factor; or None if it is a term itself."""
        if kind is SUM or kind is NAMED:
            return [(argument, 1.0) for argument in node.args]
        if kind is PRODUCT:
            first, second = node.args
            if (number := self._number(first)) is not None:
                return [(second, number)]
            return None if (number := self._number(second)) is None else [(first, number)]
        if kind is DIVISION and (number := self._number(node.args[1])):
            return [(node.args[0], 1 / number)]
        return [(node.args[0], -1.0)] if kind is NEGATION else None

    def _split(self, expression: Expression, row: int) -> None:
        waiting, opened, repeated = [(expression, 1.0)], set(), []
        while waiting:
            node, factor = waiting.pop()
            kind = KINDS.get(type(node)) or KINDS.of(node)
            if kind is NUMBER:
                self.constants[row] += factor * node
            elif kind is VARIABLE or (parts := self._parts(node, kind)) is None:
                self._add(node, row, factor)
            elif kind is SUM and id(node) in opened:
                repeated.append((node, factor))
            else:
                opened.add(id(node))
                waiting += [(part, factor * own) for part, own in reversed(parts)]
        if repeated:
            self._split_repeated(repeated, row)

    def _split_repeated(self, sums: list[tuple[Expression, float]], row: int) -> None:
        """Gather each node's factors before opening it. A chain that uses each link twice has 2^n paths."""
        factors: dict[int, float] = defaultdict(float)
        for node, factor in sums:
            factors[id(node)] += factor

        def below(node: Expression) -> list[Expression]:
            return [part for part, _ in self._parts(node, kind_of(node)) or ()]

        for node in reversed(list(leaves_first([node for node, _ in sums], below))):
            if (parts := self._parts(node, kind_of(node))) is None:
                self._add(node, row, factors[id(node)])
            for part, own in parts or ():
                if kind_of(part) is NUMBER:
                    self.constants[row] += factors[id(node)] * own * part
                else:
                    factors[id(part)] += factors[id(node)] * own

    def _add(self, node: Expression, row: int, factor: float) -> None:
        if not factor:
            return
        groups = self.constraints if row else self.objective
        if (position := self._variables.get(id(node))) is not None:
            group = groups.get(LINEAR) or groups.setdefault(LINEAR, Group())
            group.variables.append(position)
        else:
            tape: list[Any] = []
            leaves = Group()
            try:
                self._record(node, tape, {}, leaves)
            except RecursionError:
                tape, leaves, slots = [], Group(), dict[int, int]()
                for part in leaves_first([node]):
                    slots[id(part)] = self._record(part, tape, slots, leaves)
            group = groups.get(key := tuple(tape)) or groups.setdefault(key, Group())
            group.variables += leaves.variables
            group.parameters += leaves.parameters
            group.numbers += leaves.numbers
        group.rows.append(row)
        group.factors.append(factor)

    def _record(self, node: Expression, tape: list[Any], slots: dict[int, int], leaves: Group) -> int:
        """Append the steps that compute a node, and return the slot of the last."""
        kind = KINDS.get(type(node)) or KINDS.of(node)
        if kind is NUMBER:
            leaves.numbers.append(node)
            tape.append(NUMBER)
            return len(tape) - 1
        if (slot := slots.get(id(node))) is not None:
            return slot
        if kind is NAMED:
            return self._record(node.args[0], tape, slots, leaves)
        if kind is VARIABLE or kind is PARAMETER:
            position = (self._variables if kind is VARIABLE else self._parameters).get(id(node))
            if position is None:
                return self._record(float(node()), tape, slots, leaves)
            (leaves.variables if kind is VARIABLE else leaves.parameters).append(position)
            tape.append(kind)
        elif kind is POWER and (exponent := self._number(node.args[1])) in (2, 3):
            tape.append((POWER, self._record(node.args[0], tape, slots, leaves), float(exponent)))
        else:
            tape.append((operation_of(node, kind), *[self._record(part, tape, slots, leaves) for part in node.args]))
        slots[id(node)] = len(tape) - 1
        return len(tape) - 1


def replay(tape: Tape, operations: Library, leaves: dict[str, list[Any]]) -> Any:
    """Compute a shape from its leaves, given by kind in the order recorded."""
    supply = {kind: iter(values) for kind, values in leaves.items()}
    values: list[Any] = []
    for step in tape:
        if isinstance(step, str):
            values.append(next(supply[step]))
        else:
            values.append(operations[step[0]](*[values[s] if isinstance(s, int) else s for s in step[1:]]))
    return values[-1]
