"""Write a program for another solver."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from formulations.core.errors import InputError
from formulations.core.problem import Problem
from formulations.programs.curvature import Curvature
from formulations.programs.flat import Program
from formulations.reports.files import check_target, write_atomically
from formulations.solving.options import Options
from formulations.solving.pyomo_model import build_whole

NL_HEADER_LINES = 10
FORMATS = {".nl": "nl", ".gms": "gams", ".lp": "lp", ".mps": "mps"}


class _Labeler:
    """Readable names that every format takes: ASCII, short, and distinct even if case is ignored."""

    def __init__(self) -> None:
        self._taken: dict[str, int] = {}
        self._labels: dict[int, str] = {}

    def __call__(self, component: Any) -> str:
        if id(component) not in self._labels:
            plain = unicodedata.normalize("NFKD", component.getname(True)).encode("ascii", "ignore").decode()
            label = re.sub(r"[\W_]+", "_", plain).strip("_")[:50]
            count = self._taken[label.lower()] = self._taken.get(label.lower(), 0) + 1
            self._labels[id(component)] = label if count == 1 else f"{label}__{count}"
        return self._labels[id(component)]


def _is_linear(block: Any) -> bool:
    program = Program.of(block)
    shape = Curvature(program.evaluator(np.empty((1, 0))), lambda _: False)
    return all(shape(body).affine for body in (program.objective, *program.bodies))


def export_program(problem: Problem, options: Options, path: Path) -> list[Path]:
    check_target(path, problem.sources, tuple(FORMATS))
    built, kind = build_whole(problem, options), FORMATS[path.suffix.lower()]
    if kind in ("lp", "mps") and not _is_linear(built.block):
        raise InputError(
            f"{path}: holds linear programs only, and the formulation {built.recipe.formulation.name} "
            "is not one here; use .nl or .gms"
        )
    settings = {"symbolic_solver_labels": True} if kind == "nl" else {"labeler": _Labeler()}
    with tempfile.TemporaryDirectory() as folder:
        try:
            built.block.write(str(Path(folder, f"program{path.suffix}")), format=kind, io_options=settings)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{path}: Pyomo cannot write this program: {error}") from None
        written = {path.with_suffix(own.suffix): own.read_bytes() for own in sorted(Path(folder).iterdir())}
    if kind == "nl":
        # Names stand in the .row and .col files. As comments too, they would stop CasADi's reader.
        *header, body = written[path].split(b"\n", NL_HEADER_LINES)
        written[path] = b"\n".join([*header, re.sub(rb"\t#.*", b"", body)])
    for target in written:
        check_target(target, problem.sources, (target.suffix.lower(),))
    for target, content in written.items():
        write_atomically(target, content)
    return list(written)
