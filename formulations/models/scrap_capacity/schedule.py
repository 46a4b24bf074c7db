"""The common cycle as a timetable: the products in the table's order, one straight after the other."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from formulations.core.data import Columns, Data, OnDemand
from formulations.core.model import Extras
from formulations.core.records import Record


def _schedule(p: Data, plan: Columns, names: Sequence[str]) -> list[Record]:
    running, reworking = plan["run_time"], plan.get("rework_time", 0.0)
    ends = np.cumsum(p.setup_time + running + reworking)
    setup_start = np.append(0.0, ends[:-1])
    columns = {"setup_start": setup_start, "run_start": setup_start + p.setup_time, "run_end": ends - reworking}
    columns |= {"rework_end": ends} if "rework_time" in plan else {}
    columns["lot_size"] = plan["lot_size"]
    rows = zip(names, *(own.tolist() for own in columns.values()), strict=True)
    return [dict(zip(("product", *columns), row, strict=True)) for row in rows]


def describe(p: Data, plan: Columns, names: Sequence[str]) -> Extras:
    return Extras(tables=OnDemand({"schedule": partial(_schedule, p, plan, names)}))
