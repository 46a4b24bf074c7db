"""A plan with its evidence."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.problem import Problem
from formulations.core.records import Cell, Check, Record
from formulations.core.report import Report
from formulations.core.work_list import WorkList

if TYPE_CHECKING:
    import pandas as pd

SCHEMA = 1
# From best to worst: a result of several products takes the worst of theirs.
STATUSES = ("optimal", "locally_optimal", "feasible", "failed", "unbounded", "infeasible")
HEAD = ("model", "variant", "formulation", "solver", "strategy", "status", "message")


def plain(value: Any) -> Any:
    """A value as strict JSON holds it: Python's own types, and null for NaN and infinity."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, datetime.datetime):
        return value.isoformat(timespec="minutes")
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value


@dataclass(frozen=True)
class Solution:
    """A plan as arrays. `columns` holds the reported quantities per product, and `breakdown` the signed terms.

    `limits` maps each constraint to its slack and shadow price, as scalars or per product. `data` is the table
    that the plan was checked with: decided parameters have their chosen values, and derived columns are there.
    `tables` are a model's own keys of the JSON form, and a `work_list` adds more.
    """

    columns: Mapping[str, Array] = field(default_factory=dict)
    breakdown: Mapping[str, float] = field(default_factory=dict)
    limits: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    prices_are_conditional: bool = False
    data: Data | None = None
    details: Mapping[str, Array] = field(default_factory=dict)
    tables: Mapping[str, list[Record]] = field(default_factory=dict)
    # What a shared limit is worth when the whole numbers may move too.
    relaxed_prices: Mapping[str, float] = field(default_factory=dict)
    work_list: WorkList | None = None

    @property
    def all_tables(self) -> Mapping[str, list[Record]]:
        return {**(self.work_list.tables if self.work_list else {}), **self.tables}

    @property
    def plan(self) -> Columns:
        """What a model's simulation reads."""
        return {**self.columns, **self.details}


@dataclass(eq=False, repr=False)
class Result(Report):
    """What `solve` returns. docs/python.md lists the public attributes; `solution` is not one."""

    problem: Problem
    formulation: str
    solver: str
    status: str
    message: str = ""
    objective: float | None = None
    bound: float | None = None
    values: dict[str, float] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    conflict: list[Record] = field(default_factory=list)
    statistics: Record = field(default_factory=dict)
    seconds: float = 0.0
    log: str = ""
    strategy: str = ""
    interrupted: bool = False
    solution: Solution = Solution()
    kind = "solve"

    @property
    def model(self) -> str:
        return self.problem.model.name

    @property
    def variant(self) -> str:
        return self.problem.variant

    @property
    def sense(self) -> str:
        return self.problem.model.objective.sense

    @property
    def exit_code(self) -> int:
        """0 for a checked plan, 3 if there is none, 4 if the solver failed or a check disagrees."""
        if self.interrupted:
            return 130
        if self.status in ("infeasible", "unbounded"):
            return 3
        disagrees = any(check["status"] == "disagrees" for check in self.checks.values())
        return 4 if disagrees or self.status == "failed" else 0

    def is_whole(self, column: str) -> bool:
        quantity = self.problem.model.quantities.get(column)
        return bool(quantity and quantity.whole and not np.any(np.nan_to_num(self.solution.columns[column]) % 1))

    @cached_property
    def products(self) -> pd.DataFrame:
        """The plan: one row per product, indexed by name."""
        import pandas as pd

        index = pd.Index(self.problem.names[:] if self.solution.columns else [], name="name")
        table = pd.DataFrame(self.solution.columns, index=index)
        return table.astype({name: "Int64" for name in self.solution.columns if self.is_whole(name)})

    @property
    def breakdown(self) -> pd.Series:
        """The objective by term. Costs are negative in a profit."""
        import pandas as pd

        return pd.Series(self.solution.breakdown, name="amount", dtype=float).rename_axis("term")

    @property
    def constraints(self) -> pd.DataFrame:
        """Slack and shadow price of each constraint."""
        import pandas as pd

        return pd.DataFrame(self.constraint_rows(), columns=["name", "slack", "shadow_price"]).set_index("name")

    @property
    def machines(self) -> pd.DataFrame:
        """A row per machine. Empty unless there are several."""
        return self._table("machines")

    @property
    def schedule(self) -> pd.DataFrame:
        """The runs of one repeat in time order. Empty unless the model makes a schedule."""
        return self._table("schedule")

    @property
    def plan(self) -> pd.DataFrame:
        """A row per product and period. Empty unless the model plans period by period."""
        return self._table("plan")

    @property
    def load(self) -> pd.DataFrame:
        """A row per machine and period. Empty unless the model plans period by period, and its runs take time."""
        return self._table("load")

    @property
    def work_list(self) -> pd.DataFrame:
        """The dated runs in time order. Empty without a start."""
        return self._table("work_list")

    @property
    def shortages(self) -> pd.DataFrame:
        """The products that the work list leaves short, given their stock_on_hand, earliest first."""
        return self._table("shortages")

    def _table(self, key: str) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.solution.all_tables.get(key, []))

    def constraint_rows(self) -> Iterator[tuple[str, float, float]]:
        names = self.problem.names
        for name, (slack, price) in self.solution.limits.items():
            if not np.ndim(slack):
                yield name, slack, price
                continue
            prices = np.broadcast_to(price, slack.shape).tolist()
            for product, own_slack in enumerate(slack.tolist()):
                if not math.isnan(own_slack):
                    yield name if len(names) == 1 else f"{name}[{names[product]}]", own_slack, prices[product]

    def _product_rows(self) -> list[Record]:
        if not self.solution.columns:
            return []
        columns: dict[str, list[Cell]] = {"name": list(self.problem.names)}
        for name, column in self.solution.columns.items():
            cells = column.tolist()
            if column.dtype.kind != "f" or not np.isfinite(column).all():
                cells = plain(cells)
            columns[name] = [cell and int(cell) for cell in cells] if self.is_whole(name) else cells
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_dict(self) -> Record:
        condition = {"conditional_on_integers": True} if self.solution.prices_are_conditional else {}
        relaxed = {name: {"relaxed_price": plain(own)} for name, own in self.solution.relaxed_prices.items()}
        return {
            "schema": SCHEMA,
            **{key: plain(getattr(self, key)) for key in (*HEAD, "sense", "objective", "bound", "values")},
            **({"interrupted": True} if self.interrupted else {}),
            "time_unit": self.problem.time_unit,
            "products": self._product_rows(),
            **plain(self.solution.all_tables),
            "breakdown": plain(self.solution.breakdown),
            "constraints": {
                name: {"slack": plain(slack), "shadow_price": plain(price), **condition, **relaxed.get(name, {})}
                for name, slack, price in self.constraint_rows()
            },
            **({"conflict": plain(self.conflict)} if self.conflict else {}),
            **{key: plain(getattr(self, key)) for key in ("checks", "warnings", "statistics", "seconds")},
        }

    def __repr__(self) -> str:
        return f"<Result {self.model}: {self.status}, objective {self.objective}>"
