"""Solvers' options, in the forms in which users pass them."""

from __future__ import annotations

import contextlib
import re
import shlex
from typing import Any

from formulations.solvers.outcome import CLOSED_GAP, SolverOptions

YES, NO = ("true", "yes", "on"), ("false", "no", "off")


def number_if_possible(value: Any) -> Any:
    """Text that reads as a number, or one of NumPy's numbers, as Python's own."""
    if isinstance(value, str):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(value.lower().replace("d", "e"))  # Ipopt's manual writes 1d-8
    return value.item() if hasattr(value, "item") else value


def from_string(text: str) -> dict[str, str]:
    """Pyomo's `options_string`, such as "tol=1e-6 max_iter=50"."""
    words = shlex.split(re.sub(r"\s*=\s*", "=", text))
    if stray := [word for word in words if "=" not in word]:
        raise ValueError(f"options_string takes NAME=VALUE pairs, not {stray[0]!r}")
    return dict(word.split("=", 1) for word in words)


def for_ipopt(options: SolverOptions) -> dict[str, Any]:
    """Without the prefixes that the executables, Pyomo and CasADi ask for. Bonmin takes the same."""
    plain = {re.sub(r"^(bonmin\.|ipopt\.|OF_)", "", name): number_if_possible(own) for name, own in options.items()}
    return {name: ("yes" if own else "no") if isinstance(own, bool) else own for name, own in plain.items()}


def like(default: bool | int | float | str, value: Any) -> bool | int | float | str:
    """A value in the type of the option's default. A ValueError says what it must be."""
    if isinstance(default, str):
        return str(value)
    value = number_if_possible(value)
    if isinstance(default, bool):
        if str(value).lower() not in (*YES, *NO, "0", "1"):
            raise ValueError("must be true or false")
        return str(value).lower() in (*YES, "1")
    if not isinstance(value, int | float) or (isinstance(default, int) and not float(value).is_integer()):
        raise ValueError("must be a whole number" if isinstance(default, int) else "must be a number")
    return type(default)(value)


def allows_gap(options: SolverOptions) -> bool:
    """Whether the options let a search end early, for a solver that does not say if it did."""
    return any(
        re.search("gap|cutoff_decr", name, re.IGNORECASE) and isinstance(value, int | float) and value > CLOSED_GAP
        for name, value in for_ipopt(options).items()
    )
