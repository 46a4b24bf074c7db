"""Split a program into additive terms, and group the terms that have the same shape.

A catalogue's program repeats a few small formulas thousands of times. Each shape is differentiated
once, so neither a dense row nor a dense column slows the derivatives down.
"""

from __future__ import annotations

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
    Library,
    kind_of,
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
            self._split(expression, row, 1.0)

    def _split(self, node: Any, row: int, factor: float) -> None:
        kind = KINDS.get(type(node)) or KINDS.of(node)
        if kind is NUMBER:
            self.constants[row] += factor * node
        elif kind is NAMED:
            self._split(node.args[0], row, factor)
        elif kind is SUM:
            for argument in node.args:
                self._split(argument, row, factor)
        elif kind is NEGATION:
            self._split(node.args[0], row, -factor)
        elif kind is PRODUCT and kind_of(node.args[0]) is NUMBER:
            self._split(node.args[1], row, factor * node.args[0])
        elif kind is PRODUCT and kind_of(node.args[1]) is NUMBER:
            self._split(node.args[0], row, factor * node.args[1])
        elif kind is DIVISION and kind_of(node.args[1]) is NUMBER:
            self._split(node.args[0], row, factor / node.args[1])
        elif factor:
            self._add(node, row, factor)

    def _add(self, node: Any, row: int, factor: float) -> None:
        groups = self.constraints if row else self.objective
        if (position := self._variables.get(id(node))) is not None:
            group = groups.get(LINEAR) or groups.setdefault(LINEAR, Group())
            group.variables.append(position)
        else:
            tape: list[Any] = []
            leaves = Group()
            self._record(node, tape, {}, leaves)
            group = groups.get(key := tuple(tape)) or groups.setdefault(key, Group())
            group.variables += leaves.variables
            group.parameters += leaves.parameters
            group.numbers += leaves.numbers
        group.rows.append(row)
        group.factors.append(factor)

    def _record(self, node: Any, tape: list[Any], slots: dict[int, int], leaves: Group) -> int:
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
        elif kind is POWER and kind_of(exponent := node.args[1]) is NUMBER and exponent in (2, 3):
            # A square must be known as one: the general power's derivatives fail at zero.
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
