"""The registry. A new model is one folder and one line here."""

from importlib import import_module
from typing import TYPE_CHECKING

from formulations.core.errors import InputError, suggest

if TYPE_CHECKING:
    from formulations.core.model import Model

# Imported on first use, so that one model's run does not pay for the others.
_REGISTRY: dict[str, "str | Model"] = {
    "classic": "classic:MODEL",
    "scrap-capacity": "scrap_capacity:MODEL",
    "periodic-demand": "periodic_demand:MODEL",
    "trend-demand": "trend_demand:MODEL",
    "screening-salvage": "screening:SALVAGE",
    "screening-rework": "screening:REWORK",
    "deteriorating-rework": "deteriorating_rework:MODEL",
    "lot-schedule": "lot_schedule:MODEL",
    "master-plan": "master_plan:MODEL",
}


def model_names() -> list[str]:
    return list(_REGISTRY)


def find_model(name: str) -> "Model":
    if name not in _REGISTRY:
        raise InputError(f"unknown model {name!r}{suggest(name, _REGISTRY)}")
    entry = _REGISTRY[name]
    if not isinstance(entry, str):
        return entry
    module, attribute = entry.split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def register(model: "Model") -> None:
    """Make a model of your own known by its name."""
    if isinstance(_REGISTRY.get(model.name), str):
        raise InputError(f"{model.name} is a built-in model; give yours another name")
    _REGISTRY[model.name] = model
