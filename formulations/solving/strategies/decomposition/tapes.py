"""A block's arithmetic as a list of steps, which serves every block that differs only in its numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.var import VarData

from formulations.core.data import Amount, Array
from formulations.core.errors import Unsuitable
from formulations.programs import evaluation as kinds
from formulations.programs.evaluation import Expression
from formulations.programs.kinks import pair_of

# An operation and the slots of its arguments. The first slots are the variables, and slot -1 - k is the k-th number.
Step = tuple[Any, ...]
# factor * expression. A factor is an array where instances differ.
Term = tuple[Array | float, Expression]


class Definition(NamedTuple):
    """What a variable equals, and its two bounds if it has any."""

    terms: list[Term]
    bounds: tuple[Array | float, ...] = ()


class Recorder:
    """Records one block. `constant(node)` is the value of a node without variables, and else None."""

    def __init__(
        self,
        variables: Sequence[VarData | None],
        defined: Mapping[int, Definition],
        constant: Callable[[Expression], Amount | None],
    ) -> None:
        self.defined, self.constant = defined, constant
        self.steps: list[Step] = [("variable",)] * len(variables)
        self.numbers: list[Array | float] = []
        # The arguments of roots and logarithms, which no plan may make negative.
        self.domains: list[int] = []
        self.slots = {id(variable): slot for slot, variable in enumerate(variables)}

    def number(self, value: Array | float) -> int:
        self.numbers.append(value)
        return -len(self.numbers)

    def step(self, *step: Any) -> int:
        self.steps.append(step)
        return len(self.steps) - 1

    def total(self, terms: Sequence[Term], operation: str = "add") -> int:
        if not terms:
            return self.number(0.0)
        slots = [self.number(factor) if node is None else self.times(factor, self(node)) for factor, node in terms]
        return self.step(operation, *slots)

    def times(self, factor: Array | float, slot: int) -> int:
        return self.step("multiply", self.number(factor), slot)

    def __call__(self, node: Expression) -> int:
        if (slot := self.slots.get(id(node))) is not None:
            return slot
        if (value := self.constant(node)) is not None:
            return self.number(value)
        slot = self.slots[id(node)] = self._record(node, kinds.kind_of(node))
        return slot

    def _record(self, node: Expression, kind: str) -> int:
        if kind is kinds.VARIABLE:
            terms, bounds = self.defined[id(node)]
            return self.step("within", self.total(terms), *map(self.number, bounds)) if bounds else self.total(terms)
        if kind is kinds.NAMED:
            return self(node.args[0])
        if kind is kinds.PRODUCT and (pair := pair_of(node)):
            return self.step("larger", *map(self, pair))
        if kind is kinds.DIVISION and (divisor := self.constant(node.args[1])) is not None:
            return self.times(np.divide(1.0, divisor), self(node.args[0]))
        name = node.getname() if kind is kinds.FUNCTION else kind
        arguments = [self(argument) for argument in node.args] if kind is not kinds.UNSUPPORTED else []
        is_root = kind is kinds.POWER and arguments[1] < 0 and np.any(self.numbers[-1 - arguments[1]] % 1)
        self.domains += arguments[:1] if is_root or name in ("sqrt", "log", "log10") else []
        match name, arguments:
            case kinds.SUM, slots:
                return self.step("add", *slots)
            case kinds.PRODUCT, slots:
                return self.step("multiply", *slots)
            case kinds.DIVISION, [top, bottom]:
                return self.step("multiply", top, self.step("power", bottom, self.number(-1.0)))
            case kinds.NEGATION, [slot]:
                return self.times(-1.0, slot)
            case ((kinds.POWER | "exp" | "log"), slots):
                return self.step(name, *slots)
            case "sqrt", [slot]:
                return self.step("power", slot, self.number(0.5))
            case "log10", [slot]:
                return self.times(1 / math.log(10), self.step("log", slot))
            case "abs", [slot]:
                return self.step("larger", slot, self.times(-1.0, slot))
        raise Unsuitable(f"it has no bounds for {name}")


class Tape:
    """The steps of like blocks, each computed once. `numbers` has a row per number and a column per block."""

    def __init__(self, steps: Sequence[Step], outputs: Sequence[int], numbers: Array) -> None:
        self.numbers: list[Array | float] = []
        self.steps: list[Step] = []
        renamed: dict[int, int] = {}
        known: dict[Hashable, int] = {}
        for position, column in enumerate(numbers):
            if column.tobytes() not in known:
                self.numbers.append(float(column[0]) if (column == column[0]).all() else column)
                known[column.tobytes()] = -len(self.numbers)
            renamed[-1 - position] = known[column.tobytes()]
        for slot, (operation, *arguments) in enumerate(steps):
            step = (operation, *(renamed[own] for own in arguments))
            if len(step) == 2 and operation == "add":
                renamed[slot] = step[1]
            elif operation == "multiply" and step[1] < 0 and np.all(self.numbers[-1 - step[1]] == 1):
                renamed[slot] = step[2]
            elif step in known:
                renamed[slot] = known[step]
            else:
                renamed[slot] = len(self.steps)
                known[step if arguments else slot] = len(self.steps)
                self.steps.append(step)
        self.outputs = [renamed[slot] for slot in outputs]
        # Each value is dropped after its last use, which keeps a long tape within the processor's cache.
        last_use = {own: slot for slot, step in enumerate(self.steps) for own in step[1:] if own >= 0}
        self._spent: list[list[int]] = [[] for _ in self.steps]
        for slot in last_use.keys() - set(self.outputs):
            self._spent[last_use[slot]].append(slot)

    def run(self, operations: Mapping[str, Callable[..., Any]], variables: Sequence[Any], blocks: Array) -> list[Any]:
        numbers = [own if isinstance(own, float) else own[blocks] for own in reversed(self.numbers)]
        values: list[Any] = [*variables, *[None] * (len(self.steps) - len(variables)), *numbers]
        for slot in range(len(variables), len(self.steps)):
            operation, *arguments = self.steps[slot]
            values[slot] = operations[operation](*[values[own] for own in arguments])
            for spent in self._spent[slot]:
                values[spent] = None
        return [values[slot] for slot in self.outputs]
