"""Write a program for another solver."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyomo.core as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from formulations.core.errors import InputError
from formulations.core.problem import Problem
from formulations.core.saving import check_target, write_atomically
from formulations.programs.curvature import Curvature
from formulations.programs.flat import Program
from formulations.solving.options import Options
from formulations.solving.pyomo_model import build_whole

NL_HEADER_LINES = 10
FORMATS = {".nl": "nl", ".gms": "gams", ".lp": "lp", ".mps": "mps"}


class _Labeler:
    """Readable names that every format takes: ASCII, short, and distinct even if case is ignored."""

    def __init__(self) -> None:
        self._taken: dict[str, int] = {}
        self._labels: dict[int, str] = {}

    def __call__(self, component: pyo.Component) -> str:
        if id(component) not in self._labels:
            plain = unicodedata.normalize("NFKD", component.getname(True)).encode("ascii", "ignore").decode()
            label = re.sub(r"[\W_]+", "_", plain).strip("_")[:50]
            count = self._taken[label.lower()] = self._taken.get(label.lower(), 0) + 1
            self._labels[id(component)] = label if count == 1 else f"{label}__{count}"
        return self._labels[id(component)]


def _is_linear(block: pyo.Block) -> bool:
    program = Program.of(block)
    shape = Curvature(program.evaluator(np.empty((1, 0))), lambda _: False)
    return all(shape(body).affine for body in (program.objective, *program.bodies))


def _write(block: pyo.Block, kind: str, path: Path) -> None:
    if kind != "nl":
        block.write(str(path), io_options={"labeler": _Labeler()})  # Pyomo goes by the suffix
        return
    # Left to itself, Pyomo would write the products' names in the locale's encoding.
    with ExitStack() as files:
        paths = path, path.with_suffix(".row"), path.with_suffix(".col")
        streams = [files.enter_context(own.open("w", encoding="utf-8", newline="")) for own in paths]
        settings = {"scale_model": False, "linear_presolve": False, "skip_trivial_constraints": False}
        if not NLWriter().write(block, *streams, symbolic_solver_labels=True, **settings).variables:
            raise ValueError("it has no variables")


def export_program(problem: Problem, options: Options, path: Path) -> list[Path]:
    check_target(path, problem.sources, tuple(FORMATS))
    built, kind = build_whole(problem, options), FORMATS[path.suffix.lower()]
    if kind in ("lp", "mps") and not _is_linear(built.block):
        raise InputError(
            f"{path}: holds linear programs only, and the formulation {built.recipe.formulation.name} "
            "is not one here; use .nl or .gms"
        )
    with tempfile.TemporaryDirectory() as folder:
        try:
            _write(built.block, kind, Path(folder, f"program{path.suffix.lower()}"))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{path}: Pyomo cannot write this program: {error}") from None
        files = {own.suffix: own.read_bytes() for own in sorted(Path(folder).iterdir())}
    written = {path if suffix in FORMATS else path.with_suffix(suffix): content for suffix, content in files.items()}
    if kind == "nl":
        # Names stand in the .row and .col files. As comments too, they would stop CasADi's reader.
        *header, body = written[path].split(b"\n", NL_HEADER_LINES)
        written[path] = b"\n".join([*header, re.sub(rb"\t#.*", b"", body)])
    for target in written:
        check_target(target, problem.sources, (target.suffix.lower(),))
    for target, content in written.items():
        write_atomically(target, content)
    return list(written)
