"""A validated problem: a model, its product table, and what the user adds to the program."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from formulations.core.calendar import WorkingTime
from formulations.core.data import Array, Columns, Data
from formulations.core.errors import InputError
from formulations.core.expressions import Limit
from formulations.core.machines import for_machines
from formulations.core.model import Model
from formulations.core.options import switch_options
from formulations.core.records import Entries
from formulations.core.validation import complete

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Settings:
    """A problem file's entries beside its table, with units converted. `sections` are its [calendar],
    [constraints], [fix] and [decide]. `currency` and `count_unit` are what its headers count in.
    """

    sections: Mapping[str, Entries] = field(default_factory=dict)
    working_time: WorkingTime = WorkingTime(24.0, 7.0, None)
    start: datetime.datetime | None = None
    horizon: float | None = None
    sequence: Sequence[str] = ()
    time_unit: str | None = None
    title: str | None = None
    currency: str | None = None
    count_unit: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What `load` returns. `variant`, `names` and `products` are public; the rest may change.

    `given` holds the columns as the user gave them, NaN where absent; `data` has defaults filled in.
    `fixed` is NaN for a product that is left free. `sources` are the files read, never to be overwritten.
    `shared` are the user's own plant-wide names. `unused` maps the headers that nothing reads to their
    columns, and `unclaimed` holds faults that stand unless an extension may read those names. `periods` label the
    columns of values by period, and `descriptions` are the table's own words for its products. `taken` are the
    model's names that the user may have meant as their own, and `kept` those that are, with an underscore added.
    """

    model: Model
    names: Sequence[str]
    given: Mapping[str, Array]
    data: Data
    limits: tuple[Limit, ...] = ()
    fixed: Mapping[str, Array] = field(default_factory=dict)
    decided: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    shared: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    unused: Mapping[str, str | None] = field(default_factory=dict)
    unclaimed: tuple[str, ...] = ()
    settings: Settings = Settings()
    descriptions: Sequence[str] = ()
    taken: frozenset[str] = frozenset()
    kept: frozenset[str] = frozenset()

    @property
    def periods(self) -> Sequence[str | int]:
        return self.data.period_labels

    @property
    def time_unit(self) -> str | None:
        return self.settings.time_unit

    @property
    def hours_per_time_unit(self) -> float | None:
        return self.settings.working_time.hours_per_time_unit

    def remarks(self, extended: bool) -> list[str]:
        """What the reader has to say. An extension may read any column of numbers."""
        unused = [header for header, name in self.unused.items() if not (extended and name)]
        listed = ", ".join(unused[:30]) + (f" and {len(unused) - 30} more" if len(unused) > 30 else "")
        return [*self.notes, *([f"Unused column{'s' * (len(unused) > 1)}: {listed}."] if unused else [])]

    @property
    def variant(self) -> str:
        return self.data.variant

    @property
    def products(self) -> pd.DataFrame:
        """The inputs per product, with defaults filled in."""
        import pandas as pd

        columns: dict[str, Any] = {**self.data.columns, **self.data.own}
        distributions = columns.pop("defect_distribution", None)
        if distributions is not None and any(distributions):
            means = columns["defect_fraction"]
            pairs = zip(distributions, means, strict=True)
            columns["defect_fraction"] = [str(random) if random else mean for random, mean in pairs]
        for name, parameter in self.model.parameters.items():
            if parameter.by_period:
                varies = np.ndim(self.given.get(name, 0)) == 2 or np.ptp(columns[name], axis=1).max() > 0
                columns[name] = columns[name].tolist() if varies else columns[name][:, 0]
            elif parameter.parse:
                columns[name] = self.given.get(name, np.nan)
        for name in {"changeovers", "product_name"} - self.data.own.keys():
            columns.pop(name, None)
        return pd.DataFrame(columns, index=pd.Index(list(self.names), name="name"))

    @property
    def has_packs(self) -> bool:
        return "lot_multiple" in self.given and bool(self.data.lot_multiple.any()) and not self.model.lots_vary

    @property
    def is_extended(self) -> bool:
        has_rules = any(own.any() for own in self.model.lot_rules(self.data).values())
        return bool(self.limits or self.fixed or self.decided or has_rules)

    def with_given(self, columns: Columns) -> Problem:
        """The same problem with some columns replaced, validated again."""
        count = len(self.names)
        given = {**self.given}
        given |= {name: np.broadcast_to(value, (count, *np.shape(value)[1:])) for name, value in columns.items()}
        for name, other in (("carrying_rate", "holding_cost"), ("holding_cost", "carrying_rate")):
            if name in columns and other in given and other not in columns:
                given[other] = np.where(np.isnan(given[name]).reshape(count, -1).all(axis=1), given[other].T, np.nan).T
        model, used = switch_options(self.model, given, self.decided)
        data, faults = complete(model, self.variant, self.names, used, self.decided)
        if faults:
            raise InputError(faults)
        data.period_labels = self.periods
        return replace(self, model=for_machines(model, data), given=used, data=data)

    def with_sources(self, files: Sequence[Path]) -> Problem:
        return replace(self, sources=(*self.sources, *files)) if files else self

    def with_variant(self, variant: str) -> Problem:
        data = self.data
        return replace(self, data=Data(data.columns, data.count, variant, data.own, data.period_labels))

    def __repr__(self) -> str:
        return f"<Problem {self.model.name} ({self.variant}), {len(self.names)} product(s)>"
