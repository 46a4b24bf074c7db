"""What each solver can do, how it is set, and where it is found."""

from __future__ import annotations

import logging
import os
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pyomo.opt import SolverFactory

from formulations.core.errors import InputError, near_miss
from formulations.programs.flat import Program
from formulations.solvers.outcome import Backend, SolverOptions

CLOSED_FORM = "closed-form"

# Programs arrive scaled, so tolerances can be absolute. Objectives are flat near their optimum, so
# they must be tight. Relaxed bounds would break logarithms and divisions at a bound.
IPOPT_OPTIONS = {
    "tol": 1e-9,
    "compl_inf_tol": 1e-12,
    "constr_viol_tol": 1e-11,
    "acceptable_tol": 1e-7,
    "acceptable_iter": 4,
    "acceptable_constr_viol_tol": 1e-9,
    "acceptable_compl_inf_tol": 1e-10,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "mu_strategy": "adaptive",
    "mu_min": 1e-13,
    "max_iter": 400,
}
# The rows are scaled already, and QAMD ordering copes with the dense row and column of a shared limit.
# With 30,000 products this halves Ipopt's time.
QUICK_ALGEBRA = {"mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 6}
# A small barrier and small pushes keep a start in its own valley.
STAY_CLOSE = {"mu_strategy": "monotone", "mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6}
BONMIN_OPTIONS = {
    "algorithm": "B-BB",
    "variable_selection": "osi-simple",
    "cutoff_decr": 1e-10,
    "integer_tolerance": 1e-7,
    "tol": 1e-8,
    "bound_relax_factor": 1e-10,
    "nlp_scaling_method": "none",
    "max_iter": 400,
}


@dataclass(frozen=True)
class Solver:
    """`attempts` are sets of options, tried in turn until one converges; `warm` is added at a warm start.

    `open` takes a program, and for the bundled solvers perhaps its derivatives too, if those are compiled already.
    `stack` is how many independent instances go into one call. `gap_option` sets the absolute gap at which it stops.
    """

    name: str
    description: str
    open: Callable[..., Backend]
    missing: Callable[[], str]
    integers: bool = True
    nonlinear: bool = True
    is_global: bool = False
    attempts: tuple[SolverOptions, ...] = ({},)
    warm: SolverOptions = field(default_factory=dict)
    quiet: SolverOptions = field(default_factory=dict)
    stack: int = 1
    gap_option: str = ""


def find_executable(name: str) -> str | None:
    """On PATH, or in the folder where `idaes get-extensions` puts it."""
    if data := os.environ.get("IDAES_DATA"):
        folder = Path(data)
    elif sys.platform == "win32":
        folder = Path(os.environ.get("LOCALAPPDATA", "")) / "idaes"
    else:
        folder = Path.home() / ".idaes"
    return shutil.which(name) or shutil.which(name, path=folder / "bin")


def _backend(name: str) -> Callable[..., Backend]:
    """Their libraries are too heavy to import before they are needed."""
    module, kind = name.split(".")
    return getattr(import_module(f"formulations.solvers.{module}"), kind)


def _from_wheel(package: str, backend: str, *arguments: str) -> dict[str, Any]:
    def missing() -> str:
        if not find_spec(package) or (arguments and not SolverFactory(f"casadi_{arguments[0]}").available()):
            return f"pip install {package}"
        _backend(backend)  # once here, not in every child
        return ""

    return {"open": lambda *program: _backend(backend)(*arguments, *program), "missing": missing}


def _through_pyomo(interface: str, executable: str = "", time_option: str = "") -> dict[str, Any]:
    def missing() -> str:
        if executable and not find_executable(executable):
            return f"no {executable} on PATH or in IDAES's folder"
        _backend("through_pyomo.ThroughPyomo")
        return ""

    def open_backend(program: Program) -> Backend:
        path = find_executable(executable) if executable else None
        return _backend("through_pyomo.ThroughPyomo")(program, interface, path, time_option)

    return {"open": open_backend, "missing": missing}


IPOPT_ATTEMPTS = (IPOPT_OPTIONS, {**IPOPT_OPTIONS, "mu_strategy": "monotone", "tol": 1e-8, "max_iter": 3000})
BONMIN_ATTEMPTS = (
    BONMIN_OPTIONS,
    {
        **BONMIN_OPTIONS,
        "variable_selection": "osi-strong",
        "mu_strategy": "monotone",
        "tol": 1e-7,
        "nlp_failure_behavior": "fathom",
    },
)
SOLVERS = {
    solver.name: solver
    for solver in (
        Solver(
            "ipopt", "Ipopt, from the casadi wheel", **_from_wheel("casadi", "bundled.Bundled", "ipopt"),
            integers=False, stack=250,
            attempts=({**IPOPT_OPTIONS, **QUICK_ALGEBRA}, IPOPT_ATTEMPTS[1]), warm=STAY_CLOSE,
            quiet={"print_level": 0, "sb": "yes"},
        ),
        Solver(
            "bonmin", "Bonmin, from the casadi wheel", **_from_wheel("casadi", "bundled.Bundled", "bonmin"),
            attempts=BONMIN_ATTEMPTS, warm=STAY_CLOSE, quiet={"print_level": 0, "sb": "yes", "nlp_log_level": 0},
        ),
        Solver(
            "scip", "SCIP, which proves a global bound", **_from_wheel("pyscipopt", "scip.Scip"),
            is_global=True, gap_option="limits/absgap",
            attempts=({"limits/gap": 0.0, "limits/absgap": 1e-6, "numerics/feastol": 1e-8, "misc/catchctrlc": False},),
        ),
        Solver(
            "highs", "HiGHS, for linear programs", **_from_wheel("highspy", "highs.Highs"),
            nonlinear=False, is_global=True, gap_option="mip_abs_gap",
            attempts=({"mip_rel_gap": 0.0, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-9},),
        ),
        Solver(
            "ipopt-executable", "An ipopt executable", **_through_pyomo("ipopt", "ipopt", "max_cpu_time"),
            integers=False, attempts=IPOPT_ATTEMPTS, warm=STAY_CLOSE,
        ),
        Solver(
            "bonmin-executable", "A bonmin executable", **_through_pyomo("asl:bonmin", "bonmin", "bonmin.time_limit"),
            attempts=({"bound_relax_factor": 1e-10, "honor_original_bounds": "yes"},),
        ),
    )
}  # fmt: skip


def _known_to_pyomo(name: str) -> bool:
    import pyomo.environ as pyo  # which registers the solvers

    logging.disable(logging.ERROR)  # Pyomo logs a traceback for each solver that it cannot find
    try:
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    except Exception:
        return False
    finally:
        logging.disable(logging.NOTSET)


def find_solver(name: str) -> Solver:
    """A solver that is installed. `ipopt` and `bonmin` fall back on an executable if CasADi lacks them."""
    if name in SOLVERS:
        for candidate in (SOLVERS[name], SOLVERS.get(f"{name}-executable")):
            if candidate and not candidate.missing():
                return candidate
        raise InputError(f"solver {name} is not installed: {SOLVERS[name].missing()}")
    if not _known_to_pyomo(name):
        match = near_miss(name, ["auto", CLOSED_FORM, *SOLVERS])
        hint = f"did you mean {match}?" if match else "the command `solvers` lists those that work here"
        raise InputError(f"Pyomo finds no solver {name!r}; {hint}")
    return Solver(name, f"{name}, through Pyomo", **_through_pyomo(name), integers="ipopt" not in name)
