"""How much to make, and how often, when some of it is defective. docs/python.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from formulations.core import VERSION

if TYPE_CHECKING:
    from formulations.api import build, compare, export, load, reproduce, risk, solve, sweep
    from formulations.core.errors import InputError
    from formulations.core.problem import Problem
    from formulations.core.result import Result

__version__ = VERSION
__all__ = [
    "InputError",
    "Problem",
    "Result",
    "build",
    "compare",
    "export",
    "load",
    "reproduce",
    "risk",
    "solve",
    "sweep",
]
_HOMES = {"InputError": "core.errors"}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `--help` does not wait for NumPy and Pyomo."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
