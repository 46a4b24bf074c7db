"""Every figure that the five papers print, beside the computed one."""

from __future__ import annotations

import math
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from formulations.analysis.figures import PAPERS, Paper, Row
from formulations.analysis.variations import applied, read_changes
from formulations.core.data import Amount
from formulations.core.errors import InputError, suggest
from formulations.core.problem import Problem
from formulations.core.progress import progress_bar
from formulations.core.records import Entries, Record
from formulations.core.report import Report
from formulations.core.result import SCHEMA, plain
from formulations.inputs.examples import data_folder, example_files
from formulations.inputs.loading import load_problem
from formulations.solvers.isolation import Clock
from formulations.solving.options import Options
from formulations.solving.pipeline import solve_problems

if TYPE_CHECKING:
    import pandas as pd

CLASSES = ("reproduced", "explained", "unexplained")
INFEASIBLE = "infeasible"


@dataclass(eq=False, repr=False)
class Audit(Report):
    """`table` has a row per printed figure. `expected` there is the class that it is known to have."""

    figures: list[Record]
    kind = "reproduce"

    @property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.figures)

    @property
    def totals(self) -> dict[str, int]:
        counts = Counter(figure["class"] for figure in self.figures)
        return {name: counts[name] for name in CLASSES}

    @property
    def exit_code(self) -> int:
        return 4 if any(figure["class"] != figure["expected"] for figure in self.figures) else 0

    def to_dict(self) -> Record:
        return {"schema": SCHEMA, "totals": self.totals, "figures": plain(self.figures)}


def as_printed(value: float, printed: str) -> bool:
    """Whether a value, rounded or cut off, gives the printed digits."""
    if printed == INFEASIBLE:
        return math.isnan(value)
    unit, figure = 10.0 ** -len(printed.partition(".")[2]), float(printed)
    beyond = (value - figure) * (math.copysign(1, figure if figure else value))
    return -0.5 * unit * (1 + 1e-6) <= beyond < unit * (1 - 1e-6)


def _measured(function: Callable[..., Amount], row: Row, reference: Row | None, *more: str) -> float:
    """A figure of a row; or, given a reference, its change in percent."""
    value = float(np.ravel(function(row, *more))[0])
    return float(100 * (value / function(reference, *more) - 1)) if reference else value


def _is_explained(value: float, printed: str, cause: Entries) -> bool:
    """A cause counts only while the numbers bear it out. `value` is its calculation's, or else ours."""
    tolerance = cause.get("absolute", 0.0) + cause.get("relative", 0.0) * abs(float(printed))
    return as_printed(value, printed) or abs(value - float(printed)) <= tolerance


def _problem_of(base: Problem, table: Entries, key: str) -> Problem:
    by = table.get("by", "product")
    return base if by == "product" else applied(base, read_changes(base, by, [key]))


def _figures(paper: Paper, causes: Entries, table: Entries) -> Iterator[Record]:
    base, by = load_problem(example_files()[table["example"]], {"fix": table.get("fix")}), table.get("by")
    keyed = [cells if by else ["", *cells] for cells in table["rows"]]
    problems = [_problem_of(base, table, key) for key, *_ in keyed]
    reference = Row(base, 0, {}) if table.get("in_percent") else None
    for (key, *cells), problem, result in zip(
        keyed, problems, solve_problems(problems, Options(workers=1), Clock()), strict=True
    ):
        entries = {name: cell.partition(" ")[::2] for name, cell in zip(table["figures"], cells, strict=False)}
        product = base.names.index(key if by == "product" else table.get("product", base.names[0]))
        row = Row(
            problem, product, {name: float(text) for name, (text, _) in entries.items() if text != INFEASIBLE}, result
        )
        for name, (printed, mark) in entries.items():
            cause = causes.get(mark, {})
            ours = theirs = _measured(paper.figures[name], row, reference)
            if "calculation" in cause:
                theirs = _measured(paper.calculations[cause["calculation"]], row, reference, name)
            # No plan for another reason than infeasibility must not pass for a printed "infeasible".
            is_same = as_printed(ours, printed) and result.exit_code != 4
            holds = cause and _is_explained(theirs, printed, cause)
            found = "reproduced" if is_same else "explained" if holds else "unexplained"
            yield {
                "where": table["where"],
                "case": f"{by} {key}" if by not in (None, "product") else key,
                "figure": f"{name}, % change" if reference else name,
                "printed": printed,
                "ours": None if math.isnan(ours) else ours,
                "class": found,
                "expected": "explained" if cause else "unexplained" if mark else "reproduced",
                "cause": cause["text"] if cause and found == "explained" else "",
            }


def audit(paper: str | None, progress: bool) -> Audit:
    wanted = paper and paper.lower().replace("ö", "o").replace("ü", "u").partition("-")[0]
    if wanted is not None and wanted not in PAPERS:
        raise InputError(f"unknown paper {paper!r}{suggest(wanted, PAPERS)}")
    names, figures = [wanted] if wanted else list(PAPERS), []
    with progress_bar(len(names), "papers", progress) as advance, np.errstate(all="ignore"):
        for name in names:
            document = tomllib.loads((data_folder() / "printed" / f"{name}.toml").read_text(encoding="utf-8"))
            for table in document["tables"]:
                figures += [
                    {"paper": document["paper"], **own} for own in _figures(PAPERS[name], document["causes"], table)
                ]
            advance(1)
    return Audit(figures)
