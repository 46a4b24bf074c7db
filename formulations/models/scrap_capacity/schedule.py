"""The common cycle as a timetable: the products in the table's order, one straight after the other."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from formulations.core.data import Columns, Data
from formulations.core.model import Extras


class _Tables(Mapping[str, list[dict[str, Any]]]):
    """The rows are made when they are first read, since for a large table they take longer than the solve."""

    def __init__(self, p: Data, plan: Columns, names: Sequence[str]) -> None:
        self.p, self.plan, self.names = p, plan, names

    @cached_property
    def schedule(self) -> list[dict[str, Any]]:
        running, reworking = self.plan["run_time"], self.plan.get("rework_time", 0.0)
        ends = np.cumsum(self.p.setup_time + running + reworking)
        setup_start = np.append(0.0, ends[:-1])
        run_start = setup_start + self.p.setup_time
        columns = {"setup_start": setup_start, "run_start": run_start, "run_end": ends - reworking}
        columns |= {"rework_end": ends} if "rework_time" in self.plan else {}
        columns["lot_size"] = self.plan["lot_size"]
        rows = zip(self.names, *(own.tolist() for own in columns.values()), strict=True)
        return [dict(zip(("product", *columns), row, strict=True)) for row in rows]

    def __getitem__(self, key: str) -> list[dict[str, Any]]:
        if key != "schedule":
            raise KeyError(key)
        return self.schedule

    def __contains__(self, key: object) -> bool:
        return key == "schedule"

    def __iter__(self) -> Iterator[str]:
        return iter(["schedule"])

    def __len__(self) -> int:
        return 1


def describe(p: Data, plan: Columns, names: Sequence[str]) -> Extras:
    return Extras(tables=_Tables(p, plan, names))
