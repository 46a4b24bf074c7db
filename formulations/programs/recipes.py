"""All that a program is built from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyomo.core as pyo

from formulations.core.data import Array, Data
from formulations.core.expressions import Limit
from formulations.core.model import Formulation, Model

Extension = Callable[[pyo.Block], object]


class Tables(NamedTuple):
    """The data, a plan to `start` at, [fix] values, and the bounds of [decide]. The last three are NaN where absent."""

    data: Data
    start: Data
    fixed: Data
    low: Data
    high: Data

    def take(self, products: Array | slice) -> Tables:
        return Tables(*(table.take(products) for table in self))

    @staticmethod
    def join(parts: Sequence[Tables]) -> Tables:
        return Tables(*map(Data.join, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Recipe:
    """Instances that share one program. `tables` holds their products, one instance after another.

    `shared` are the user's plant-wide numbers. A model for a user has a Param for every column of theirs,
    and those named in `mutable` can be changed.
    """

    model: Model
    formulation: Formulation
    names: Sequence[str]
    tables: Tables
    limits: tuple[Limit, ...] = ()
    extensions: tuple[Extension, ...] = ()
    shared: tuple[str, ...] = ()
    is_for_user: bool = False
    mutable: frozenset[str] = frozenset()
    # In a template, the instances are all the products of one program.
    stands_for: int = 1

    @property
    def instances(self) -> int:
        return self.tables.data.count // len(self.names)
