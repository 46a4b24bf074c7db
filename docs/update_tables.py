"""Rewrite the tables at the end of each model's page and its program, from the code. A test keeps them current."""

import inspect
import re
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
sys.path.insert(0, str(FOLDER.parent))

from formulations.models import find_model, model_names  # noqa: E402
from formulations.reports.catalogue import declaration_grids  # noqa: E402

MARK = "<!-- Generated from here on by docs/update_tables.py. -->"


def _cell(column: str, text: str) -> str:
    return f"`{text}`" if column in ("name", "unit") and text else text


def _parts(function, found=None):
    """A program's function, and then each of the models' own that it calls."""
    found = found if found is not None else []
    found.append(function)
    for name in re.findall(r"(?<![\w.])(?<!def )(\w+)\(", inspect.getsource(function)):
        called = function.__globals__.get(name)
        if inspect.isfunction(called) and called.__module__.endswith(".programs") and called not in found:
            _parts(called, found)
    return found


def current_page(name: str) -> str:
    model = find_model(name)
    lines = [(FOLDER / "models" / f"{name}.md").read_text(encoding="utf-8").partition(MARK)[0] + MARK]
    for grid in declaration_grids(model):
        lines += [
            "",
            f"## {grid.title}",
            "",
            f"| {' | '.join(grid.columns).title()} |",
            "|---" * len(grid.columns) + "|",
        ]
        lines += [
            f"| {' | '.join(map(_cell, grid.columns, row))} |" for row in zip(*grid.columns.values(), strict=True)
        ]
    lines += ["", f"The terms of the objective are {', '.join(f'`{term}`' for term in model.terms)}."]
    default = model.formulations[0]
    lines += ["", "## The program", "", f"This is the formulation `{default.name}`, as it stands in the code.", ""]
    parts = _parts(default.fill) + [getattr(own.fill, "func", own.fill) for own in model.options if own.fill]
    return "\n".join([*lines, "```py", "\n\n".join(map(inspect.getsource, parts)) + "```", ""])


if __name__ == "__main__":
    for own in model_names():
        (FOLDER / "models" / f"{own}.md").write_text(current_page(own), encoding="utf-8")
