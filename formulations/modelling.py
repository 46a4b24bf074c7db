"""What it takes to write a model of your own. examples/own_model.py shows how."""

from formulations.core.algebra import decision, expressions
from formulations.core.declarations import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    Assumption,
    Formulation,
    Model,
    Parameter,
    Plan,
    Quantity,
)
from formulations.core.stock import Cycle, Stock
from formulations.models import register

__all__ = [
    "FRACTION",
    "NON_NEGATIVE",
    "POSITIVE",
    "Assumption",
    "Cycle",
    "Formulation",
    "Model",
    "Parameter",
    "Plan",
    "Quantity",
    "Stock",
    "decision",
    "expressions",
    "register",
]
