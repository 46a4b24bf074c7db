"""A validated problem: a model, its product table, and what the user adds to the program."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from formulations.core.data import OWN, Array, Data
from formulations.core.declarations import Model
from formulations.core.errors import InputError
from formulations.core.expressions import Limit
from formulations.core.validation import complete

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What `load` returns. `variant`, `names` and `products` are public; the rest may change.

    `given` holds the columns as the user gave them, NaN where absent; `data` has defaults filled in.
    `fixed` is NaN for a product that is left free. `sources` are the files read, never to be overwritten.
    """

    model: Model
    names: Sequence[str]
    given: Mapping[str, Array]
    data: Data
    limits: tuple[Limit, ...] = ()
    fixed: Mapping[str, Array] = field(default_factory=dict)
    decided: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    time_unit: str | None = None

    @property
    def variant(self) -> str:
        return self.data.variant

    @property
    def products(self) -> pd.DataFrame:
        """The inputs per product, with defaults filled in."""
        import pandas as pd

        columns: dict[str, Any] = {name.removeprefix(OWN): cells for name, cells in self.data.columns.items()}
        distributions = columns.pop("defect_distribution", None)
        if distributions is not None and any(distributions):
            means = columns["defect_fraction"]
            pairs = zip(distributions, means, strict=True)
            columns["defect_fraction"] = [str(random) if random else mean for random, mean in pairs]
        return pd.DataFrame(columns, index=pd.Index(list(self.names), name="name"))

    @property
    def has_packs(self) -> bool:
        return "lot_multiple" in self.given and bool(self.data.lot_multiple.any())

    @property
    def is_extended(self) -> bool:
        return bool(self.limits or self.fixed or self.decided or self.has_packs)

    def with_given(self, columns: Mapping[str, Any]) -> Problem:
        """The same problem with some columns replaced, validated again."""
        count = len(self.names)
        given = {**self.given, **{name: np.broadcast_to(value, (count,)) for name, value in columns.items()}}
        if "carrying_rate" in columns:
            given.pop("holding_cost", None)
        elif "holding_cost" in columns:
            given.pop("carrying_rate", None)
        data, faults = complete(self.model, self.variant, self.names, given, self.decided)
        if faults:
            raise InputError(faults)
        return replace(self, given=given, data=data)

    def with_variant(self, variant: str) -> Problem:
        return replace(self, data=Data(self.data.columns, self.data.count, variant))

    def __repr__(self) -> str:
        return f"<Problem {self.model.name} ({self.variant}), {len(self.names)} product(s)>"
