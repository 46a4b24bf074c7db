"""The product table as columns, which closed forms and simulations work on all at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
# Arrays by name, with a row per product. A plain number stands for all products.
Columns = Mapping[str, Any]
# One number for all products, or an array with one for each.
Amount = Array | float


class Data:
    """One array per parameter, read as attributes: `p.demand_rate / p.production_rate`.

    A plant-wide parameter is repeated for each product. Where a defect fraction is random, its
    column holds the mean, and the column `defect_distribution` holds the distributions. The user's `own`
    columns are kept apart, so that their names cannot clash with those that a model derives. `period_labels` name
    the second axis of the columns that vary by period.
    """

    def __init__(
        self,
        columns: Columns,
        count: int,
        variant: str,
        own: Mapping[str, Array] | None = None,
        period_labels: Sequence[str | int] = (),
    ) -> None:
        self.period_labels = period_labels
        self.own = own or {}
        self.count = count
        self.variant = variant
        self.columns: dict[str, Array] = {
            name: column if np.ndim(column) else np.broadcast_to(column, (count,)) for name, column in columns.items()
        }

    def __getattr__(self, name: str) -> Array:
        try:
            return self.__dict__["columns"][name]
        except KeyError:
            raise AttributeError(name) from None

    @property
    def published(self) -> bool:
        return self.variant == "published"

    def given(self, name: str) -> Array:
        """A parameter, or a column of the user's."""
        return self.own[name] if name in self.own else self.columns[name]

    def with_columns(self, columns: Columns) -> Data:
        return (
            Data({**self.columns, **columns}, self.count, self.variant, self.own, self.period_labels)
            if columns
            else self
        )

    def take(self, products: Array | slice) -> Data:
        """The table of some products only."""
        count = len(range(self.count)[products]) if isinstance(products, slice) else len(products)
        columns, own = ({name: cells[products] for name, cells in table.items()} for table in (self.columns, self.own))
        return Data(columns, count, self.variant, own, self.period_labels)

    def with_axes(self, extra: int) -> Data:
        """Columns with trailing axes, so that they broadcast against a grid of candidates."""
        shape = (self.count,) + (1,) * extra
        columns = {name: column.reshape(shape) for name, column in self.columns.items()}
        return Data(columns, self.count, self.variant)

    def row(self, product: int) -> SimpleNamespace:
        """One product's values as scalars."""
        values = {name: column[product] for name, column in self.columns.items()}
        return SimpleNamespace(**{**values, "variant": self.variant, "published": self.published})

    @staticmethod
    def join(tables: Sequence[Data]) -> Data:
        """Tables with the same columns, one below the other."""
        first = tables[0]
        if len(tables) == 1:
            return first
        columns = {name: np.concatenate([table.columns[name] for table in tables]) for name in first.columns}
        own = {name: np.concatenate([table.own[name] for table in tables]) for name in first.own}
        return Data(columns, sum(table.count for table in tables), first.variant, own, first.period_labels)


# The table, or one product's row of it. A formula that takes this serves both.
Values = Data | SimpleNamespace


class OnDemand(Mapping[str, Any]):
    """Each entry is made when it is first read, since a large table's rows can take longer than its solve."""

    def __init__(self, makers: Mapping[str, Callable[[], Any]]) -> None:
        self._makers, self._made = makers, dict[str, Any]()

    def __getitem__(self, key: str) -> Any:
        if key not in self._made:
            self._made[key] = self._makers[key]()
        return self._made[key]

    def __contains__(self, key: object) -> bool:
        return key in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


class NumberedNames(Sequence[str]):
    """P1, P2, ... for unnamed products, without making a million strings to solve a million rows."""

    def __init__(self, count: int) -> None:
        self._numbers = range(1, count + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [f"P{number}" for number in self._numbers[position]]
        return f"P{self._numbers[position]}"
