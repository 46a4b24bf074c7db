"""What it takes to write a model of your own. examples/own_model.py shows how."""

from formulations.authoring.keywords import Model, decision, expressions
from formulations.core.model import Assumption, ClosedForm, Formulation, Hint, Objective, Plan, Quantity, Simulation
from formulations.core.parameters import FRACTION, NON_NEGATIVE, POSITIVE, Parameter
from formulations.core.stock import Cycle, Stock
from formulations.models import register

__all__ = [
    "FRACTION",
    "NON_NEGATIVE",
    "POSITIVE",
    "Assumption",
    "ClosedForm",
    "Cycle",
    "Formulation",
    "Hint",
    "Model",
    "Objective",
    "Parameter",
    "Plan",
    "Quantity",
    "Simulation",
    "Stock",
    "decision",
    "expressions",
    "register",
]
