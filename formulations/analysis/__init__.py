"""Studies made of many solves: comparisons, sweeps, risk and the audit of the papers."""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    """A study is imported on first use, so that a plain solve does not wait for all of them."""
    if name.startswith("__"):
        raise AttributeError(name)
    return import_module(f"{__name__}.{name}")
