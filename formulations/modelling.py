"""What it takes to write a model of your own. examples/own_model.py shows how."""

from formulations.core.algebra import decision, expressions
from formulations.core.model import Assumption, Formulation, Model, Plan, Quantity
from formulations.core.parameters import FRACTION, NON_NEGATIVE, POSITIVE, Parameter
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
