"""A model over periods as sparse arrays, for plants that are too large to build as one Pyomo model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from formulations.core.data import Array, Data


class Rows(NamedTuple):
    """lower <= matrix @ point <= upper, with a SciPy sparse matrix in rows."""

    matrix: Any
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Linear:
    """Minimise cost @ point. `size` is each variable's natural size, and `whole` marks the integers."""

    cost: Array
    lower: Array
    upper: Array
    whole: Array
    size: Array
    rows: Rows


@dataclass(frozen=True)
class Demands:
    """What users' additions ask. `low` and `high` bound quantities by name, as products by periods.

    They `push` if they can reward more production, more stock or more setups than the demand calls for.
    """

    push: bool = False
    low: Mapping[str, Array] = field(default_factory=dict)
    high: Mapping[str, Array] = field(default_factory=dict)

    def take(self, products: Array) -> Demands:
        low, high = ({name: own[products] for name, own in side.items()} for side in (self.low, self.high))
        return Demands(self.push, low, high)


class Horizon(Protocol):
    """The model's first formulation for some machines. A point has an entry per variable of `linear`.

    `variables` holds the positions of each Pyomo variable's entries, in its own order. Per variable, `product`
    is -1 where products share it. `capacity` lists the rows that products share, as machines by periods; every
    other row is one product's own. Taking out a machine leaves the others' variables in their order.
    """

    linear: Linear
    variables: dict[str, Array]
    capacity: Array
    product: Array
    period: Array
    machine: Array

    def of_machine(self, machine: int) -> Horizon:
        """The same for one of its machines alone."""

    def cuts(self) -> Rows:
        """Rows that every plan meets, and that tighten the relaxation."""

    def cheapest(self, costs: Array) -> Array:
        """The best point of a relaxation of each product's own rows, at costs of 0 or more."""

    def responses(self, costs: Array, point: Array, spare: Array, weights: Array) -> Array:
        """For each product a good plan that meets its own rows, if the others stay as they are in `point`.

        Per row of `capacity`, `spare` is what that point leaves, and `weights` is the cost of exceeding it.
        """

    def tidied(self, point: Array) -> Array:
        """The same lots, without rounding errors and without paying for what they do not need."""

    def traded(self, point: Array) -> float:
        """The costs that the decisions trade off, on which gaps are measured."""

    def read(self, point: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The model's quantities, and its terms per product."""


class Shortfall(NamedTuple):
    """By this `period`, counted from 0, the machine lacks at least this much `time`."""

    period: int
    time: float


@dataclass(frozen=True)
class Periods:
    """What a model over periods offers.

    For the table of one machine, `shortfall` is a quick proof that no plan exists, and `overload` is a program
    whose optimum is the time lacking in one period once all before it are met. `obstacle` says why a product
    has no plan however much time there is, as (product, cause) pairs.
    """

    horizon: Callable[[Data, Demands], Horizon]
    shortfall: Callable[[Data], Shortfall | None]
    overload: Callable[[Data, int], Linear]
    obstacles: Callable[[Data], list[tuple[int, str]]]
