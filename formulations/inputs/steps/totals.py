"""Skip the rows that add up others."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array
from formulations.inputs import vocabulary
from formulations.inputs.context import Context
from formulations.inputs.numbers import Unreadable, as_text, filled, shown
from formulations.inputs.steps.names import name_columns
from formulations.inputs.steps.rows import TOTAL, TOTALS, numeric_columns
from formulations.inputs.tables import Column, Table

WORDS = "|".join(vocabulary.TOTAL_WORDS)
HINT = re.compile(rf"\b({WORDS})\b|^({vocabulary.ALL_PRODUCTS}|{vocabulary.STATISTICS}|[*Σ]+)$", re.IGNORECASE)
ANY_HINT = re.compile(rf"{WORDS}|all|min|max|count|median|[*σ]")
ENDS_IN_TOTAL = re.compile(r"\b(sub)?totals?\W*$", re.IGNORECASE)
COUNT = re.compile(r" \((\d{1,6})\)$")
# In a table of few rows, each is tested for being the sum of its neighbours.
FEW_ROWS, MOST_SUSPECTS, LONGEST_GROUP = 300, 20_000, 5000
ROUNDED, EXACT = 0.005, 1e-6


class Sum(NamedTuple):
    """A row whose demand is that of some `products` together. `exact_columns` is 0 unless all its numbers are."""

    products: int
    is_below: bool
    exact_columns: int
    is_sparse: bool


class _Totals:
    """`found` marks the totals. `hinted` are the rows that may be one, with the text that suggests it."""

    def __init__(self, table: Table, numeric: Sequence[Column], context: Context) -> None:
        self.table, self.numeric, self.names = table, numeric, name_columns(table)
        self.named = filled(self.names[0].cells) if self.names else np.zeros(table.count, dtype=bool)
        self.found = np.zeros(table.count, dtype=bool)
        self.hinted: dict[int, str] = {}
        # A group's heading may state how many rows it has, as in `Crates (2)`.
        labels = enumerate((self.names or table.columns)[0].cells)
        ends = ((at, COUNT.search(cell)) for at, cell in labels if type(cell) is str and cell[-1:] == ")")
        self.counts = {at: int(end[1]) for at, end in ends if end}

        @cache
        def numbers(column: Column) -> Array:
            values = context.reader(table, column, None, context.converter.aside()).column(column.cells, str)[0]
            return (
                np.where(np.isinf(values), np.nan, values) if values.dtype != object else np.full(table.count, np.nan)
            )

        self.numbers = numbers

    def _hints(self) -> Iterator[tuple[int, Column, str]]:
        """The cells with a word such as `Total`. The whole column is searched first, which is much quicker."""
        is_text = self.table.sheet and self.table.sheet.separator
        for column in (own for own in self.table.columns if own not in self.numeric):
            texts = column.cells if is_text else list(map(as_text, column.cells))
            if ANY_HINT.search("\n".join(texts).lower()) and (hints := set(filter(HINT.search, set(texts)))):
                yield from ((at, column, text) for at, text in enumerate(texts) if text in hints)

    def find_by_label(self) -> None:
        for at, column, text in self._hints():
            is_label = (
                (column is self.names[0] or not self.named[at]) if self.names else column is self.table.columns[0]
            )
            # A sum that has no saved value cannot be tested, and a row with no name needs no test.
            is_plain = not self.named[at] or isinstance(self.numeric[0].cells[at], Unreadable)
            if self.names and is_label and (TOTALS.fullmatch(text) or (is_plain and ENDS_IN_TOTAL.search(text))):
                self.found[at] = True
            elif is_label or ENDS_IN_TOTAL.search(text):
                self.hinted[at] = text
        statistics = [at for at, text in self.hinted.items() if re.fullmatch(vocabulary.STATISTICS, text.lower())]
        self.found[statistics] = self.found.any() or len(statistics) > 1

    def _sums(self, at: int) -> Iterator[Sum]:
        """How a row adds up the products just above it, or just below."""
        count, demand = self.table.count, self.numbers(self.numeric[0])
        reach = LONGEST_GROUP if 10 <= at < count - 10 else count  # a grand total reaches over all
        for side in (np.arange(at - 1, max(at - reach, 0) - 1, -1), np.arange(at + 1, min(at + reach, count))):
            rows, tolerance = side[~self.found[side]], ROUNDED if at in self.hinted else EXACT
            matches = np.abs(np.nancumsum(demand[rows]) - demand[at]) <= tolerance * demand[at]
            if demand[at] > 0 and matches.any():
                rows, columns = rows[: matches.argmax() + 1], [self.numbers(own) for own in self.numeric[:6]]
                own = np.array([column[at] for column in columns])
                adds_up = np.isclose([np.nansum(column[rows]) for column in columns], own, rtol=EXACT)[own > 0]
                is_sparse = 2 * np.isnan(own).sum() >= len(own) > 1
                yield Sum(len(rows), rows[0] < at, len(adds_up) * bool(adds_up.all()), is_sparse)

    def _is_total(self, at: int, found: Sum, grand_total: bool) -> bool:
        is_unnamed = self.named.any() and not self.named[at]
        if at in self.counts and found.products == self.counts[at] and not found.is_below:
            return found.exact_columns > 0
        if at in self.hinted:
            return bool(found.products > 1 or found.exact_columns or is_unnamed)
        if is_unnamed:
            return bool(found.exact_columns or (found.is_below and (found.products > 1 or found.is_sparse)))
        if found.products == 1 or not (found.exact_columns > 2 or (found.exact_columns and found.is_sparse)):
            return False
        # Textbooks have products that are the sum of two others, so it takes more than that.
        self.hinted[at] = as_text(self.names[0].cells[at]) if self.names else self.table.text(at)
        demand = self.numbers(self.numeric[0])
        is_counted_twice = grand_total and demand[at] <= demand[-1] < (1 - ROUNDED) * np.nansum(demand[~self.found])
        return bool(is_counted_twice or (not self.names and at == self.table.count - 1 and found.products > 2))

    def find_by_sum(self) -> None:
        count, grand_total = self.table.count, bool(self.found[-1] and self.found.sum() == 1)
        unnamed = np.flatnonzero(~self.named).tolist() if self.named.any() else []
        others = range(count) if count <= FEW_ROWS else [] if self.names else [count - 1]
        for at in list(dict.fromkeys([*self.hinted, *unnamed, *self.counts, *others]))[:MOST_SUSPECTS]:
            self.found[at] = self.found[at] or any(self._is_total(at, own, grand_total) for own in self._sums(at))


def skip_totals(table: Table, context: Context, by_label_only: bool = False) -> None:
    """A row is a total if its name says so, or if it hints at one or has no name, and adds up other rows."""
    if not (table.sheet and (numeric := numeric_columns(table, context))):
        return
    totals = _Totals(table, numeric, context)
    totals.find_by_label()
    if not by_label_only:
        totals.find_by_sum()
    for at, text in [(at, text) for at, text in totals.hinted.items() if not totals.found[at]][:3]:
        context.notes.append(f"{table.place(None, at)}: {shown(text)} may be a total, but is planned as a product.")
    table.drop(dict.fromkeys(np.flatnonzero(totals.found).tolist(), TOTAL))
